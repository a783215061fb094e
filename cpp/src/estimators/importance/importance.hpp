#pragma once

#include "estimators/estimator.hpp"
#include "random/proposal.hpp"

namespace riskalloc::detail {

/// `share` is its part of the work that is left, where it is a step of another estimator.
Estimate estimate_by_importance(const Simulation& simulation, const Measure& measure,
                                const methods::ImportanceSampling& method, const Options& options,
                                double share = 1);

/// A mixture with a part for each route to the totals that the measure weighs.
Proposal learn_proposal(const Simulation& simulation, const MeasureCore& measure);

}  // namespace riskalloc::detail
