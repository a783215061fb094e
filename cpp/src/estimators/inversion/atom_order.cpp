// The directional rule, which ranks the outcomes within the atom at VaR by each obligor's own loss.

#include <algorithm>
#include <cmath>

#include "estimators/inversion/contributions.hpp"

namespace riskalloc::detail {

/// The share of the atom at VaR that lies in the upper tail of the portfolio's own total.
double LevelContributions::share_in_tail(const Parts& parts) const {
  const double share = std::clamp((exceedance_ - parts.beyond) / parts.at, 0.0, 1.0);
  return losses_.unit > 0 ? share : 1 - share;
}

bool LevelContributions::default_ranks_first(std::size_t unit) const {
  return std::signbit(portfolio_.scales[unit]) == std::signbit(losses_.model.largest_loss(unit));
}

/// The tail's share of the atom is filled with the obligor's own worst outcomes first.
double LevelContributions::directional_shortfall(std::size_t unit, const Parts& parts) const {
  const double largest = losses_.model.largest_loss(unit);
  const double share = share_in_tail(parts);
  const double defaulted = at_var(unit, parts) / largest;
  const double taken =
      default_ranks_first(unit) ? std::min(defaulted, share) : std::max(0.0, share + defaulted - 1);
  return shortfall(unit, parts) + largest * parts.at * (taken - share * defaulted) / upper_tail();
}

/// The obligor's own quantile within the atom, which is all of its loss or none.
void LevelContributions::rank_within_atom(std::size_t unit, Estimate& estimate) const {
  const double largest = losses_.model.largest_loss(unit);
  const bool first = default_ranks_first(unit);
  const auto margin = [&](double at, double share) {
    return (first ? at / largest : 1 - at / largest) - share;
  };
  const auto figure = [&](double at, double share) {
    return (margin(at, share) > 0) == first ? largest : 0;
  };
  const Parts all = parts(unit, kReplicates);
  // At the very edge of an atom, what counts is whether a default is possible at all.
  const double edge = 1e-9 + crossing_.inversion_error;
  const auto inside = [&](double share) { return std::clamp(share, edge, 1 - edge); };
  const double share = inside(share_in_tail(all));
  const double at = estimate.per_unit[unit];
  estimate.per_unit[unit] = figure(at, share);

  Matrix& deviations = estimate.deviations;
  add_replicates(
      unit, all, [&](const Parts& some) { return margin(at_var(unit, some), share_in_tail(some)); },
      deviations);
  double variance = square(edge / 10);
  for (std::size_t r = 0; r < kReplicates; ++r) variance += square(deviations(r, unit));
  for (std::size_t r = 0; r < deviations.rows(); ++r) deviations(r, unit) = 0;
  deviations(0, unit) =
      largest * std::sqrt(normal_cdf(-std::abs(margin(at, share)) / std::sqrt(variance)));
  for (const std::size_t side : {0, 1}) {
    const Parts other = parts(unit, checked_, kBeyondVar, side == 0 ? kAtLowerVar : kAtHigherVar);
    if (other.at == parts(unit, checked_).at) continue;
    const double other_share = inside((side == 0) == (losses_.unit > 0) ? 0 : 1);
    deviations(kLowerVarRow + side, unit) =
        (figure(at_var(unit, other), other_share) - estimate.per_unit[unit]) *
        std::sqrt(crossing_.chances.at(side));
  }
}

}  // namespace riskalloc::detail
