#pragma once

#include "riskalloc/core/standard.hpp"
//
#include <algorithm>
#include <cmath>
#include <limits>
#include <string_view>

#include "riskalloc/generic/checks.hpp"
#include "riskalloc/generic/generator.hpp"
#include "riskalloc/generic/independence_weights.hpp"
#include "riskalloc/generic/marginal_point.hpp"
#include "riskalloc/generic/wide.hpp"

namespace riskalloc::generic {

// Given the frailty V, the uniforms are independent, with distribution function exp(-V phi(u)) and
// density c(u) = -V phi'(u) exp(-V phi(u)). So unit j has the density q_j(x) = f(x) c(F(x)), and
// the survival form has 1 - F in place of F. See Koike, Saporito and Targino, table 3.1, whose
// gamma_j is minus the slope of log c.

namespace detail {

template <std::floating_point Real>
Real checked_log_frailty(Wide<Real> frailty) {
  const Real log_v = frailty.log();
  if (std::isfinite(log_v)) return log_v;
  refuse("frailty", "positive and finite (wide_marshall_olkin keeps it so)", frailty.value());
}

/// c'(u) / c(u) = phi''(u) / phi'(u) - V phi'(u)
template <ArchimedeanGenerator G>
RealOf<G> uniform_log_slope(const G& generator, Wide<RealOf<G>> frailty, std::string_view name,
                            RealOf<G> u) {
  check(u > 0 && u <= 1, name, "above 0 and at most 1", u);
  return phi_prime_log_slope(generator, u) +
         std::exp(checked_log_frailty(frailty) + log_minus_phi_prime(generator, u));
}

/// c(0) for a generator that does not state it. It is the limit of exp(-V phi(u)) / u, which is 0
/// unless V sits on an atom at the low end of its law; only then does the ratio settle. The best
/// three steps count, because a plainly written phi loses its digits further down.
template <ArchimedeanGenerator G>
RealOf<G> limit_at_zero(const G& generator, RealOf<G> log_v) {
  using Real = RealOf<G>;
  constexpr Real kEpsilon = std::numeric_limits<Real>::epsilon();
  Real limit = 0;
  Real least_change = std::cbrt(kEpsilon);
  Real last = 0;
  Real last_change = 1;
  for (Real u = 1; u > kEpsilon * kEpsilon;) {
    u /= 2;
    const Real ratio = std::exp(-std::exp(log_v + log_phi(generator, u))) / u;
    const Real change = ratio > 0 ? std::abs(1 - last / ratio) : 1;
    if (std::max(change, last_change) < least_change) {
      least_change = std::max(change, last_change);
      limit = ratio;
    }
    last = ratio;
    last_change = change;
  }
  return limit;
}

/// c(u), with its limits at 0 and 1.
template <ArchimedeanGenerator G>
RealOf<G> uniform_density(const G& generator, Wide<RealOf<G>> frailty, std::string_view name,
                          RealOf<G> u) {
  check(u >= 0 && u <= 1, name, "between 0 and 1", u);
  const RealOf<G> log_v = checked_log_frailty(frailty);
  if (u == 0) {
    if constexpr (HasDensityAtZero<G>) {
      return generator.density_at_zero(frailty);
    } else {
      return limit_at_zero(generator, log_v);
    }
  }
  const RealOf<G> v_phi = u == 1 ? 0 : std::exp(log_v + log_phi(generator, u));
  if (std::isinf(v_phi))
    return 0;  // No phi' can make up for exp(-V phi), even if it overflows too.
  return std::exp(log_v + log_minus_phi_prime(generator, u) - v_phi);
}

}  // namespace detail

/// pi_j = -f'/f - f c'(F) / c(F). The frailty is that of the draw, as a real or as a Wide.
template <ArchimedeanGenerator G>
typename G::result_type archimedean_weight(const G& generator,
                                           Wide<typename G::result_type> frailty,
                                           const MarginalPoint<typename G::result_type>& marginal) {
  const auto slope = detail::uniform_log_slope(generator, frailty, "cdf", marginal.cdf);
  return detail::checked_result(
      "the weight", independence_weight(marginal) - detail::checked_pdf(marginal.pdf) * slope);
}

/// pi_j = -f'/f + f c'(1 - F) / c(1 - F), for the copula of 1 - U (section 3.2.3).
template <ArchimedeanGenerator G>
typename G::result_type survival_archimedean_weight(
    const G& generator, Wide<typename G::result_type> frailty,
    const MarginalPoint<typename G::result_type>& marginal) {
  const auto slope = detail::uniform_log_slope(generator, frailty, "sf", marginal.sf);
  return detail::checked_result(
      "the weight", independence_weight(marginal) + detail::checked_pdf(marginal.pdf) * slope);
}

/// q_j = f c(F). At an end of the support, where F is 0 or 1, it is the boundary term's factor.
template <ArchimedeanGenerator G>
typename G::result_type archimedean_density(
    const G& generator, Wide<typename G::result_type> frailty,
    const MarginalPoint<typename G::result_type>& marginal) {
  const auto density = detail::uniform_density(generator, frailty, "cdf", marginal.cdf);
  return detail::checked_result("the density", detail::checked_pdf(marginal.pdf) * density);
}

/// q_j = f c(1 - F)
template <ArchimedeanGenerator G>
typename G::result_type survival_archimedean_density(
    const G& generator, Wide<typename G::result_type> frailty,
    const MarginalPoint<typename G::result_type>& marginal) {
  const auto density = detail::uniform_density(generator, frailty, "sf", marginal.sf);
  return detail::checked_result("the density", detail::checked_pdf(marginal.pdf) * density);
}

}  // namespace riskalloc::generic
