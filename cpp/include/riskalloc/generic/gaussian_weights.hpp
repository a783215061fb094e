#pragma once

#include "riskalloc/core/standard.hpp"
//
#include <cmath>
#include <concepts>
#include <cstddef>
#include <numbers>
#include <span>
#include <vector>

#include "riskalloc/generic/checks.hpp"
#include "riskalloc/generic/independence_weights.hpp"
#include "riskalloc/generic/marginal_point.hpp"
#include "riskalloc/generic/precision.hpp"

namespace riskalloc::generic {

/// The weights of a Gaussian copula with correlation P (Koike, Saporito and Targino, section
/// 3.3.1). `latent` is the normal vector y behind the draw: y_j = Phi^-1(F_j(x_j)).
template <std::floating_point Real = double>
class GaussianWeights {
 public:
  using result_type = Real;

  explicit GaussianWeights(const std::vector<std::vector<Real>>& correlation)
      : precision_(correlation) {}

  std::size_t units() const { return precision_.size(); }

  /// pi_j = -f'/f + f ((P^-1 y)_j - y_j) / phi(y_j), for every unit.
  void operator()(std::span<const Real> latent, std::span<const MarginalPoint<Real>> marginals,
                  std::span<Real> weights) const {
    precision_.check_latent(latent);
    detail::check_size("marginals", marginals.size(), units(), "unit");
    detail::check_size("weights", weights.size(), units(), "unit");
    for (std::size_t j = 0; j < units(); ++j) {
      const Real y = latent[j];
      // f / phi, whose two parts can underflow together.
      const Real dy_dx = std::sqrt(2 * std::numbers::pi_v<Real>) *
                         std::exp(std::log(detail::checked_pdf(marginals[j].pdf)) + y * y / 2);
      weights[j] =
          detail::checked_result("the weight", independence_weight(marginals[j]) +
                                                   dy_dx * (precision_.times(j, latent) - y));
    }
  }

  /// q_j, where the marginal density is `pdf`. At an end of the support latent[unit] is infinite.
  /// There q_j is 0, unless the unit is independent of the rest: a case that the paper leaves out.
  Real density(std::size_t unit, std::span<const Real> latent, Real pdf) const {
    precision_.check_latent_around(unit, latent);
    detail::checked_pdf(pdf);
    if (precision_.is_uncorrelated(unit)) return pdf;
    const Real y = latent[unit];
    if (std::isinf(y)) return 0;
    const Real scale = 1 / std::sqrt(precision_.diagonal(unit));
    const Real z = (y - precision_.centre(unit, latent)) / scale;
    return detail::checked_result("the density",
                                  std::exp(std::log(pdf) + (y - z) * (y + z) / 2) / scale);
  }

 private:
  detail::Precision<Real> precision_;
};

}  // namespace riskalloc::generic
