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
#include "riskalloc/generic/logarithms.hpp"
#include "riskalloc/generic/marginal_point.hpp"
#include "riskalloc/generic/precision.hpp"

namespace riskalloc::generic {

/// The weights of a t copula with correlation P and nu degrees of freedom (Koike, Saporito and
/// Targino, section 3.3.2). `latent` is the t vector y behind the draw: y_j = T_nu^-1(F_j(x_j)).
template <std::floating_point Real = double>
class StudentTWeights {
 public:
  using result_type = Real;

  StudentTWeights(const std::vector<std::vector<Real>>& correlation, Real df)
      : precision_(correlation),
        df_(detail::checked_between("df", df, detail::kLeastParameter, 1e30)),
        log_peak_(log_peak(df)) {}

  std::size_t units() const { return precision_.size(); }
  Real df() const { return df_; }

  /// For every unit, with t the density of one coordinate:
  /// pi_j = -f'/f + f ((nu + d) (P^-1 y)_j / (nu + y' P^-1 y) - (nu + 1) y_j / (nu + y_j^2)) /
  /// t(y_j).
  void operator()(std::span<const Real> latent, std::span<const MarginalPoint<Real>> marginals,
                  std::span<Real> weights) const {
    precision_.check_latent(latent);
    detail::check_size("marginals", marginals.size(), units(), "unit");
    detail::check_size("weights", weights.size(), units(), "unit");
    Real form = 0;
    for (std::size_t j = 0; j < units(); ++j) {
      weights[j] = precision_.times(j, latent);
      form += latent[j] * weights[j];
    }
    const Real joint =
        (df_ + static_cast<Real>(units())) / (df_ + detail::checked_result("y' P^-1 y", form));
    for (std::size_t j = 0; j < units(); ++j) {
      const Real y = latent[j];
      const Real slope = joint * weights[j] - (df_ + 1) / (df_ + y * y) * y;
      const Real dy_dx = std::exp(log_dy_dx(y, marginals[j].pdf));
      weights[j] =
          detail::checked_result("the weight", independence_weight(marginals[j]) + dy_dx * slope);
    }
  }

  /// q_j, where the marginal density is `pdf`. Given the other coordinates, y_j is t with
  /// nu + d - 1 degrees of freedom. So q_j is 0 at an end of the support, where latent[unit] is
  /// infinite, unless there is no other unit.
  Real density(std::size_t unit, std::span<const Real> latent, Real pdf) const {
    precision_.check_latent_around(unit, latent);
    detail::checked_pdf(pdf);
    if (units() == 1) return pdf;
    const Real y = latent[unit];
    if (std::isinf(y)) return 0;
    const Real df = df_ + static_cast<Real>(units() - 1);
    const Real form = detail::checked_result("y' P^-1 y", precision_.form_of_others(unit, latent));
    const Real scale = std::sqrt((df_ + form) / (df * precision_.diagonal(unit)));
    const Real z = (y - precision_.centre(unit, latent)) / scale;
    return detail::checked_result(
        "the density", std::exp(log_peak(df) + log_decay(df, z) + log_dy_dx(y, pdf)) / scale);
  }

 private:
  /// The t density at 0 is Gamma((nu + 1) / 2) / (sqrt(nu pi) Gamma(nu / 2)). The paper prints
  /// Gamma(pi / 2) for the last factor.
  static Real log_peak(Real df) {
    return detail::log_gamma_ratio(df / 2, Real{0.5}) - std::log(df * std::numbers::pi_v<Real>) / 2;
  }
  static Real log_decay(Real df, Real y) {
    return -(df + 1) / 2 * std::log1p(detail::checked_result("y^2 / df", y * y / df));
  }

  /// log(f / t(y))
  Real log_dy_dx(Real y, Real pdf) const {
    return std::log(detail::checked_pdf(pdf)) - log_peak_ - log_decay(df_, y);
  }

  detail::Precision<Real> precision_;
  Real df_;
  Real log_peak_;
};

}  // namespace riskalloc::generic
