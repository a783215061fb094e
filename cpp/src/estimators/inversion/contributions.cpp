#include "estimators/inversion/contributions.hpp"

#include <algorithm>
#include <cmath>

#include "estimators/inversion/job.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kReplicates = InversionJob::kReplicates;
constexpr auto kReplicateCount = static_cast<double>(kReplicates);

/// The rows of deviations that follow the replicates'.
constexpr std::size_t kLowerVarRow = kReplicates;
constexpr std::size_t kSmoothingRow = kReplicates + 2;
constexpr std::size_t kContourRow = kReplicates + 3;

/// A bias that goes with the square of the smoothing, over its change when that is made coarser.
constexpr double kBiasOverChange = 1 / (square(Contour::kCoarser) - 1);

/// Scrambles have heavier tails than the normal law. With this divisor, intervals cover.
double replicate_weight() { return 1 / std::sqrt(kReplicateCount * (kReplicateCount - 2)); }

}  // namespace

LevelContributions::LevelContributions(const Portfolio& portfolio, const BookLosses& losses,
                                       const ChosenContour& chosen, const VarCrossing& crossing,
                                       std::vector<Matrix> sums, double exceedance, Rule rule)
    : portfolio_(portfolio),
      losses_(losses),
      chosen_(chosen),
      crossing_(crossing),
      sums_(std::move(sums)),
      checked_(std::ranges::count(sums_, sums_.front().rows(), &Matrix::rows)),
      exceedance_(exceedance),
      is_directional_(rule == Rule::directional && chosen.contour.has_atoms()) {}

LevelContributions::Parts LevelContributions::parts(std::size_t unit, std::size_t replicates,
                                                    Output beyond, Output at) const {
  Parts mean{};
  const double weight = 1 / static_cast<double>(replicates);
  for (std::size_t r = 0; r < replicates; ++r) {
    mean.beyond += weight * crossing_.values[r][beyond];
    mean.at += weight * crossing_.values[r][at];
    mean.own_beyond += weight * sums_[r](beyond, unit);
    mean.own_at += weight * sums_[r](at, unit);
  }
  return mean;
}

template <class Figure>
void LevelContributions::add_replicates(std::size_t unit, const Parts& all, Figure figure,
                                        Matrix& deviations) const {
  // Leaving one replicate out moves the mean a little, so that ratios stay well behaved.
  const double centre = figure(all);
  const auto without = [](double mean, double own) {
    return mean + (mean - own) / (kReplicateCount - 1);
  };
  for (std::size_t r = 0; r < kReplicates; ++r) {
    const Parts rest{without(all.beyond, crossing_.values[r][kBeyondVar]),
                     without(all.at, crossing_.values[r][kAtVar]),
                     without(all.own_beyond, sums_[r](kBeyondVar, unit)),
                     without(all.own_at, sums_[r](kAtVar, unit))};
    deviations(r, unit) = (centre - figure(rest)) * (kReplicateCount - 1) * replicate_weight();
  }
}

Estimate LevelContributions::blank() const {
  // Those who are not members lose their mean, whatever the total.
  return {.per_unit = losses_.model.means(),
          .deviations = Matrix(kContourRow + 1, portfolio_.units() + 1),
          .degrees_of_freedom = kReplicateCount - 1};
}

/// The share of the atom at VaR that lies in the upper tail of the portfolio's own total.
double LevelContributions::share_in_tail(const Parts& parts) const {
  const double share = std::clamp((exceedance_ - parts.beyond) / parts.at, 0.0, 1.0);
  return losses_.unit > 0 ? share : 1 - share;
}

bool LevelContributions::default_ranks_first(std::size_t unit) const {
  return std::signbit(portfolio_.scales[unit]) == std::signbit(losses_.model.largest_loss(unit));
}

/// E[X | S = v]. Rounding may have put it outside the range of X.
double LevelContributions::at_var(std::size_t unit, const Parts& parts) const {
  const double largest = losses_.model.largest_loss(unit);
  return parts.at > 0 ? largest * std::clamp(parts.own_at / (parts.at * largest), 0.0, 1.0) : 0;
}

/// The probability of the upper tail of the portfolio's own total.
double LevelContributions::upper_tail() const {
  return losses_.unit > 0 ? exceedance_ : 1 - exceedance_;
}

double LevelContributions::shortfall(std::size_t unit, const Parts& parts) const {
  double in_tail = parts.own_beyond + (exceedance_ - parts.beyond) * at_var(unit, parts);
  if (losses_.unit < 0) in_tail = losses_.model.traits(unit).mean - in_tail;
  const double largest = losses_.model.largest_loss(unit);
  return largest * std::clamp(in_tail / (upper_tail() * largest), 0.0, 1.0);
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

void LevelContributions::estimate_var(std::size_t unit, Estimate& estimate) const {
  const Parts all = parts(unit, kReplicates);
  const auto change_at = [&, here = at_var(unit, parts(unit, checked_))](Output other) {
    return at_var(unit, parts(unit, checked_, kBeyondVar, other)) - here;
  };
  const std::array changes = {change_at(kAtLowerVar), change_at(kAtHigherVar)};
  const double slope = crossing_.is_even ? (changes[1] - changes[0]) / (2 * crossing_.shift) : 0;
  add_replicates(
      unit, all, [&](const Parts& some) { return at_var(unit, some) + slope * some.beyond; },
      estimate.deviations);
  for (std::size_t side = 0; !crossing_.is_even && side < 2; ++side) {
    estimate.deviations(kLowerVarRow + side, unit) =
        changes.at(side) * std::sqrt(crossing_.chances.at(side));
  }
  const bool is_too_large =
      chosen_.contour.has_atoms() && losses_.lowest + losses_.largest[unit] > crossing_.total;
  estimate.per_unit[unit] = is_too_large ? 0 : at_var(unit, all);
  estimate.deviations(kSmoothingRow, unit) = kBiasOverChange * change_at(kAtCoarseVar);
  estimate.deviations(kContourRow, unit) =
      crossing_.inversion_error * (estimate.per_unit[unit] + all.own_beyond / exceedance_) / 2;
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

/// VaR is a point of the lattice, which the contributions miss by the inversion's error alone.
void LevelContributions::add_up_to_atom(Estimate& estimate) const {
  const double atom = losses_.certain + losses_.unit * crossing_.total;
  double size = 0;
  for (const std::size_t i : losses_.members)
    size += std::abs(estimate.per_unit[i] * portfolio_.scales[i]);
  const double miss = size > 0 ? (atom - estimate.total) / size : 0;
  for (const std::size_t i : losses_.members) {
    const double change = miss * estimate.per_unit[i] * (default_ranks_first(i) ? 1 : -1);
    estimate.per_unit[i] += change;
    double& error = estimate.deviations(kContourRow, i);
    error = std::copysign(std::hypot(error, change), error);
  }
  estimate.total = atom;
}

Estimate LevelContributions::var() const {
  Estimate estimate = blank();
  const std::size_t last = portfolio_.units();
  for (const std::size_t i : losses_.members) estimate_var(i, estimate);
  estimate.total = dot(estimate.per_unit, portfolio_.scales);
  if (chosen_.contour.has_atoms()) add_up_to_atom(estimate);
  add_up_deviations(estimate.deviations, portfolio_.scales);
  if (chosen_.contour.has_atoms()) estimate.deviations(kContourRow, last) = 0;
  if (chosen_.is_lumpy) {
    double& error = estimate.deviations(kSmoothingRow, last);
    error = std::hypot(error, 0.7 * chosen_.contour.smoothing * losses_.unit);
  }
  for (const std::size_t i : losses_.members) {
    if (is_directional_ && losses_.model.share(i).is_fixed()) rank_within_atom(i, estimate);
  }
  return estimate;
}

Estimate LevelContributions::es() const {
  Estimate estimate = blank();
  for (const std::size_t i : losses_.members) {
    const Parts all = parts(i, kReplicates);
    const auto figure = [&](const Parts& some) { return shortfall(i, some); };
    estimate.per_unit[i] = figure(all);
    add_replicates(i, all, figure, estimate.deviations);
    const double change =
        figure(parts(i, checked_, kBeyondCoarseVar, kAtCoarseVar)) - figure(parts(i, checked_));
    estimate.deviations(kSmoothingRow, i) = (chosen_.is_lumpy ? 2 : kBiasOverChange) * change;
    estimate.deviations(kContourRow, i) = crossing_.inversion_error * estimate.per_unit[i];
  }
  estimate.total = dot(estimate.per_unit, portfolio_.scales);
  add_up_deviations(estimate.deviations, portfolio_.scales);
  for (const std::size_t i : losses_.members) {
    if (!is_directional_ || !losses_.model.share(i).is_fixed()) continue;
    const Parts all = parts(i, kReplicates);
    const auto figure = [&](const Parts& some) { return directional_shortfall(i, some); };
    estimate.per_unit[i] = figure(all);
    add_replicates(i, all, figure, estimate.deviations);
  }
  return estimate;
}

}  // namespace riskalloc::detail
