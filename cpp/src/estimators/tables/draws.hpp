#pragma once

// How the estimators for tables read a model's draws, plain or shifted.

#include <cstddef>

#include "estimators/estimator.hpp"
#include "estimators/simulation/simulated_sample.hpp"

namespace riskalloc::detail {

inline constexpr std::size_t kMostDraws = std::size_t{1} << 28;
/// Fewer draws than this in a tail say too little.
inline constexpr double kFewDraws = 30;

/// Ties need a rule only where the total can have atoms, and only then are all values kept.
Rule rule_for(const Simulation& simulation, const Options& options);
SimulatedSample::Values values_for(Rule rule);

/// With errors, and a warning if the tail is nearly empty.
Estimate estimate_draws(Sample& sample, const MeasureCore& measure, const Estimator& estimator,
                        Rule rule);

}  // namespace riskalloc::detail
