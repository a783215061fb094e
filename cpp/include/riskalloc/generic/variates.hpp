#pragma once

#include "riskalloc/core/standard.hpp"
//
#include <cmath>
#include <concepts>
#include <cstdint>
#include <limits>
#include <random>
#include <stdexcept>

#include "riskalloc/generic/checks.hpp"
#include "riskalloc/generic/sine.hpp"
#include "riskalloc/generic/wide.hpp"

namespace riskalloc::generic::detail {

/// A uniform strictly inside (0, 1), from an engine of any range. The engine's outputs are the
/// digits of a fraction, which ends in half a step. std::generate_canonical can give 0, in some
/// libraries 1, and differs between them.
template <std::floating_point Real, std::uniform_random_bit_generator Engine>
inline Real open_uniform(Engine& engine) {
  constexpr int kDigits = std::numeric_limits<Real>::digits;
  constexpr std::uint64_t kSpan = Engine::max() - Engine::min();
  // A signed integer converts without a branch, which is worth the last of 64 bits.
  constexpr bool kHalved = kSpan > INT64_MAX && kDigits < 64;
  constexpr Real kBase = static_cast<Real>(kSpan >> int{kHalved}) + 1;
  constexpr int kOutputs = [] {
    int outputs = 1;
    Real step = 1 / kBase;
    for (; 2 * step > std::numeric_limits<Real>::epsilon(); ++outputs) step /= kBase;
    return outputs;
  }();
  while (true) {
    Real fraction = 0.5;
    for (int k = 0; k < kOutputs; ++k) {
      const std::uint64_t digit = engine() - Engine::min();
      fraction += kHalved ? static_cast<Real>(static_cast<std::int64_t>(digit >> 1))
                          : static_cast<Real>(digit);
      fraction /= kBase;
    }
    if (fraction < 1) return fraction;
  }
}

/// Never 0 and never infinite.
template <std::floating_point Real, std::uniform_random_bit_generator Engine>
inline Real unit_exponential(Engine& engine) {
  return -std::log(open_uniform<Real>(engine));
}

/// Box and Muller's method. The second normal is not made, so that a sampler holds no state.
template <std::floating_point Real, std::uniform_random_bit_generator Engine>
inline Real standard_normal(Engine& engine) {
  const Real radius = std::sqrt(2 * unit_exponential<Real>(engine));
  return radius * sin_pi(open_uniform<Real>(engine) - Real{0.5});
}

/// factor * base^exponent, for a factor from 1e-24 to 1e24.
template <std::floating_point Real>
inline Wide<Real> times_power(Real factor, Real base, Real exponent) {
  const Real power = std::pow(base, exponent);
  if (power > Real{0x1p-44} && power < Real{0x1p44}) return factor * power;
  return Wide<Real>::from_log(std::log(factor) + exponent * std::log(base));
}

template <std::floating_point Real>
[[noreturn]] void refuse_to_narrow(Wide<Real> draw) {
  throw std::range_error("a draw of exp(" + text(draw.log()) +
                         ") does not fit in this floating type; ask for the wide draw");
}

template <std::floating_point Real>
inline Real narrowed(Wide<Real> draw) {
  const Real value = draw.value();
  if (!(value > 0 && std::isfinite(value))) refuse_to_narrow(draw);
  return value;
}

}  // namespace riskalloc::generic::detail
