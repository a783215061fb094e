#pragma once

#include "riskalloc/core/standard.hpp"
//
#include <cmath>
#include <concepts>
#include <random>

#include "riskalloc/generic/checks.hpp"
#include "riskalloc/generic/logarithms.hpp"
#include "riskalloc/generic/positive_stable.hpp"
#include "riskalloc/generic/wide.hpp"

namespace riskalloc::generic {

/// psi(t) = exp(-t^(1 / theta)), with a positive stable frailty (Koike, Saporito and Targino,
/// section 3.2.2). Theta = 1 is independence.
template <std::floating_point Real = double>
class Gumbel {
 public:
  using result_type = Real;

  explicit Gumbel(Real theta)
      : theta_(detail::checked_between("theta", theta, 1, detail::kLargestTheta)),
        frailty_(1 / theta) {}

  Real theta() const { return theta_; }

  Real psi(Real t) const { return std::exp(-std::pow(t, frailty_.alpha())); }
  Real psi_of_log(Real log_t) const { return std::exp(-std::exp(log_t / theta_)); }

  Real phi(Real u) const { return std::pow(minus_log(u), theta_); }
  Real phi_prime(Real u) const { return -theta_ * std::pow(minus_log(u), theta_ - 1) / u; }
  Real phi_double_prime(Real u) const {
    const Real s = minus_log(u);
    return theta_ * (detail::term(theta_ - 1, std::pow(s, theta_ - 2)) + std::pow(s, theta_ - 1)) /
           u / u;
  }

  Real log_phi(Real u) const { return theta_ * std::log(minus_log(u)); }
  Real log_minus_phi_prime(Real u) const {
    return std::log(theta_) + detail::term(theta_ - 1, std::log(minus_log(u))) + minus_log(u);
  }
  Real phi_prime_log_slope(Real u) const {
    return -(1 + detail::term(theta_ - 1, 1 / minus_log(u))) / u;
  }

  /// The paper has 0 for every theta, but independence has its boundary terms.
  Real density_at_zero(Wide<Real> /*frailty*/) const { return theta_ == 1 ? 1 : 0; }

  template <std::uniform_random_bit_generator Engine>
  Real frailty(Engine& engine) const {
    return frailty_(engine);
  }
  template <std::uniform_random_bit_generator Engine>
  Wide<Real> wide_frailty(Engine& engine) const {
    return frailty_.wide(engine);
  }

 private:
  /// At u = 1 it is +0, whose negative powers have the right sign.
  static Real minus_log(Real u) { return 0 - std::log(u); }

  Real theta_;
  PositiveStable<Real> frailty_;
};

}  // namespace riskalloc::generic
