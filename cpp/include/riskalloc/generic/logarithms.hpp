#pragma once

#include "riskalloc/core/standard.hpp"
//
#include <algorithm>
#include <cmath>
#include <concepts>
#include <limits>
#include <numbers>

namespace riskalloc::generic::detail {

/// exp(-kFarLog) is lost beside 1, and exp(kFarLog) still fits.
template <std::floating_point Real>
inline constexpr Real kFarLog =
    static_cast<Real>(std::max(64, std::numeric_limits<Real>::digits)) * std::numbers::ln2_v<Real>;

/// A product in which a zero coefficient removes an infinite term, as theta - 1 does at theta = 1.
template <std::floating_point Real>
Real term(Real coefficient, Real value) {
  return coefficient == 0 ? 0 : coefficient * value;
}

/// log(1 + exp(x))
template <std::floating_point Real>
Real log1p_exp(Real x) {
  return x > kFarLog<Real> ? x : std::log1p(std::exp(x));
}

/// From here on, 1 - exp(-t) loses at most three bits. That is worth it: exp and log are much
/// faster than expm1 and log1p.
template <std::floating_point Real>
inline constexpr Real kNoCancellation = 0.125;

/// 1 - exp(-t), for t >= 0
template <std::floating_point Real>
Real one_minus_exp(Real t) {
  return t < kNoCancellation<Real> ? -std::expm1(-t) : 1 - std::exp(-t);
}

/// log(1 - y), for y below 1. The last term undoes the rounding of 1 - y.
template <std::floating_point Real>
Real log1m(Real y) {
  const Real rest = 1 - y;
  return std::log(rest) + ((1 - rest) - y) / rest;
}

/// log(1 - exp(-t)), for t >= 0
template <std::floating_point Real>
Real log1m_exp(Real t) {
  return t < kNoCancellation<Real> ? std::log(-std::expm1(-t)) : log1m(std::exp(-t));
}

/// log1m_exp(exp(log_t))
template <std::floating_point Real>
Real log1m_exp_of_log(Real log_t) {
  return log_t < -kFarLog<Real> ? log_t : log1m_exp(std::exp(log_t));
}

/// log(-log1m_exp(t))
template <std::floating_point Real>
Real log_minus_log1m_exp(Real t) {
  return t > kFarLog<Real> ? -t : std::log(-log1m_exp(t));
}

/// log(Gamma(x + a) / Gamma(x)), for x > 0 and a from 0 to 1, by Stirling's series from x = 16 on,
/// where the first term left out is 1e-18. Two calls of lgamma would cancel for a large x, and
/// write to a global variable.
template <std::floating_point Real>
Real log_gamma_ratio(Real x, Real a) {
  Real steps = 0;
  while (x < 16) {
    steps += std::log1p(a / x);
    x += 1;
  }
  const auto series = [](Real z) {
    const Real w = 1 / (z * z);
    const Real rest = Real{1} / 1680 - w * (Real{1} / 1188 - w * (Real{691} / 360360));
    return (Real{1} / 12 - w * (Real{1} / 360 - w * (Real{1} / 1260 - w * rest))) / z;
  };
  return ((x + a - Real{0.5}) * std::log1p(a / x) - a) + (series(x + a) - series(x)) +
         a * std::log(x) - steps;
}

}  // namespace riskalloc::generic::detail
