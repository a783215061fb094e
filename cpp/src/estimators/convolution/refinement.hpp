#pragma once

#include <span>
#include <vector>

#include "estimators/convolution/grid_run.hpp"

namespace riskalloc::detail {

/// Refines the grids and the rule until coarser ones agree with them, or the work is too much. The
/// differences are the errors.
std::vector<Estimate> refine_on_grids(const Simulation& simulation,
                                      std::span<const Measure> measures, const Options& options);

}  // namespace riskalloc::detail
