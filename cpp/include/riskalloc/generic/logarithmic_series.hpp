#pragma once

#include "riskalloc/core/standard.hpp"
//
#include <cmath>
#include <concepts>
#include <random>

#include "riskalloc/generic/checks.hpp"
#include "riskalloc/generic/logarithms.hpp"
#include "riskalloc/generic/variates.hpp"
#include "riskalloc/generic/wide.hpp"

namespace riskalloc::generic {

/// P(V = k) = p^k / (k theta) for k = 1, 2, ..., with p = 1 - exp(-theta): the frailty of Frank's
/// copula. The parameter is theta because p soon rounds to 1. Draws are reals because they soon
/// outgrow every integer type.
template <std::floating_point Real = double>
class LogarithmicSeries {
 public:
  using result_type = Real;

  explicit LogarithmicSeries(Real theta)
      : theta_(detail::checked_between("theta", theta, detail::kLeastParameter,
                                       detail::kLargestTheta)),
        p_(-std::expm1(-theta)) {}

  Real theta() const { return theta_; }

  /// Throws std::range_error if the draw does not fit in `Real`.
  template <std::uniform_random_bit_generator Engine>
  Real operator()(Engine& engine) const {
    return detail::narrowed(wide(engine));
  }

  /// Kemp's method: V is geometric, floor(1 + log U / log q), with the random ratio
  /// q = 1 - exp(-s) and s uniform on (0, theta).
  template <std::uniform_random_bit_generator Engine>
  Wide<Real> wide(Engine& engine) const {
    const Real u = detail::open_uniform<Real>(engine);
    if (u > p_) return Real{1};  // No q exceeds p.
    const Real s = theta_ * detail::open_uniform<Real>(engine);
    if (s > detail::kFarLog<Real>) return Wide<Real>::from_log(std::log(-std::log(u)) + s);
    return std::floor(1 + std::log(u) / detail::log1m_exp(s));
  }

 private:
  Real theta_;
  Real p_;
};

}  // namespace riskalloc::generic
