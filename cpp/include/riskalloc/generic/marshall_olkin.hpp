#pragma once

#include "riskalloc/core/standard.hpp"
//
#include <cmath>
#include <concepts>
#include <limits>
#include <random>
#include <span>
#include <stdexcept>

#include "riskalloc/generic/checks.hpp"
#include "riskalloc/generic/generator.hpp"
#include "riskalloc/generic/variates.hpp"
#include "riskalloc/generic/wide.hpp"

namespace riskalloc::generic {

namespace detail {

/// A uniform within half a step of 0 or 1 is rounded inward, as a quantile function is infinite at
/// the end itself. In float that is one draw in thirty million.
template <std::floating_point Real>
inline Real rounded_inward(Real u) {
  if (u > Real{0} && u < Real{1}) [[likely]]
    return u;
  constexpr Real kEpsilon = std::numeric_limits<Real>::epsilon();
  // The rounding of psi itself may carry it a few steps past 1.
  check(u == 0 || std::abs(u - 1) <= 16 * kEpsilon, "the generator's psi", "between 0 and 1", u);
  return u == 0 ? std::numeric_limits<Real>::min() : 1 - kEpsilon / 2;
}

/// psi(E / V) where the ratio may not fit. Were it infinite or 0, psi would give 0 or 1 in place of
/// a uniform that can lie anywhere.
template <ArchimedeanGenerator G>
RealOf<G> psi_at_extreme(const G& generator, RealOf<G> e, Wide<RealOf<G>> frailty) {
  if constexpr (HasWideFrailty<G>) {
    return generator.psi_of_log(std::log(e) - frailty.log());
  } else {
    const RealOf<G> v = frailty.value();
    check(v >= 0, "the generator's frailty", "positive", v);
    if (std::isnormal(e / v)) return generator.psi(e / v);
    throw std::range_error("a frailty of " + text(v) +
                           " is too extreme for this floating type; give the generator "
                           "wide_frailty and psi_of_log");
  }
}

}  // namespace detail

/// As marshall_olkin, but the frailty that it returns keeps its size under any dependence.
template <ArchimedeanGenerator G, std::uniform_random_bit_generator Engine>
Wide<typename G::result_type> wide_marshall_olkin(const G& generator, Engine& engine,
                                                  std::span<typename G::result_type> uniforms) {
  using Real = typename G::result_type;
  const Wide<Real> frailty = detail::wide_frailty(generator, engine);
  // A loop of their own lets the processor overlap the steps of several units.
  for (Real& e : uniforms) e = detail::unit_exponential<Real>(engine);
  const Real v = frailty.value();
  // Within these bounds E / V fits for every E.
  constexpr Real kLeast = std::numeric_limits<Real>::min() * static_cast<Real>(0x1p40);
  if (v > kLeast && v < 1 / kLeast) {
    const Real scale = 1 / v;
    for (Real& e : uniforms) e = detail::rounded_inward<Real>(generator.psi(e * scale));
  } else {
    for (Real& e : uniforms)
      e = detail::rounded_inward(detail::psi_at_extreme(generator, e, frailty));
  }
  return frailty;
}

/// Fills `uniforms` with one draw of the generator's copula, strictly inside (0, 1): U_j is
/// psi(E_j / V), with unit exponentials E_j (Koike, Saporito and Targino, section 3.2). Returns the
/// frailty V, rounded to infinity or 0 if it lies beyond the type; the uniforms hold even then.
template <ArchimedeanGenerator G, std::uniform_random_bit_generator Engine>
typename G::result_type marshall_olkin(const G& generator, Engine& engine,
                                       std::span<typename G::result_type> uniforms) {
  return wide_marshall_olkin(generator, engine, uniforms).value();
}

}  // namespace riskalloc::generic
