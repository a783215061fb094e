#pragma once

#include <vector>

#include "copulas/elliptical.hpp"

namespace riskalloc::detail {

/// The scores are scale * (loadings * factors + residual), with one or two normal factors.
class EllipticalFactorisation final : public Factorisation {
 public:
  EllipticalFactorisation(const EllipticalCopula& source, std::span<const double> slopes);
  std::unique_ptr<Conditioner> conditioner(Laws laws) const override;
  std::vector<std::unique_ptr<Line>> lines() const override;

  const EllipticalCopula& copula;
  std::vector<double> sensitivities;
  /// For each factor.
  std::vector<std::vector<double>> loadings;
  Dispersion residual;
  /// The deviation of each residual, alone and given the others.
  std::vector<double> deviations;
  std::vector<double> own_deviations;

 private:
  /// Makes a factor of the combination `weights` of the residuals, unless less than `least` of its
  /// variance is common to several units.
  bool extract_factor(std::span<const double> weights, double least);
  std::vector<double> market_weights() const;
};

}  // namespace riskalloc::detail
