// Any correlation P is A A' + R: common factors and a residual. One factor lies along the direction
// that drives the total; for equal correlations this is the usual one-factor model. A hedged book
// is neutral to the market only near the median, so there the market is a factor too.

#include "copulas/elliptical_factors.hpp"

#include <algorithm>
#include <cmath>

#include "core/estimate.hpp"
#include "core/normal_lanes.hpp"

namespace riskalloc::detail {
namespace {

class EllipticalConditioner final : public Conditioner {
 public:
  EllipticalConditioner(const EllipticalFactorisation& split, Laws laws)
      : split_(split), laws_(laws), centres_(laws.size()), residuals_(laws.size()) {}

  void draw(Drivers& drivers, Columns values, Columns balance) override {
    n_ = drivers.count();
    split_.copula.draw_factors(drivers, factor_, scale_);
    each(n_, [&](std::size_t i) { over_scale_[i] = 1 / scale_[i]; });
    if (split_.loadings.size() > 1) {
      drivers.normals(split_.layout.factors - 1, second_factor_);
      each(n_, [&](std::size_t i) { second_factor_[i] *= scale_[i]; });
    }
    for (std::size_t j = 0; j < laws_.size(); ++j)
      drivers.normals(split_.layout.factors + j, values[j]);
    multiply(split_.residual.root, true, n_, values[0], residuals_[0]);
    multiply(split_.own_directions, false, n_, values[0], centres_[0]);
    Lanes y;
    Lanes rate;
    for (std::size_t j = 0; j < laws_.size(); ++j) {
      common_part(j, y);
      each(n_, [&, residual = residuals_[j], centre = centres_[j],
                deviation = split_.own_deviations[j]](std::size_t i) {
        y[i] += scale_[i] * residual[i];
        centre[i] = y[i] - scale_[i] * deviation * centre[i];
      });
      split_.copula.to_values(n_, *laws_[j], y, values[j]);
      split_.copula.stretch(n_, *laws_[j], values[j], y, rate);
      given_factors(j, y, rate, balance[j]);
    }
  }

  void law_at(std::size_t unit, const double* x, double* lower, double* upper, double* density,
              double* balance) override {
    Lanes y;
    Lanes rate;
    split_.copula.to_scores(n_, *laws_[unit], x, y);
    split_.copula.stretch(n_, *laws_[unit], x, y, rate);
    normal_density(y, centres_[unit], split_.own_deviations[unit], rate, density);
    given_factors(unit, y, rate, balance);
    tails_of_scores(unit, y, lower, upper);
  }

  void quantiles(std::size_t unit, const double* lower, const double* upper, double* x) override {
    Lanes y;
    normal_quantiles(n_, lower, upper, y);
    each(n_, [&, centre = centres_[unit], deviation = split_.own_deviations[unit]](std::size_t i) {
      y[i] = centre[i] + scale_[i] * deviation * y[i];
    });
    split_.copula.to_values(n_, *laws_[unit], y, x);
  }

  void own_scores(Drivers& /*drivers*/, std::size_t unit, double* scores) override {
    affine(n_, 0, 1 / split_.deviations[unit], residuals_[unit], scores);
  }

  void values_at_scores(std::size_t unit, const double* scores, double* x) override {
    Lanes y;
    from_own_scores(unit, scores, y);
    split_.copula.to_values(n_, *laws_[unit], y, x);
  }

  void tails_at_scores(std::size_t unit, const double* scores, double* lower,
                       double* upper) override {
    Lanes y;
    from_own_scores(unit, scores, y);
    tails_of_scores(unit, y, lower, upper);
  }

 private:
  void from_own_scores(std::size_t unit, const double* scores, double* y) const {
    common_part(unit, y);
    each(n_, [&, deviation = split_.deviations[unit]](std::size_t i) {
      y[i] += scale_[i] * deviation * scores[i];
    });
  }

  void tails_of_scores(std::size_t unit, const double* y, double* lower, double* upper) const {
    each(n_, [&, centre = centres_[unit], scale = 1 / split_.own_deviations[unit]](std::size_t i) {
      lower[i] = (y[i] - centre[i]) * over_scale_[i] * scale;
    });
    normal_tails(n_, lower, lower, upper);
  }

  void common_part(std::size_t unit, double* out) const {
    affine(n_, 0, split_.loadings[0][unit], factor_, out);
    if (split_.loadings.size() > 1) add_multiple(n_, split_.loadings[1][unit], second_factor_, out);
  }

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
    common_part(unit, out);
    normal_density(y, out, split_.deviations[unit], rate, out);
  }

  const EllipticalFactorisation& split_;
  Laws laws_;
  /// The mean of each score given the factors and the other units.
  Block centres_;
  Block residuals_;
  /// Both times the scale.
  Lanes factor_;
  Lanes second_factor_;
  Lanes scale_;
  Lanes over_scale_;
  std::size_t n_ = 0;
};

}  // namespace

EllipticalFactorisation::EllipticalFactorisation(const EllipticalCopula& source,
                                                 std::span<const double> slopes)
    : copula(source),
      sensitivities(slopes.begin(), slopes.end()),
      residual(checked_dispersion("correlation", source.correlation())) {
  const std::vector<double> market = market_weights();
  const std::vector<double> betas = multiply(residual.matrix, market);
  double net = 0;
  double gross = 0;
  for (std::size_t j = 0; j < betas.size(); ++j) {
    net += sensitivities[j] * betas[j];
    gross += std::abs(sensitivities[j] * betas[j]);
  }
  const bool has_market = std::abs(net) < 0.7 * gross && extract_factor(market, 0.6);
  extract_factor(sensitivities, has_market ? 0.6 : 0);

  const std::size_t d = sensitivities.size();
  layout = {loadings.size() + copula.factors(), std::vector<double>(d)};
  own_directions = Matrix(d, d);
  likeliest_directions = residual.root;
  const std::vector<double> lengths = column_norms(residual.whitener);
  for (std::size_t j = 0; j < d; ++j) {
    deviations.push_back(std::sqrt(residual.matrix(j, j)));
    own_deviations.push_back(1 / lengths[j]);
    for (std::size_t i = 0; i < d; ++i) {
      own_directions(j, i) = residual.whitener(i, j) / lengths[j];
      is_hedged |= sensitivities[i] * sensitivities[j] * copula.correlation()(i, j) < 0;
      layout.uphill[i] += residual.root(j, i) * sensitivities[j];
    }
  }
}

/// The first principal component of the losses, by power iteration from the largest unit.
std::vector<double> EllipticalFactorisation::market_weights() const {
  std::vector<double> weights(sensitivities.size());
  const auto size = [](double s) { return std::abs(s); };
  weights[std::ranges::max_element(sensitivities, {}, size) - sensitivities.begin()] = 1;
  for (int step = 0; step < 20; ++step) {
    weights = multiply(residual.matrix, weights);
    for (std::size_t j = 0; j < weights.size(); ++j) weights[j] *= square(sensitivities[j]);
    const double length = std::sqrt(dot(weights, weights));
    for (double& weight : weights) weight /= length;
  }
  return weights;
}

bool EllipticalFactorisation::extract_factor(std::span<const double> weights, double least) {
  const std::size_t d = weights.size();
  std::vector<double> loading = multiply(residual.matrix, weights);
  // The factor takes the variance that the units do not have on their own.
  const double variance = dot(weights, loading);
  const std::vector<double> lengths = column_norms(residual.whitener);
  double own_variance = 0;
  for (std::size_t j = 0; j < d; ++j)
    own_variance += square(weights[j] / lengths[j]) * (1 - 1 / static_cast<double>(d));
  const double share = std::clamp(1 - own_variance / variance, 0.0, 1 - 1e-8);
  if (share < least) return false;
  for (double& one : loading) one *= std::sqrt(share / variance);

  Matrix rest = residual.matrix;
  for (std::size_t i = 0; i < d; ++i) {
    for (std::size_t j = 0; j < d; ++j) rest(i, j) -= loading[i] * loading[j];
  }
  residual = checked_dispersion("correlation", rest);
  if (residual.singular) throw Unserved("its correlation is too nearly singular");
  loadings.push_back(std::move(loading));
  return true;
}

std::unique_ptr<Conditioner> EllipticalFactorisation::conditioner(Laws laws) const {
  return std::make_unique<EllipticalConditioner>(*this, laws);
}

std::unique_ptr<Factorisation> EllipticalCopula::factorise(
    std::span<const double> sensitivities) const {
  return std::make_unique<EllipticalFactorisation>(*this, sensitivities);
}

}  // namespace riskalloc::detail
