#pragma once

#include "estimators/convolution/profile.hpp"

namespace riskalloc::detail {

struct ProfileReading {
  Estimate estimate;
  bool is_on_atom = false;
  /// For VaR: the probability of the totals beyond its row, and how far the level lies from an edge
  /// of an atom. Both are parts of the tail.
  double beyond = 0;
  double clearance = kInfinity;
};

/// Probabilities within the share `slack` of VaR's tail count as that tail.
ProfileReading read_profile(const GridBook& book, const Profile& profile,
                            const MeasureCore& measure, Rule rule, double slack);

}  // namespace riskalloc::detail
