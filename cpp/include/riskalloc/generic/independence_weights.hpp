#pragma once

#include "riskalloc/core/standard.hpp"
//
#include <cmath>
#include <concepts>

#include "riskalloc/generic/checks.hpp"
#include "riskalloc/generic/marginal_point.hpp"

namespace riskalloc::generic {

/// The weight pi_j of integration by parts is minus the slope of log q_j, where q_j is the density
/// of unit j given the others. Under independence q_j is the marginal density (Koike, Saporito and
/// Targino, section 3.1). Every copula adds a term to this weight.
template <std::floating_point Real>
Real independence_weight(const MarginalPoint<Real>& marginal) {
  const Real slope = marginal.log_density_slope;
  detail::check(std::isfinite(slope), "log_density_slope", "finite", slope);
  return -slope;
}

}  // namespace riskalloc::generic
