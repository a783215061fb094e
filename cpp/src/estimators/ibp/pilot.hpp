#pragma once

#include "estimators/ibp/job.hpp"
#include "scenarios/sample.hpp"

namespace riskalloc::detail {

/// Sets the nodes so that VaR very likely lies between them, and the decay to 2 / (ES - VaR).
void place_nodes(Sample& pilot, double tail, const methods::IBP& settings, IbpJob& job);

/// Gives each unit a part in the move inverse to the variance of its weights. With equal parts, a
/// small unit's steep density would drown what a large one says about the total.
void learn_shares(const Simulation& simulation, double tail, IbpJob& job);

}  // namespace riskalloc::detail
