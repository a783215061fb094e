#pragma once

#include "riskalloc/core/standard.hpp"
//
#include <array>
#include <concepts>
#include <cstddef>
#include <limits>
#include <numbers>

namespace riskalloc::generic::detail {

/// sin(pi x) for x from -1/2 to 1/2, by Taylor's series, to a few roundings. On random arguments,
/// std::sin spends most of its time on branches that this range does not need.
template <std::floating_point Real>
inline Real sin_pi(Real x) {
  constexpr int kDigits = std::numeric_limits<Real>::digits;
  constexpr std::size_t kTerms = kDigits <= 24 ? 6 : kDigits <= 64 ? 12 : 18;
  static constexpr auto kCoefficients = [] {
    constexpr long double kPi = std::numbers::pi_v<long double>;
    std::array<Real, kTerms> coefficients{};
    long double term = kPi;
    for (std::size_t k = 0; k < kTerms; ++k) {
      coefficients[k] = static_cast<Real>(term);
      term *= -kPi * kPi / static_cast<long double>((2 * k + 2) * (2 * k + 3));
    }
    return coefficients;
  }();
  // Odd and even terms are summed apart, which halves the wait for each product.
  const Real square = x * x;
  const Real fourth = square * square;
  Real even = 0;
  Real odd = 0;
#pragma GCC unroll 10
  for (std::size_t k = 0; k < kTerms; k += 2) {
    even = even * fourth + kCoefficients[kTerms - 2 - k];
    odd = odd * fourth + kCoefficients[kTerms - 1 - k];
  }
  return x * (even + square * odd);
}

}  // namespace riskalloc::generic::detail
