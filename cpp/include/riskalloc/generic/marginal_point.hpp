#pragma once

#include "riskalloc/core/standard.hpp"
//
#include <cmath>
#include <concepts>

#include "riskalloc/generic/checks.hpp"

namespace riskalloc::generic {

/// All that the weights need of a unit's law at its value x. The standard library has no
/// distribution functions, so these come from the caller.
template <std::floating_point Real = double>
struct MarginalPoint {
  Real pdf;
  Real cdf;
  /// 1 - cdf, with its own digits.
  Real sf;
  /// pdf'(x) / pdf(x)
  Real log_density_slope;
};

/// For any type with these four members, such as riskalloc::Marginal.
template <class Law, std::floating_point Real>
MarginalPoint<Real> marginal_at(const Law& law, Real x) {
  return {.pdf = static_cast<Real>(law.pdf(x)),
          .cdf = static_cast<Real>(law.cdf(x)),
          .sf = static_cast<Real>(law.sf(x)),
          .log_density_slope = static_cast<Real>(law.log_density_slope(x))};
}

namespace detail {

template <std::floating_point Real>
Real checked_pdf(Real pdf) {
  check(pdf >= 0 && std::isfinite(pdf), "pdf", "finite and not negative", pdf);
  return pdf;
}

}  // namespace detail

}  // namespace riskalloc::generic
