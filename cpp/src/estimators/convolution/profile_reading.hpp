#pragma once

#include "estimators/convolution/profile.hpp"

namespace riskalloc::detail {

struct ProfileReading {
  Estimate estimate;
  bool is_on_atom = false;
  /// Whether VaR would have been another, had the level not been taken to lie on a jump.
  bool leans_on_slack = false;
};

/// Probabilities within the share `slack` of VaR's tail count as that tail.
ProfileReading read_profile(const GridBook& book, const Profile& profile,
                            const MeasureCore& measure, Rule rule, double slack);

}  // namespace riskalloc::detail
