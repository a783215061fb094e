// A compound law is worked out once, into a table.

#include <algorithm>
#include <cmath>
#include <utility>

#include "marginals/compound/remainder.hpp"

namespace riskalloc {
namespace detail {
namespace {

constexpr double kCompoundTolerance = 2e-7;

LawTraits compound_traits(const LawTraits& count, LawTraits size) {
  const auto times = [](double claims, double each) {
    return claims == 0 || each == 0 ? 0 : claims * each;
  };
  size.low = times(size.low < 0 ? count.high : count.low, size.low);
  size.high = times(size.high > 0 ? count.high : count.low, size.high);
  size.mean *= count.mean;
  return size;
}

/// Goes on from the last seed, in steps that keep pace with the tail, until little is left.
void extend_seeds(const TailTable::Function& function, double step, double high,
                  std::vector<double>& seeds) {
  const auto upper_at = [&](double x) {
    Tails p{};
    function(1, &x, &p.lower, &p.upper);
    return p.upper;
  };
  double x = std::ranges::max(seeds);
  for (double left = upper_at(x); left > 1e-40 && x < std::min(high, 1e300);) {
    const double next = std::min(x + step, high);
    const double before = std::exchange(left, upper_at(next));
    if (left < 1e-6 * before && step > 1e-6 * std::abs(x)) {
      left = before;
      step /= 4;
      continue;
    }
    if (left > 0.05 * before) step *= 2;
    seeds.push_back(x = next);
  }
}

Marginal compound_of(const Law& count, const Law& size) {
  const Claims claims(count, size);
  LawTraits traits = compound_traits(count.traits(), size.traits());
  const ListedOutcomes listed(claims);
  const Remainder remainder(claims, listed, traits.mean, traits.high);
  // Atoms that are too many to list are spread out, and no grid could agree with another there.
  if (remainder.error() > 1e-3 && listed.has_all_atoms) {
    fail(
        "the compound law cannot be resolved: its severity has features too narrow beside its "
        "range, such as a heavy tail of gains; use Discrete for a narrow peak, or Layer to bound "
        "the severity");
  }
  const AtomTails atoms(listed.atoms);
  const auto function = [&](std::size_t n, const double* x, double* lower, double* upper) {
    for (std::size_t i = 0; i < n; ++i) {
      const Tails p = atoms.at(x[i]);
      lower[i] = p.lower;
      upper[i] = p.upper;
    }
    Lanes claim;
    Lanes own_lower;
    Lanes own_upper;
    for (const Atom& others : listed.beside_one) {
      affine(n, -others.value, 1, x, claim);
      claims.severity.continuous_tails(n, claim, own_lower, own_upper);
      add_multiple(n, others.mass, own_lower, lower);
      add_multiple(n, others.mass, own_upper, upper);
    }
    remainder.add_tails(n, x, lower, upper);
    for (std::size_t i = 0; i < n; ++i) {
      upper[i] = x[i] >= traits.high ? 0 : std::max(upper[i], 0.0);
      lower[i] = std::max(lower[i], 0.0);
      (lower[i] < upper[i] ? upper[i] : lower[i]) = 1 - std::min(lower[i], upper[i]);
    }
  };

  std::vector<double> seeds = remainder.seeds();
  seeds.push_back(traits.low);
  if (!listed.atoms.empty()) seeds.push_back(listed.atoms.back().value);
  extend_seeds(function, claims.severity.typical(), traits.high, seeds);
  std::erase_if(seeds, [&](double x) { return x < traits.low || x > traits.high; });

  const double log_on_atoms = claims.frequency.log_generating(claims.severity.continuous()).real();
  traits.has_atoms = std::exp(log_on_atoms) > kEpsilon;
  traits.continuity =
      mass_of(listed.beside_one) > kEpsilon ? Continuity::unknown : Continuity::continuous;
  const bool is_exact = claims.severity.continuous() == 0 && listed.has_all_atoms;
  traits.error += is_exact ? 1e-11 : std::max(remainder.error(), kCompoundTolerance);
  const TailTable::Fit fit{std::max(kCompoundTolerance, remainder.error() / 20), 1e-4};
  const auto table =
      std::make_shared<const TailTable>(traits, function, std::move(seeds), listed.atoms, fit);
  return Marginal({table, with_quick_quantiles(table, kCompoundTolerance / 4)});
}

}  // namespace
}  // namespace detail

Marginal marginals::compound(const Marginal& frequency, const Marginal& severity) {
  using namespace detail;
  const Law& count = *laws_of(frequency).exact;
  const Law& size = *laws_of(severity).exact;
  static_cast<void>(Frequency(count, 1));  // Its checks come before the shortcuts.
  const auto [low, high] = std::pair(size.traits().low, size.traits().high);
  if (count.traits().high == 0 || (low == 0 && high == 0)) return discrete({0}, {1});
  if (low == high) return marginals::affine(frequency, 0, low);
  if (count.traits().high == 1) return zero_inflated(severity, count.traits().mean);
  if (high <= 0)
    return marginals::affine(compound(frequency, marginals::affine(severity, 0, -1)), 0, -1);
  return compound_of(count, size);
}

}  // namespace riskalloc
