#pragma once

#include <algorithm>

#include "core/sum.hpp"

namespace riskalloc::detail {

/// Exceedance probabilities this close to `tail` are `tail`: 0.95 and 1 - 0.05 differ in their last
/// bit, and so do probabilities that were scaled.
constexpr double level_slack(double tail) {
  return std::min(4 * kEpsilon, 0.25 * std::min(tail, 1 - tail));
}

}  // namespace riskalloc::detail
