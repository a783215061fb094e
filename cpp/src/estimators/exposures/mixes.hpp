#pragma once

#include <optional>
#include <span>
#include <vector>

#include "estimators/exposures/programme.hpp"
#include "riskalloc/capital/exposures.hpp"

namespace riskalloc::detail::solver {

/// The exposures that some limits allow.
class Mixes {
 public:
  /// Throws if the limits are malformed or allow nothing.
  Mixes(ExposureLimits limits, std::size_t units, Runner& runner);

  double budget() const { return limits_.budget; }
  /// A mix of a likely size, which may miss the budget.
  const std::vector<double>& rough() const { return rough_; }
  /// How far the bounds let exposures stray, in budgets. It may be infinite.
  double leverage() const;

  /// Adds the limits, for exposures of factors[j] * z[j]. With a `divisor` they are that over
  /// z[divisor], as in Charnes and Cooper's transformation of a ratio.
  void restrict(Programme& programme, std::span<const double> factors,
                std::optional<std::size_t> divisor = {}) const;

  /// The allowed mix with the highest profit. Throws unless that is positive.
  std::vector<double> richest(std::span<const double> profits) const;

  /// Puts an interior point's exposures exactly on the bounds that they all but touch.
  void tidy(std::span<double> exposures, std::span<const double> sizes) const;
  /// Throws unless the exposures meet the limits, to within rounding.
  void verify(std::span<const double> exposures) const;

 private:
  void check_bounds(std::size_t units);
  void check_constraints(std::size_t units) const;
  void find_allowed_mix();
  void add_bounds(Programme& programme, std::span<const double> factors,
                  std::optional<std::size_t> divisor) const;

  ExposureLimits limits_;
  Runner& runner_;
  std::vector<double> rough_;
};

/// Keeps the first `count` variables within plus or minus `cap`.
void add_caps(Programme& programme, std::size_t count, double cap);

}  // namespace riskalloc::detail::solver
