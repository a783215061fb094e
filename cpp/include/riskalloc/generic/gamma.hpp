#pragma once

#include "riskalloc/core/standard.hpp"
//
#include <algorithm>
#include <cmath>
#include <concepts>
#include <numbers>
#include <random>

#include "riskalloc/generic/checks.hpp"
#include "riskalloc/generic/variates.hpp"
#include "riskalloc/generic/wide.hpp"

namespace riskalloc::generic {

/// The gamma law with scale 1: the frailty of Clayton's copula. At shape 0.005, one draw in forty
/// lies below the smallest double, where std::gamma_distribution gives 0.
template <std::floating_point Real = double>
class Gamma {
 public:
  using result_type = Real;

  explicit Gamma(Real shape)
      : shape_(detail::checked_between("shape", shape, detail::kLeastParameter, 1e30)),
        d_(std::max(shape, Real{1}) - Real{1} / 3),
        c_(1 / std::sqrt(9 * d_)) {}

  Real shape() const { return shape_; }

  /// Throws std::range_error if the draw does not fit in `Real`.
  template <std::uniform_random_bit_generator Engine>
  Real operator()(Engine& engine) const {
    return detail::narrowed(wide(engine));
  }

  template <std::uniform_random_bit_generator Engine>
  Wide<Real> wide(Engine& engine) const {
    return shape_ < 1 ? power_or_exponential(engine) : cubed_normal(engine);
  }

 private:
  /// Ahrens and Dieter's method, for a shape a below 1. The density x^(a - 1) exp(-x) lies under
  /// its first factor up to x = 1 and under its second beyond, with areas in the ratio 1 to a / e.
  template <std::uniform_random_bit_generator Engine>
  Wide<Real> power_or_exponential(Engine& engine) const {
    const Real far_area = shape_ / std::numbers::e_v<Real>;
    while (true) {
      const Real place = detail::open_uniform<Real>(engine);
      const Real u = detail::open_uniform<Real>(engine);
      if ((1 + far_area) * place <= 1) {
        const Wide<Real> x = detail::times_power(Real{1}, (1 + far_area) * place, 1 / shape_);
        if (u <= 1 - x.value() || u <= std::exp(-x.value())) return x;
      } else {
        const Real x = 1 + detail::unit_exponential<Real>(engine);
        if (u <= std::pow(x, shape_ - 1)) return x;
      }
    }
  }

  /// Marsaglia and Tsang's method: v = (1 + c Z)^3 for a normal Z, and d v is accepted if
  /// log U < Z^2 / 2 + d (1 - v + log v).
  template <std::uniform_random_bit_generator Engine>
  Real cubed_normal(Engine& engine) const {
    while (true) {
      const Real z = detail::standard_normal<Real>(engine);
      const Real w = c_ * z;
      if (w <= -1) continue;
      const Real u = detail::open_uniform<Real>(engine);
      // The first bound spares most draws the logarithms. The second is the test above in terms of
      // w, as 1 - v + log v would cancel for a large shape.
      if (u < 1 - static_cast<Real>(0.0331) * (z * z) * (z * z) ||
          std::log(u) < z * z / 6 + d_ * (3 * (std::log1p(w) - w) - w * w * w)) {
        return d_ * ((1 + w) * (1 + w) * (1 + w));
      }
    }
  }

  Real shape_;
  Real d_;
  Real c_;
};

}  // namespace riskalloc::generic
