#pragma once

#include <cstddef>
#include <span>

#include "riskalloc/models/model.hpp"
#include "riskalloc/scenarios/scenarios.hpp"

namespace riskalloc {

/// What each unit adds to the risk of those before it, averaged over all orders: exactly for up to
/// 20, and else over `options.n` random ones. `groups` gives each unit the number of a group, which
/// then takes its place. `marginal` is an amount per unit of exposure, and no slope.
Allocation shapley(const Scenarios& scenarios, const Measure& measure,
                   std::span<const std::size_t> groups = {}, const Options& options = {});

/// From closed forms, from a run for each coalition or from one sample, as the notes say.
/// `options.n` counts draws, unless there is a closed form.
Allocation shapley(const Model& model, const Measure& measure,
                   std::span<const std::size_t> groups = {}, const Options& options = {});

}  // namespace riskalloc
