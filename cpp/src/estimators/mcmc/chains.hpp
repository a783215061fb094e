#pragma once

#include <cstddef>

#include "estimators/simulation/simulation.hpp"

namespace riskalloc::detail {

/// Runs Markov chains on the plane where the total is `total`, several side by side in each task.
/// A task's result holds, for each chain and each segment of its run, the units' means and then
/// their variances; and last, the moves accepted and tried.
struct ChainsJob {
  static constexpr const char* kName = "chains";
  double total = 0;
  /// The smaller of the probabilities above and below the plane, roughly.
  double tail = 0;
  std::size_t chains = 0;
  std::size_t segments = 0;
  std::size_t sweeps_per_segment = 0;
  std::size_t burn_in = 0;

  std::size_t chains_per_task() const { return chains <= 64 ? 32 : 64; }
  std::size_t tasks() const { return divide_up(chains, chains_per_task()); }
  void fields(Archive& archive) {
    archive(total, tail, chains, segments, sweeps_per_segment, burn_in);
  }
  Task task(const Portfolio& portfolio) const;
};

}  // namespace riskalloc::detail
