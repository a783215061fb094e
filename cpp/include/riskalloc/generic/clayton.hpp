#pragma once

#include "riskalloc/core/standard.hpp"
//
#include <cmath>
#include <concepts>
#include <random>

#include "riskalloc/generic/checks.hpp"
#include "riskalloc/generic/gamma.hpp"
#include "riskalloc/generic/logarithms.hpp"
#include "riskalloc/generic/wide.hpp"

namespace riskalloc::generic {

/// psi(t) = (1 + t)^(-1 / theta), with a gamma frailty (Koike, Saporito and Targino, section
/// 3.2.1).
template <std::floating_point Real = double>
class Clayton {
 public:
  using result_type = Real;

  explicit Clayton(Real theta)
      : theta_(detail::checked_between("theta", theta, detail::kLeastParameter,
                                       detail::kLargestTheta)),
        frailty_(1 / theta) {}

  Real theta() const { return theta_; }

  /// The first form is faster, but it multiplies the rounding of 1 + t by 1 / theta.
  Real psi(Real t) const {
    const Real power = -frailty_.shape();
    return power >= -8 ? std::pow(1 + t, power) : std::exp(power * std::log1p(t));
  }
  Real psi_of_log(Real log_t) const { return std::exp(-detail::log1p_exp(log_t) / theta_); }

  Real phi(Real u) const { return std::expm1(-theta_ * std::log(u)); }
  Real phi_prime(Real u) const { return -theta_ * std::pow(u, -theta_) / u; }
  Real phi_double_prime(Real u) const { return phi_prime(u) * phi_prime_log_slope(u); }

  Real log_phi(Real u) const {
    const Real s = -theta_ * std::log(u);
    return s + detail::log1m_exp(s);
  }
  Real log_minus_phi_prime(Real u) const { return std::log(theta_) - (theta_ + 1) * std::log(u); }
  Real phi_prime_log_slope(Real u) const { return -(theta_ + 1) / u; }

  Real density_at_zero(Wide<Real> /*frailty*/) const { return 0; }

  template <std::uniform_random_bit_generator Engine>
  Real frailty(Engine& engine) const {
    return frailty_(engine);
  }
  template <std::uniform_random_bit_generator Engine>
  Wide<Real> wide_frailty(Engine& engine) const {
    return frailty_.wide(engine);
  }

 private:
  Real theta_;
  Gamma<Real> frailty_;
};

}  // namespace riskalloc::generic
