#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "core/lanes.hpp"
#include "core/special.hpp"
#include "core/sum.hpp"
#include "riskalloc/marginals/marginal.hpp"

namespace riskalloc::detail {

/// A marginal whose vector code is exact already.
template <class Family, class... Arguments>
Marginal make_marginal(Arguments&&... arguments) {
  const auto law = std::make_shared<const Family>(std::forward<Arguments>(arguments)...);
  return Marginal({law, law});
}

/// A marginal whose slow quantile and distribution function get tables at their first use.
/// With `slow_density`, for a law that is dear to call at all, the density and its slope get tables
/// too, and what a table misses gets a PatchTable.
Marginal tabulated(std::shared_ptr<const Law> exact, bool slow_density = false);

/// A density that is flat between each two edges. The masses need not add up to 1.
Marginal histogram(const std::vector<double>& edges, const std::vector<double>& masses);

/// A marginal built on another, in both its exact and its fast form.
template <class Wrapper, class... Arguments>
Marginal wrap_marginal(const Marginal& inner, const Arguments&... arguments) {
  return Marginal({std::make_shared<const Wrapper>(laws_of(inner).exact, arguments...),
                   std::make_shared<const Wrapper>(laws_of(inner).fast, arguments...)});
}

/// Sorted, with the masses added of values that differ by no more than this part of their size.
std::vector<Atom> merged(std::vector<Atom> atoms, double rounding = 0);
double mass_of(std::span<const Atom> atoms);

double quantile_of(const Law& law, Tails p);
Tails tails_of(const Law& law, double x);
double density_of(const Law& law, double x);
/// Its mass is 0 if the median is no atom.
Atom median_atom_of(const Law& law);

/// The distance between the 16% and 84% quantiles, halved: a deviation that always exists.
double spread_of(const Law& law);

/// How heavy a tail is between probabilities 1e-8 and 1e-12. A lognormal has every moment, yet
/// behaves there like a power.
double effective_index(const Law& law, bool upper);

/// Never `unknown`: it searches the density of a law that does not say. A pole counts as a jump.
Continuity continuity_of(const Law& law);

enum class LawFunction : std::uint8_t { pdf, cdf, sf, ppf, isf, log_density_slope };

/// The public functions of a marginal, on any number of values, with their arguments checked.
void evaluate(const Marginal& marginal, LawFunction function, std::span<const double> x,
              std::span<double> out);

}  // namespace riskalloc::detail
