#pragma once

#include "estimators/estimator.hpp"

namespace riskalloc::detail {

/// `share` is its part of the work that is left, where it is a step of another estimator.
Estimate estimate_by_importance(const Simulation& simulation, const Measure& measure,
                                const methods::ImportanceSampling& method, const Options& options,
                                double share = 1);

/// The cross-entropy method: move to the mean driver of the worst tenth, until that is the tail.
Proposal learn_proposal(const Simulation& simulation, double exceedance);

}  // namespace riskalloc::detail
