#include "estimators/inversion/contributions.hpp"

#include <algorithm>
#include <cmath>

namespace riskalloc::detail {
namespace {

constexpr auto kReplicateCount = static_cast<double>(InversionJob::kReplicates);

/// A bias that goes with the square of the smoothing, over its change when that is made coarser.
constexpr double kBiasOverChange = 1 / (square(Contour::kCoarser) - 1);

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
      is_directional_(rule == Rule::directional && chosen.contour.has_atoms()) {
  for (const std::size_t i : losses.members) {
    if (losses.largest[i] != 0)
      defaults_at_var_ += at_var(i, parts(i, checked_)) / losses.model.largest_loss(i);
  }
}

LevelContributions::Parts LevelContributions::parts(std::size_t unit, std::size_t replicates,
                                                    Output beyond, Output at) const {
  Parts mean{.total = crossing_.totals.at(at)};
  const double weight = 1 / static_cast<double>(replicates);
  for (std::size_t r = 0; r < replicates; ++r) {
    mean.beyond += weight * crossing_.values[r][beyond];
    mean.at += weight * crossing_.values[r][at];
    mean.own_beyond += weight * sums_[r](beyond, unit);
    mean.own_at += weight * sums_[r](at, unit);
  }
  return mean;
}

void LevelContributions::add_replicates(std::size_t unit, const Parts& all, const Figure& figure,
                                        Matrix& deviations) const {
  // Leaving one replicate out moves the mean a little, so that ratios stay well behaved.
  const double centre = figure(all);
  const auto without = [](double mean, double own) {
    return mean + (mean - own) / (kReplicateCount - 1);
  };
  for (std::size_t r = 0; r < kReplicates; ++r) {
    const Parts rest{all.total, without(all.beyond, crossing_.values[r][kBeyondVar]),
                     without(all.at, crossing_.values[r][kAtVar]),
                     without(all.own_beyond, sums_[r](kBeyondVar, unit)),
                     without(all.own_at, sums_[r](kAtVar, unit))};
    deviations(r, unit) = (centre - figure(rest)) * std::sqrt(1 - 1 / kReplicateCount);
  }
}

Estimate LevelContributions::blank() const {
  // Those who are not members lose their mean, whatever the total.
  return {.per_unit = losses_.model.means(),
          .deviations = Matrix(kContourRow + 1, portfolio_.units() + 1),
          .degrees_of_freedom = kReplicateCount - 1};
}

/// Whether the obligor defaults, if that is certain for any total from this one upwards or
/// downwards. Rounding in a huge loss would otherwise swamp the others.
std::optional<bool> LevelContributions::must_default(std::size_t unit, double total,
                                                     bool upwards) const {
  const double loss = losses_.largest[unit];
  const double room = upwards ? losses_.highest - total : total - losses_.lowest;
  if (!losses_.model.share(unit).is_fixed() ||
      std::abs(loss) <= room + 7 * chosen_.contour.smoothing) {
    return {};
  }
  return (loss > 0) == upwards;
}

/// E[X | S = v]. Rounding may have put it outside the range of X.
double LevelContributions::at_var(std::size_t unit, const Parts& parts) const {
  const double largest = losses_.model.largest_loss(unit);
  for (const bool upwards : {true, false}) {
    if (const auto known = must_default(unit, parts.total, upwards)) return *known ? largest : 0;
  }
  const double share = parts.at > 0 ? std::clamp(parts.own_at / (parts.at * largest), 0.0, 1.0) : 0;
  const bool is_giant = std::ranges::find(losses_.giants, unit) != losses_.giants.end();
  return largest * (is_giant ? std::round(share) : share);
}

/// The outcomes that are misplaced hold an obligor's default about as often as the tail does,
/// unless that default alone can carry them a period away.
double LevelContributions::contour_error(std::size_t unit, double per_unit) const {
  const double reach = std::min(1.0, square(2 * losses_.largest[unit] / chosen_.contour.period));
  const double share =
      std::min(crossing_.inversion_error * reach, losses_.model.pd(unit) / exceedance_);
  return crossing_.inversion_error * per_unit + share * losses_.model.largest_loss(unit);
}

/// Smoothing shuffles the outcomes near VaR. Where they are lumps, a coarser one may shuffle them
/// no more, so their mass has to tell what ES could gain or lose.
double LevelContributions::smoothing_error(std::size_t unit, const Parts& parts) const {
  const double largest = losses_.model.largest_loss(unit);
  const double share = at_var(unit, parts) / largest;
  const double near = 2.5 * parts.at * chosen_.contour.smoothing;
  const double shuffled = std::min(near * std::min(share, 1 - share), exceedance_);
  // A loss that the smoothing resolves is one of many that decide the order within a lump.
  const bool is_resolved = std::abs(losses_.largest[unit]) > 5 * chosen_.contour.smoothing;
  const double part = is_resolved ? std::min(1.0, 2 / std::sqrt(defaults_at_var_)) : 1;
  return 0.5 * crossing_.roughness * part * largest * shuffled / upper_tail();
}

/// The probability of the upper tail of the portfolio's own total.
double LevelContributions::upper_tail() const {
  return losses_.unit > 0 ? exceedance_ : 1 - exceedance_;
}

/// E[X; S in the tail that is sampled]
double LevelContributions::in_tail(std::size_t unit, const Parts& parts) const {
  if (const auto known = must_default(unit, parts.total, true))
    return *known ? exceedance_ * losses_.model.largest_loss(unit) : 0;
  return parts.own_beyond + (exceedance_ - parts.beyond) * at_var(unit, parts);
}

double LevelContributions::shortfall(std::size_t unit, const Parts& parts) const {
  const double sampled = in_tail(unit, parts);
  const double upper = losses_.unit > 0 ? sampled : losses_.model.traits(unit).mean - sampled;
  const double largest = losses_.model.largest_loss(unit);
  return largest * std::clamp(upper / (upper_tail() * largest), 0.0, 1.0);
}

bool LevelContributions::is_free_at_var(std::size_t unit) const {
  return !must_default(unit, crossing_.total, true) &&
         !must_default(unit, crossing_.total, false) &&
         std::ranges::find(losses_.giants, unit) == losses_.giants.end();
}

/// How E[X | S = v] changes at another total.
double LevelContributions::change_at(std::size_t unit, Output other) const {
  return at_var(unit, parts(unit, checked_, kBeyondVar, other)) -
         at_var(unit, parts(unit, checked_));
}

void LevelContributions::estimate_var(std::size_t unit, Estimate& estimate) const {
  const Parts all = parts(unit, kReplicates);
  const std::array changes = {change_at(unit, kAtLowerVar), change_at(unit, kAtHigherVar)};
  const double slope = crossing_.is_even
                           ? (changes[1] - changes[0]) / (crossing_.shifts[0] + crossing_.shifts[1])
                           : 0;
  add_replicates(
      unit, all, [&](const Parts& some) { return at_var(unit, some) + slope * some.beyond; },
      estimate.deviations);
  for (std::size_t side = 0; !crossing_.is_even && side < 2; ++side) {
    estimate.deviations(kLowerVarRow + side, unit) =
        changes.at(side) * std::sqrt(crossing_.chances.at(side));
  }
  estimate.per_unit[unit] = at_var(unit, all);
  estimate.deviations(kSmoothingRow, unit) = kBiasOverChange * change_at(unit, kAtCoarseVar);
  if (is_free_at_var(unit)) {
    estimate.deviations(kContourRow, unit) =
        contour_error(unit, (estimate.per_unit[unit] + all.own_beyond / exceedance_) / 2);
  }
}

/// VaR is a point of the lattice, which the contributions miss by the inversion's error alone.
void LevelContributions::add_up_to_atom(Estimate& estimate) const {
  double steps = crossing_.total;
  double atom = losses_.certain;
  for (const std::size_t i : losses_.giants) {
    if (estimate.per_unit[i] != 0) steps -= losses_.largest[i];
    atom += estimate.per_unit[i] * portfolio_.scales[i];
  }
  atom += losses_.unit * steps;
  double size = 0;
  double excess = -steps;
  for (const std::size_t i : losses_.members) {
    if (std::ranges::find(losses_.giants, i) != losses_.giants.end()) continue;
    const double own = estimate.per_unit[i] * portfolio_.scales[i] / losses_.unit;
    excess += own;
    if (is_free_at_var(i)) size += std::abs(own);
  }
  for (const std::size_t i : losses_.members) {
    if (size == 0 || losses_.largest[i] == 0 || !is_free_at_var(i)) continue;
    const double change = estimate.per_unit[i] * (losses_.largest[i] > 0 ? -excess : excess) / size;
    estimate.per_unit[i] += change;
    double& error = estimate.deviations(kContourRow, i);
    error = std::copysign(std::hypot(error, change), error);
  }
  estimate.total = atom;
}

/// Adds this share of the smoothing to the total's error.
void LevelContributions::add_lumps(double share, Estimate& estimate) const {
  double& error = estimate.deviations(kSmoothingRow, portfolio_.units());
  error = std::hypot(error, 0.7 * share * chosen_.contour.smoothing * losses_.unit);
}

Estimate LevelContributions::var() const {
  Estimate estimate = blank();
  const std::size_t last = portfolio_.units();
  for (const std::size_t i : losses_.members) estimate_var(i, estimate);
  estimate.total = dot(estimate.per_unit, portfolio_.scales);
  if (chosen_.contour.has_atoms()) add_up_to_atom(estimate);
  add_up_deviations(estimate.deviations, portfolio_.scales);
  if (chosen_.contour.has_atoms()) estimate.deviations(kContourRow, last) = 0;
  add_lumps(std::sqrt(crossing_.roughness), estimate);
  for (const std::size_t i : losses_.members) {
    if (is_directional_ && losses_.model.share(i).is_fixed()) rank_within_atom(i, estimate);
  }
  return estimate;
}

/// Returns the bias that a coarser smoothing suggests.
double LevelContributions::estimate_shortfall(std::size_t unit, Estimate& estimate) const {
  const Parts all = parts(unit, kReplicates);
  const auto figure = [&](const Parts& some) { return shortfall(unit, some); };
  estimate.per_unit[unit] = figure(all);
  Matrix& deviations = estimate.deviations;
  add_replicates(unit, all, figure, deviations);
  for (std::size_t side = 0; !crossing_.is_even && side < 2; ++side) {
    // If VaR is another atom, that fills about one error's worth of the tail.
    const double filled = crossing_.shifts.at(side) / VarCrossing::kCandidateErrors / upper_tail();
    deviations(kLowerVarRow + side, unit) = filled * std::sqrt(crossing_.chances.at(side)) *
                                            change_at(unit, side == 0 ? kAtLowerVar : kAtHigherVar);
  }
  const double bias =
      kBiasOverChange * (figure(parts(unit, checked_, kBeyondCoarseVar, kAtCoarseVar)) -
                         figure(parts(unit, checked_)));
  deviations(kSmoothingRow, unit) =
      std::copysign(std::hypot(bias, smoothing_error(unit, all)), bias);
  if (!must_default(unit, crossing_.total, true))
    deviations(kContourRow, unit) =
        contour_error(unit, in_tail(unit, all) / exceedance_) * exceedance_ / upper_tail();
  return bias;
}

Estimate LevelContributions::es() const {
  Estimate estimate = blank();
  double bias = 0;
  for (const std::size_t i : losses_.members)
    bias += portfolio_.scales[i] * estimate_shortfall(i, estimate);
  estimate.total = dot(estimate.per_unit, portfolio_.scales);
  add_up_deviations(estimate.deviations, portfolio_.scales);
  // Shuffling moves ES by less than the smoothing, whatever it does to the obligors.
  estimate.deviations(kSmoothingRow, portfolio_.units()) = bias;
  const double near = 2.5 * crossing_.values.front()[kAtVar] * chosen_.contour.smoothing;
  add_lumps(crossing_.roughness * std::min(near, exceedance_) / upper_tail(), estimate);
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
