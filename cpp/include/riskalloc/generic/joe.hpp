#pragma once

#include "riskalloc/core/standard.hpp"
//
#include <cmath>
#include <concepts>
#include <random>

#include "riskalloc/generic/checks.hpp"
#include "riskalloc/generic/logarithms.hpp"
#include "riskalloc/generic/sibuya.hpp"
#include "riskalloc/generic/wide.hpp"

namespace riskalloc::generic {

/// psi(t) = 1 - (1 - exp(-t))^(1 / theta), with a Sibuya frailty. Theta = 1 is independence.
template <std::floating_point Real = double>
class Joe {
 public:
  using result_type = Real;

  explicit Joe(Real theta)
      : theta_(detail::checked_between("theta", theta, 1, detail::kLargestTheta)),
        frailty_(1 / theta) {}

  Real theta() const { return theta_; }

  Real psi(Real t) const { return detail::one_minus_exp(-detail::log1m_exp(t) * frailty_.alpha()); }
  Real psi_of_log(Real log_t) const {
    return detail::one_minus_exp(-detail::log1m_exp_of_log(log_t) * frailty_.alpha());
  }

  /// -log(1 - (1 - u)^theta)
  Real phi(Real u) const { return -detail::log1m_exp(decay(u)); }
  Real phi_prime(Real u) const { return -std::exp(log_minus_phi_prime(u)); }
  Real phi_double_prime(Real u) const {
    const Real power = std::exp(detail::term(theta_ - 2, std::log1p(-u)));
    const Real slope = phi_prime(u);
    return slope * slope - detail::term(theta_ - 1, theta_ * power / std::expm1(-decay(u)));
  }

  Real log_phi(Real u) const { return detail::log_minus_log1m_exp(decay(u)); }
  Real log_minus_phi_prime(Real u) const {
    return std::log(theta_) + detail::term(theta_ - 1, std::log1p(-u)) + phi(u);
  }
  Real phi_prime_log_slope(Real u) const {
    return phi_prime(u) - detail::term(theta_ - 1, 1 / (1 - u));
  }

  /// The density vanishes like u^(V - 1).
  Real density_at_zero(Wide<Real> frailty) const { return frailty.value() == 1 ? theta_ : 0; }

  template <std::uniform_random_bit_generator Engine>
  Real frailty(Engine& engine) const {
    return frailty_(engine);
  }
  template <std::uniform_random_bit_generator Engine>
  Wide<Real> wide_frailty(Engine& engine) const {
    return frailty_.wide(engine);
  }

 private:
  /// (1 - u)^theta is exp(-decay).
  Real decay(Real u) const { return -theta_ * std::log1p(-u); }

  Real theta_;
  Sibuya<Real> frailty_;
};

}  // namespace riskalloc::generic
