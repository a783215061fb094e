#pragma once

#include <cstddef>

namespace riskalloc::detail {

// The standard normal law on blocks, to a relative 1e-13 in both tails. An output may be an input.

void normal_tails(std::size_t n, const double* z, double* lower, double* upper);
void normal_quantiles(std::size_t n, const double* lower, const double* upper, double* z);

/// log(2 pi) / 2
inline constexpr double kLogRootTwoPi = 0.91893853320467274;

}  // namespace riskalloc::detail
