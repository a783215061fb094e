#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "riskalloc/core/options.hpp"
#include "scenarios/rank_weights.hpp"

namespace riskalloc::detail {

/// Turns linear contributions per unit into directional ones: within each group of ties, the
/// increments of g go to the rows in the order of the unit's own falling loss.
void apply_directional_rule(Sample& sample, const Ranking& ranking, const Distortion& g,
                            const RankWeights& linear, std::span<double> per_unit);

/// 1 if a unit's loss rises with its values, else -1. A zero exposure counts as a long position.
double loss_direction(double scale);

}  // namespace riskalloc::detail
