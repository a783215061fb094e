#pragma once

#include "riskalloc/core/standard.hpp"
//
#include <algorithm>
#include <cmath>
#include <concepts>
#include <random>

#include "riskalloc/generic/checks.hpp"
#include "riskalloc/generic/sine.hpp"
#include "riskalloc/generic/variates.hpp"
#include "riskalloc/generic/wide.hpp"

namespace riskalloc::generic {

/// The positive stable law with Laplace transform exp(-t^alpha): the frailty of Gumbel's copula.
template <std::floating_point Real = double>
class PositiveStable {
 public:
  using result_type = Real;

  explicit PositiveStable(Real alpha)
      : alpha_(detail::checked_between("alpha", alpha, detail::kLeastParameter, 1)) {}

  Real alpha() const { return alpha_; }

  /// Throws std::range_error if the draw does not fit in `Real`.
  template <std::uniform_random_bit_generator Engine>
  Real operator()(Engine& engine) const {
    return detail::narrowed(wide(engine));
  }

  /// Kanter's formula, with T uniform on (0, pi) and E a unit exponential:
  /// V = sin(a T) / sin(T) * (sin((1 - a) T) / (E sin(T)))^((1 - a) / a).
  template <std::uniform_random_bit_generator Engine>
  Wide<Real> wide(Engine& engine) const {
    if (alpha_ == 1) return Real{1};
    const Real a = alpha_;
    // The large draws come from T near pi, so it is 1 - T / pi that gets the fine steps near 0.
    const Real rest = detail::open_uniform<Real>(engine);
    const Real e = detail::unit_exponential<Real>(engine);
    const auto sine = [rest](Real share, Real other_share) {
      return detail::sin_pi(std::min(share * (1 - rest), other_share + share * rest));
    };
    const Real whole = sine(1, 0);
    return detail::times_power(sine(a, 1 - a) / whole, sine(1 - a, a) / (e * whole), (1 - a) / a);
  }

 private:
  Real alpha_;
};

}  // namespace riskalloc::generic
