#pragma once

// A tail can have separate parts: a hedged book loses when the market rises and when it falls.
// Draws that follow one part never show the others, so they are searched for.

#include <cstdint>
#include <vector>

#include "estimators/simulation/landscape.hpp"

namespace riskalloc::detail {

/// Beyond this distance from the origin, a route holds under 1e-8 of a tail of this probability.
double search_radius(double exceedance);

/// A point for each route to `total`, which is exceeded with about this probability. Rays find the
/// surface on which the total is that, and descents on it lead to its locally most likely points.
/// Then an audit adds what those leave out.
std::vector<Point> find_routes(const Landscape& landscape, double total, double exceedance,
                               std::uint64_t seed);

}  // namespace riskalloc::detail
