#pragma once

#include "riskalloc/core/standard.hpp"
//
#include <algorithm>
#include <cmath>
#include <concepts>
#include <limits>
#include <random>

#include "riskalloc/generic/logarithmic_series.hpp"
#include "riskalloc/generic/logarithms.hpp"
#include "riskalloc/generic/wide.hpp"

namespace riskalloc::generic {

/// psi(t) = -log(1 - (1 - exp(-theta)) exp(-t)) / theta, with a logarithmic frailty. Only a
/// positive theta has a frailty.
template <std::floating_point Real = double>
class Frank {
 public:
  using result_type = Real;

  explicit Frank(Real theta)
      : frailty_(theta),
        p_(-std::expm1(-theta)),
        shift_(-detail::log1m_exp(theta)),
        log_shift_(detail::log_minus_log1m_exp(theta)) {}

  Real theta() const { return frailty_.theta(); }

  /// With p = 1 - exp(-theta) = exp(-shift), the logarithm's argument is 1 - exp(-t - shift). That
  /// form keeps its digits where 1 - p exp(-t) would cancel.
  Real psi(Real t) const {
    const Real sum = t + shift_;
    if (sum >= detail::kNoCancellation<Real>) return -detail::log1m(p_ * std::exp(-t)) / theta();
    if (sum >= std::numeric_limits<Real>::min()) return -detail::log1m_exp(sum) / theta();
    return -log_plus_shift(std::log(t)) / theta();
  }
  Real psi_of_log(Real log_t) const {
    const Real log_sum = log_plus_shift(log_t);
    return log_sum < -detail::kFarLog<Real> ? -log_sum / theta() : psi(std::exp(log_t));
  }

  /// -log((1 - exp(-theta u)) / (1 - exp(-theta))), arranged to keep its digits near u = 1.
  Real phi(Real u) const {
    return std::log1p(-std::expm1(-theta() * (1 - u)) / std::expm1(theta() * u));
  }
  Real phi_prime(Real u) const { return -theta() / std::expm1(theta() * u); }
  Real phi_double_prime(Real u) const { return phi_prime(u) * phi_prime_log_slope(u); }

  Real log_phi(Real u) const {
    const Real log_ratio = detail::log1m_exp(theta() * (1 - u)) - log_expm1(theta() * u);
    return log_ratio < -detail::kFarLog<Real> ? log_ratio : std::log(detail::log1p_exp(log_ratio));
  }
  Real log_minus_phi_prime(Real u) const { return std::log(theta()) - log_expm1(theta() * u); }
  Real phi_prime_log_slope(Real u) const { return theta() / std::expm1(-theta() * u); }

  /// The density vanishes like u^(V - 1).
  Real density_at_zero(Wide<Real> frailty) const { return frailty.value() == 1 ? theta() / p_ : 0; }

  template <std::uniform_random_bit_generator Engine>
  Real frailty(Engine& engine) const {
    return frailty_(engine);
  }
  template <std::uniform_random_bit_generator Engine>
  Wide<Real> wide_frailty(Engine& engine) const {
    return frailty_.wide(engine);
  }

 private:
  static Real log_expm1(Real x) { return x + detail::log1m_exp(x); }

  /// log(t + shift), as both can underflow.
  Real log_plus_shift(Real log_t) const {
    return std::max(log_t, log_shift_) + detail::log1p_exp(-std::abs(log_t - log_shift_));
  }

  LogarithmicSeries<Real> frailty_;
  Real p_;
  Real shift_;
  Real log_shift_;
};

}  // namespace riskalloc::generic
