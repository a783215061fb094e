#pragma once

#include "riskalloc/core/standard.hpp"
//
#include <cmath>
#include <concepts>
#include <random>

#include "riskalloc/generic/wide.hpp"

namespace riskalloc::generic {

/// The copula C(u) = psi(phi(u_1) + ... + phi(u_d)), where psi(t) = E exp(-t V) is the Laplace
/// transform of a positive frailty V, phi inverts psi, and `frailty` draws V. One engine stands for
/// all in this check: write `frailty` as a template.
template <class G>
concept ArchimedeanGenerator =
    std::copyable<G> && std::floating_point<typename G::result_type> &&
    requires(const G& generator, typename G::result_type x, std::mt19937_64& engine) {
      { generator.psi(x) } -> std::convertible_to<typename G::result_type>;
      { generator.phi(x) } -> std::convertible_to<typename G::result_type>;
      { generator.phi_prime(x) } -> std::convertible_to<typename G::result_type>;
      { generator.phi_double_prime(x) } -> std::convertible_to<typename G::result_type>;
      { generator.frailty(engine) } -> std::convertible_to<typename G::result_type>;
    };

/// Optional, for a frailty that can leave the range of the type. `psi_of_log(x)` is psi(exp(x)).
template <class G>
concept HasWideFrailty =
    ArchimedeanGenerator<G> &&
    requires(const G& generator, typename G::result_type x, std::mt19937_64& engine) {
      { generator.wide_frailty(engine) } -> std::same_as<Wide<typename G::result_type>>;
      { generator.psi_of_log(x) } -> std::convertible_to<typename G::result_type>;
    };

/// Optional, for a phi that can leave the range of the type: log phi(u), log(-phi'(u)), and the
/// derivative of the latter, phi''(u) / phi'(u).
template <class G>
concept HasLogPhi =
    ArchimedeanGenerator<G> && requires(const G& generator, typename G::result_type u) {
      { generator.log_phi(u) } -> std::convertible_to<typename G::result_type>;
      { generator.log_minus_phi_prime(u) } -> std::convertible_to<typename G::result_type>;
      { generator.phi_prime_log_slope(u) } -> std::convertible_to<typename G::result_type>;
    };

/// Optional: the limit at u = 0 of a uniform's density given V, -V phi'(u) exp(-V phi(u)).
template <class G>
concept HasDensityAtZero =
    ArchimedeanGenerator<G> && requires(const G& generator, Wide<typename G::result_type> frailty) {
      { generator.density_at_zero(frailty) } -> std::convertible_to<typename G::result_type>;
    };

namespace detail {

template <class G>
using RealOf = typename G::result_type;

// Each of these takes the optional member if there is one, and else works it out from the others.

template <ArchimedeanGenerator G, std::uniform_random_bit_generator Engine>
Wide<RealOf<G>> wide_frailty(const G& generator, Engine& engine) {
  if constexpr (HasWideFrailty<G>) {
    return generator.wide_frailty(engine);
  } else {
    return static_cast<RealOf<G>>(generator.frailty(engine));
  }
}

template <ArchimedeanGenerator G>
RealOf<G> psi_of_log(const G& generator, RealOf<G> log_t) {
  if constexpr (HasWideFrailty<G>) {
    return generator.psi_of_log(log_t);
  } else {
    return generator.psi(std::exp(log_t));
  }
}

template <ArchimedeanGenerator G>
RealOf<G> log_phi(const G& generator, RealOf<G> u) {
  if constexpr (HasLogPhi<G>) {
    return generator.log_phi(u);
  } else {
    return std::log(generator.phi(u));
  }
}

template <ArchimedeanGenerator G>
RealOf<G> log_minus_phi_prime(const G& generator, RealOf<G> u) {
  if constexpr (HasLogPhi<G>) {
    return generator.log_minus_phi_prime(u);
  } else {
    return std::log(-generator.phi_prime(u));
  }
}

template <ArchimedeanGenerator G>
RealOf<G> phi_prime_log_slope(const G& generator, RealOf<G> u) {
  if constexpr (HasLogPhi<G>) {
    return generator.phi_prime_log_slope(u);
  } else {
    return generator.phi_double_prime(u) / generator.phi_prime(u);
  }
}

}  // namespace detail
}  // namespace riskalloc::generic
