#pragma once

// What straight rays from the origin of a model's drivers say about where to sample.

#include <span>
#include <vector>

#include "estimators/simulation/route_search.hpp"
#include "estimators/simulation/simulation.hpp"
#include "random/proposal.hpp"

namespace riskalloc::detail {

inline constexpr double kMostWidening = 2;

/// The total times `sign`. It refers to the portfolio, and serves one thread.
Landscape landscape_of(const Portfolio& portfolio, double sign);

/// Whether the total is finite as far along each axis and the diagonal as widened draws go.
bool is_finite_far_out(const Landscape& landscape);

/// For each driver and sign that can carry the total beyond `total` alone, how far it must go.
std::vector<Proposal::Jump> axis_jumps(const Landscape& landscape, double total, double radius);

/// Parts further out along these shifts and jumps, wherever the total's excess over its median has
/// weight under `g`, or under the plain law if that is null. Shares are relative to the shifts'
/// own.
Proposal deeper_parts(const Landscape& landscape, const Distortion* g, double median,
                      std::span<const Point> shifts, std::span<const Proposal::Jump> jumps);

}  // namespace riskalloc::detail
