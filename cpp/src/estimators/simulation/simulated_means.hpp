#pragma once

#include <cstddef>

#include "estimators/simulation/simulated_sample.hpp"

namespace riskalloc::detail {

/// Adds up each unit's plain draws, apart for each place in a block.
struct MeansJob {
  static constexpr const char* kName = "means";
  Draws draws;

  void fields(Archive& archive) { archive(draws); }
  Task task(const Portfolio& portfolio) const;
};

/// The units' means with their errors, from draws that no estimator uses. `share` is as in JobSize.
Estimate simulate_means(const Simulation& simulation, std::size_t count, double share);

}  // namespace riskalloc::detail
