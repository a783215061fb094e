#pragma once

// The total as a function of a stratum's drivers, probed at chosen points.

#include <vector>

#include "estimators/conditional/job.hpp"

namespace riskalloc::detail {

/// The routes to the job's total, without what the stratum integrates out.
std::vector<Point> likeliest_points(const ConditionalSetup& setup, const ConditionalJob& job,
                                    const Stratum& stratum, double exceedance);

/// The likeliest shift of the normal drivers, of this length, towards a loss of unit j.
Point shift_towards_loss(const ConditionalSetup& setup, std::size_t j, double size);

/// A unit that is tied to a few others can only jump with them, which moving it alone does not do.
struct Sectors {
  /// Of the normal drivers, for such jumps of heavy-tailed units.
  std::vector<Point> shifts;
  std::vector<std::size_t> units;
};

Sectors sectors_of(const ConditionalSetup& setup);

/// The own scores from which units count as jumping. Only a unit whose loss outgrows a straight
/// line has one: where it does so by the total's `spread`, or where draws would seldom find it.
std::vector<double> jump_thresholds(const ConditionalSetup& setup, const Line& line, double spread);

}  // namespace riskalloc::detail
