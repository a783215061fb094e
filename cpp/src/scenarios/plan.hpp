#pragma once

#include <cstddef>
#include <functional>

#include "core/estimate.hpp"
#include "scenarios/influence.hpp"

namespace riskalloc::detail {

/// What a measure or an estimator decides from the totals alone.
struct Plan {
  const Ranking* ranking;
  RankWeights weights;
  /// The total, notes and diagnostics so far.
  Estimate estimate;
  /// Given `weights`. Null if errors need the bootstrap.
  std::function<Influence(const RankWeights&)> influence = {};
  /// Whether the measure has a kink here that only a distortion's directional rule could handle.
  bool kinked = false;
};

Plan with_total(const Ranking& ranking, RankWeights weights, double total);

/// For weights around the quantile `total`, which is estimated or given.
Plan near_quantile(Sample& sample, const Ranking& ranking, RankWeights weights, double exceedance,
                   double total, bool estimated);

/// Records how many rows lie in a tail.
void describe_tail(const Ranking& ranking, double exceedance, Estimate& estimate);

/// The mean and deviation of the totals in a whole ranking.
struct Spread {
  /// These add up to 0 to their own last digit. Else a unit's mean would leak into its covariance.
  double from_mean(double total) const { return (total - mean) - lost_of_mean; }

  double mean;
  double deviation;
  /// What rounding took from `mean`.
  double lost_of_mean = 0;
};
Spread spread_of(const Ranking& ranking);

/// Weights from a function of the rank, for every rank.
template <class Weight>
RankWeights weigh_all(const Ranking& ranking, Runner& runner, Weight weight) {
  RankWeights weights(ranking, 0, ranking.size(), runner);
  runner.run_ranges(ranking.size(), 1 << 15, 10 * ranking.size(), [&](auto first, auto last) {
    for (std::size_t k = first; k < last; ++k) weights[k] = weight(k);
  });
  return weights;
}

/// The weights that give the mean, in a whole ranking.
inline RankWeights rank_probabilities(const Ranking& ranking, Runner& runner) {
  return weigh_all(ranking, runner, [&](std::size_t k) { return ranking.probability(k); });
}

}  // namespace riskalloc::detail
