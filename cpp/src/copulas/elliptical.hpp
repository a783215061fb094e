#pragma once

#include <cstddef>
#include <memory>
#include <optional>

#include "copulas/copula_core.hpp"
#include "core/linear_algebra.hpp"
#include "random/frailties.hpp"

namespace riskalloc::detail {

/// The Gaussian copula, or Student's. Each value is a function of one elliptical score.
class EllipticalCopula final : public CopulaCore {
 public:
  EllipticalCopula(const Matrix& correlation, std::optional<double> df);

  std::optional<std::size_t> dimension() const override { return correlation_.matrix.rows(); }
  bool singular() const override { return correlation_.singular; }
  std::size_t factors() const override { return df_ ? 1 : 0; }
  std::size_t scratch_per_unit() const override { return 1; }

  void draw(Drivers& drivers, Laws laws, Columns values, Columns state,
            Columns scratch) const override;
  void scores(std::size_t n, Laws laws, Columns values, Columns state, Columns scratch,
              Columns out) const override;
  Edge edge(std::size_t unit, std::size_t units, bool upper) const override;
  void own_term(std::size_t n, const Law& law, const double* x, Columns state, double* term,
                double* latent) const override;
  void coupling(std::size_t n, Columns latent, Columns scratch, double* out) const override;
  std::unique_ptr<Factorisation> factorise(std::span<const double> sensitivities) const override;

  std::unique_ptr<CommonFactor> common_factor(std::size_t units) const override;

  const Matrix& correlation() const { return correlation_.matrix; }
  const Matrix& precision() const { return precision_; }

  void to_values(std::size_t n, const Law& law, const double* y, double* x) const;
  void to_scores(std::size_t n, const Law& law, const double* x, double* y) const;
  /// dy / dx: the marginal's density over the score's.
  void stretch(std::size_t n, const Law& law, const double* x, const double* y, double* out) const;

  /// What multiplies a normal vector to give the scores. Student's uses driver 0.
  void draw_scale(Drivers& drivers, double* scale) const;
  /// Y = loading * T + scale * residual, where T has the law of a score. Given T, Student's mixing
  /// variable has one more degree of freedom and is independent of T, so T alone carries the level.
  void draw_factors(Drivers& drivers, double* t, double* scale) const;

 private:
  Dispersion correlation_;
  Matrix precision_;
  std::optional<double> df_;
  std::shared_ptr<const Law> score_law_;
  LogGamma mixing_;
  LogGamma mixing_given_factor_;
};

}  // namespace riskalloc::detail
