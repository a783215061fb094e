// Any correlation P is a a' + R: one common factor along the direction that drives the total, and a
// residual. For equal correlations this is the usual one-factor model, with independent residuals.

#include <algorithm>
#include <cmath>
#include <vector>

#include "copulas/elliptical.hpp"
#include "core/estimate.hpp"
#include "core/normal_lanes.hpp"

namespace riskalloc::detail {
namespace {

class EllipticalFactorisation final : public Factorisation {
 public:
  explicit EllipticalFactorisation(const EllipticalCopula& source) : copula(source) {}
  std::unique_ptr<Conditioner> conditioner(Laws laws) const override;
  std::unique_ptr<FactorSlider> slider(Laws laws, std::span<const double> scales) const override;

  const EllipticalCopula& copula;
  std::vector<double> loadings;
  Dispersion residual;
  /// The deviation of each residual given the others.
  std::vector<double> own_deviations;
};

class EllipticalConditioner final : public Conditioner {
 public:
  EllipticalConditioner(const EllipticalFactorisation& split, Laws laws)
      : split_(split), laws_(laws), centres_(laws.size()) {}

  void draw(Drivers& drivers, Columns values, Columns balance) override {
    n_ = drivers.count();
    split_.copula.draw_factors(drivers, factor_, scale_);
    each(n_, [&](std::size_t i) { over_scale_[i] = 1 / scale_[i]; });
    for (std::size_t j = 0; j < laws_.size(); ++j) drivers.normals(split_.factors + j, values[j]);
    multiply(split_.residual.root, true, n_, values[0], balance[0]);
    multiply(split_.own_directions, false, n_, values[0], centres_[0]);
    Lanes y;
    Lanes rate;
    for (std::size_t j = 0; j < laws_.size(); ++j) {
      each(n_, [&, residual = balance[j], centre = centres_[j], loading = split_.loadings[j],
                deviation = split_.own_deviations[j]](std::size_t i) {
        y[i] = loading * factor_[i] + scale_[i] * residual[i];
        centre[i] = y[i] - scale_[i] * deviation * centre[i];
      });
      split_.copula.to_values(n_, *laws_[j], y, values[j]);
      split_.copula.stretch(n_, *laws_[j], values[j], y, rate);
      given_factors(j, y, rate, balance[j]);
    }
  }

  void densities(std::size_t unit, const double* x, double* density, double* balance) override {
    Lanes y;
    Lanes rate;
    split_.copula.to_scores(n_, *laws_[unit], x, y);
    split_.copula.stretch(n_, *laws_[unit], x, y, rate);
    normal_density(y, centres_[unit], split_.own_deviations[unit], rate, density);
    given_factors(unit, y, rate, balance);
  }

  void tails(std::size_t unit, const double* x, double* lower, double* upper) override {
    split_.copula.to_scores(n_, *laws_[unit], x, lower);
    each(n_, [&, centre = centres_[unit], scale = 1 / split_.own_deviations[unit]](std::size_t i) {
      lower[i] = (lower[i] - centre[i]) * over_scale_[i] * scale;
    });
    normal_tails(n_, lower, lower, upper);
  }

  void quantiles(std::size_t unit, const double* lower, const double* upper, double* x) override {
    Lanes y;
    normal_quantiles(n_, lower, upper, y);
    each(n_, [&, centre = centres_[unit], deviation = split_.own_deviations[unit]](std::size_t i) {
      y[i] = centre[i] + scale_[i] * deviation * y[i];
    });
    split_.copula.to_values(n_, *laws_[unit], y, x);
  }

 private:
  void normal_density(const double* y, const double* centre, double deviation, const double* rate,
                      double* out) const {
    each(n_,
         [&, scale = 1 / deviation, offset = -kLogRootTwoPi - std::log(deviation)](std::size_t i) {
           out[i] = offset - 0.5 * square((y[i] - centre[i]) * over_scale_[i] * scale);
         });
    math().exp(n_, out, out);
    each(n_, [&](std::size_t i) { out[i] *= rate[i] * over_scale_[i]; });
  }

  void given_factors(std::size_t unit, const double* y, const double* rate, double* out) const {
    affine(n_, 0, split_.loadings[unit], factor_, out);
    normal_density(y, out, std::sqrt(split_.residual.matrix(unit, unit)), rate, out);
  }

  const EllipticalFactorisation& split_;
  Laws laws_;
  /// The mean of each score given the factors and the other units.
  Block centres_;
  Lanes factor_;
  Lanes scale_;
  Lanes over_scale_;
  std::size_t n_ = 0;
};

/// The scores are scale * (loading * F + residual) with a normal F, and the position is scale * F.
class EllipticalSlider final : public FactorSlider {
 public:
  EllipticalSlider(const EllipticalFactorisation& split, Laws laws)
      : split_(split), laws_(laws), normals_(laws.size()), residuals_(laws.size()) {}

  void hold(Drivers& drivers) override {
    n_ = drivers.count();
    split_.copula.draw_scale(drivers, scale_);
    for (std::size_t j = 0; j < laws_.size(); ++j)
      drivers.normals(split_.factors - 1 + j, normals_[j]);
    multiply(split_.residual.root, true, n_, normals_[0], residuals_[0]);
  }

  void values_at(std::span<const std::uint16_t> draws, const double* position,
                 Columns values) override {
    Lanes y;
    Lanes room;
    const double* scale = of_draws(draws, scale_, room);
    for (std::size_t j = 0; j < laws_.size(); ++j) {
      each(draws.size(),
           [&, residual = of_draws(draws, residuals_[j], y), loading = split_.loadings[j]](
               std::size_t i) { y[i] = loading * position[i] + scale[i] * residual[i]; });
      split_.copula.to_values(draws.size(), *laws_[j], y, values[j]);
    }
  }

  void law_at(const double* position, double* lower, double* upper, double* density) override {
    each(n_, [&](std::size_t i) {
      lower[i] = position[i] / scale_[i];
      density[i] = -kLogRootTwoPi - 0.5 * lower[i] * lower[i];
    });
    normal_tails(n_, lower, lower, upper);
    math().exp(n_, density, density);
    each(n_, [&](std::size_t i) { density[i] /= scale_[i]; });
  }

  void position_at(const double* lower, const double* upper, double* position) override {
    normal_quantiles(n_, lower, upper, position);
    each(n_, [&](std::size_t i) { position[i] *= scale_[i]; });
  }

 private:
  Lanes scale_{};
  const EllipticalFactorisation& split_;
  Laws laws_;
  Block normals_;
  Block residuals_;
  std::size_t n_ = 0;
};

std::unique_ptr<FactorSlider> EllipticalFactorisation::slider(
    Laws laws, std::span<const double> scales) const {
  for (std::size_t j = 0; j < scales.size(); ++j) {
    if (scales[j] != 0 && !(scales[j] * loadings[j] > 0)) return nullptr;
  }
  return std::make_unique<EllipticalSlider>(*this, laws);
}

std::unique_ptr<Conditioner> EllipticalFactorisation::conditioner(Laws laws) const {
  return std::make_unique<EllipticalConditioner>(*this, laws);
}

}  // namespace

std::unique_ptr<Factorisation> factorise_elliptical(const EllipticalCopula& copula,
                                                    const Matrix& correlation,
                                                    const Matrix& precision,
                                                    std::span<const double> sensitivities) {
  const std::size_t d = sensitivities.size();
  auto split = std::make_unique<EllipticalFactorisation>(copula);
  split->factors = 1 + copula.factors();
  split->loadings = multiply(correlation, sensitivities);
  // The factor takes the variance of the total that the units do not have on their own.
  const double variance = dot(sensitivities, split->loadings);
  double own_variance = 0;
  for (std::size_t j = 0; j < d; ++j) {
    own_variance += square(sensitivities[j]) / precision(j, j) * (1 - 1 / static_cast<double>(d));
  }
  const double share = std::clamp(1 - own_variance / variance, 0.0, 1 - 1e-8);
  for (double& loading : split->loadings) loading *= std::sqrt(share / variance);

  Matrix residual = correlation;
  for (std::size_t i = 0; i < d; ++i) {
    for (std::size_t j = 0; j < d; ++j) residual(i, j) -= split->loadings[i] * split->loadings[j];
  }
  split->residual = checked_dispersion("correlation", residual);
  if (split->residual.singular) {
    throw Unserved("its correlation is too nearly singular");
  }
  split->own_directions = Matrix(d, d);
  split->uphill.resize(d);
  const std::vector<double> lengths = column_norms(split->residual.whitener);
  for (std::size_t j = 0; j < d; ++j) {
    split->own_deviations.push_back(1 / lengths[j]);
    for (std::size_t i = 0; i < d; ++i) {
      split->own_directions(j, i) = split->residual.whitener(i, j) / lengths[j];
      split->uphill[i] += split->residual.root(j, i) * sensitivities[j];
    }
  }
  return split;
}

}  // namespace riskalloc::detail
