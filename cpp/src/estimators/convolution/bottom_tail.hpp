#pragma once

// A layer's capital over its margin can near its limit very slowly as the layer becomes certain, as
// under the Wang transform. So the layers far below any total that a grid resolves still count.

#include <cstdint>

#include "estimators/convolution/profile.hpp"

namespace riskalloc::detail {

/// The other guess differs by about as much as the best one is uncertain.
enum class BottomGuess : std::uint8_t { best, other };

/// Replaces the least totals by rows that go on as those above them do. False if the least total is
/// likely enough to need none.
bool extrapolate_bottom(const GridBook& book, BottomGuess guess, Profile& profile);

}  // namespace riskalloc::detail
