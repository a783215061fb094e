#pragma once

#include <cstddef>
#include <memory>
#include <optional>

#include "estimators/conditional/job.hpp"

namespace riskalloc::detail {

/// A job aimed at a total, with its tilt learned. Its size is still to be set.
struct Aim {
  std::shared_ptr<const ConditionalSetup> setup;
  ConditionalJob job;
  std::size_t pilot_draws = 0;
  /// Where the factors cannot be aimed, so many draws put a few hundred near the plane.
  std::size_t least_draws = 0;
};

/// Walks out to the total with this exceedance probability, or to a given total, learning the tilt
/// on the way. A total in the lower half is mirrored, unless the tail beyond it is wanted.
Aim aim_conditional(const Simulation& simulation, double exceedance, std::optional<double> total,
                    bool shortfall);

}  // namespace riskalloc::detail
