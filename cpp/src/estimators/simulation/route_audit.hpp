#pragma once

#include <cstdint>
#include <vector>

#include "estimators/simulation/landscape.hpp"

namespace riskalloc::detail {

/// Where many drivers each add a little, a part of the tail can be likely though no point of it is.
/// So this takes untuned, widened draws, and adds the centres of those in the tail that draws
/// around the known routes would seldom find.
void audit_routes(const Landscape& landscape, double total, double exceedance, std::uint64_t seed,
                  std::vector<Point>& routes);

}  // namespace riskalloc::detail
