#pragma once

#include <cstddef>
#include <functional>

#include "core/estimate.hpp"
#include "riskalloc/measures/measure.hpp"
#include "scenarios/influence.hpp"

namespace riskalloc::detail {

/// What an estimator decides from the totals alone.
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

/// The exact Euler allocation of the sample.
Plan plan_distortion(Sample& sample, const MeasureParts& measure, bool with_errors);
Plan plan_std_dev(Sample& sample, double multiple);
Plan plan_entropic_var(Sample& sample, double alpha);
Plan plan_expectile(Sample& sample, double level);

Plan plan_window(Sample& sample, double alpha, const methods::Window& window);
Plan plan_kernel(Sample& sample, double alpha, const methods::Kernel& kernel);
Plan plan_cornish_fisher(Sample& sample, const MeasureParts& measure);
Plan plan_blocks(Sample& sample, std::size_t copies);

/// The two estimators whose weights differ from unit to unit.
Estimate directional_blocks(Sample& sample, std::size_t copies);
Estimate kernel_score(Sample& sample, double alpha, const Bandwidth& bandwidth);

/// The mean and deviation of the totals in a whole ranking.
struct Spread {
  double mean;
  double deviation;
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

}  // namespace riskalloc::detail
