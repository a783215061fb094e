#pragma once

// No term moves a unit onto an atom. So a rare one, such as an exhausted layer, must be drawn.

#include <vector>

#include "estimators/conditional/probes.hpp"

namespace riskalloc::detail {

/// Of the units' normal drivers, towards the atoms that would add most to the error at this total.
std::vector<Point> shifts_to_far_atoms(const ConditionalSetup& setup, double total,
                                       double exceedance);

}  // namespace riskalloc::detail
