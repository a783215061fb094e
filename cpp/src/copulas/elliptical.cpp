#include "copulas/elliptical.hpp"

#include <cmath>

#include "riskalloc/marginals/marginal.hpp"

namespace riskalloc {
namespace detail {

EllipticalCopula::EllipticalCopula(const Matrix& correlation, std::optional<double> df)
    : correlation_(checked_correlation("correlation", correlation)),
      precision_(correlation_.singular ? Matrix() : precision_of(correlation_)),
      df_(df),
      score_law_(laws_of(df ? marginals::student_t(*df) : marginals::normal(0, 1)).fast),
      mixing_(df.value_or(1) / 2),
      mixing_given_factor_((df.value_or(1) + 1) / 2) {}

void EllipticalCopula::to_values(std::size_t n, const Law& law, const double* y, double* x) const {
  if (!df_) {
    law.from_normals(n, y, x);
    return;
  }
  Lanes lower;
  Lanes upper;
  score_law_->tails(n, y, lower, upper);
  law.quantiles(n, lower, upper, x);
}

void EllipticalCopula::to_scores(std::size_t n, const Law& law, const double* x, double* y) const {
  if (!df_) {
    law.to_normals(n, x, y);
    return;
  }
  Lanes lower;
  Lanes upper;
  law.tails(n, x, lower, upper);
  score_law_->quantiles(n, lower, upper, y);
}

void EllipticalCopula::stretch(std::size_t n, const Law& law, const double* x, const double* y,
                               double* out) const {
  Lanes own;
  score_law_->densities(n, y, own);
  law.densities(n, x, out);
  each(n, [&](std::size_t i) { out[i] = either(own[i] > 0, out[i] / own[i], 0); });
}

void EllipticalCopula::draw(Drivers& drivers, Laws laws, Columns values, Columns /*state*/,
                            Columns scratch) const {
  const std::size_t n = drivers.count();
  for (std::size_t j = 0; j < laws.size(); ++j) drivers.normals(factors() + j, values[j]);
  multiply(correlation_.root, !correlation_.singular, n, values[0], scratch[0]);
  Lanes scale;
  draw_scale(drivers, scale);
  for (std::size_t j = 0; j < laws.size(); ++j) {
    double* y = scratch[j];
    if (df_) each(n, [&](std::size_t i) { y[i] *= scale[i]; });
    to_values(n, *laws[j], y, values[j]);
  }
}

void EllipticalCopula::draw_scale(Drivers& drivers, double* scale) const {
  if (!df_) {
    fill(drivers.count(), 1, scale);
    return;
  }
  mixing_.draw(drivers, 0, scale);
  affine(drivers.count(), std::log(*df_ / 2) / 2, -0.5, scale, scale);
  math().exp(drivers.count(), scale, scale);
}

void EllipticalCopula::draw_factors(Drivers& drivers, double* t, double* scale) const {
  const std::size_t n = drivers.count();
  if (!df_) {
    drivers.normals(0, t);
    fill(n, 1, scale);
    return;
  }
  Lanes lower;
  Lanes upper;
  drivers.uniforms(0, lower, upper);
  score_law_->quantiles(n, lower, upper, t);
  mixing_given_factor_.draw(drivers, 1, scale);
  affine(n, -std::log(2.0), -1, scale, scale);
  math().exp(n, scale, scale);
  each(n, [=, df = *df_](std::size_t i) {
    t[i] = smaller(larger(t[i], -1e140), 1e140);  // so that its square fits
    scale[i] = std::sqrt(df + t[i] * t[i]) * std::sqrt(scale[i]);
  });
}

void EllipticalCopula::scores(std::size_t n, Laws laws, Columns values, Columns /*state*/,
                              Columns scratch, Columns out) const {
  const std::size_t d = laws.size();
  for (std::size_t j = 0; j < d; ++j) to_scores(n, *laws[j], values[j], scratch[j]);
  multiply(precision_, false, n, scratch[0], out[0]);
  Lanes gain;
  fill(n, 1, gain);
  if (df_) {
    sum_of_products(n, d, scratch, out, gain);
    each(n, [&, df = *df_, d = static_cast<double>(d)](std::size_t i) {
      gain[i] = (df + d) / (df + gain[i]);
    });
  }
  Lanes rate;
  Lanes score_slope;
  Lanes slope;
  for (std::size_t j = 0; j < d; ++j) {
    stretch(n, *laws[j], values[j], scratch[j], rate);
    score_law_->slopes(n, scratch[j], score_slope);
    laws[j]->slopes(n, values[j], slope);
    each(n, [&, score = out[j]](std::size_t i) {
      score[i] = (gain[i] * score[i] + score_slope[i]) * rate[i] - slope[i];
    });
  }
}

Edge EllipticalCopula::edge(std::size_t unit, std::size_t units, bool /*upper*/) const {
  if (df_) return {1 + static_cast<double>(units - 1) / *df_, false, false, true};
  const double exponent = precision_(unit, unit);
  return exponent < 1 + 1e-14 ? Edge{} : Edge{exponent, false, false};
}

void EllipticalCopula::own_term(std::size_t n, const Law& law, const double* x, Columns /*state*/,
                                double* term, double* latent) const {
  to_scores(n, law, x, latent);
  stretch(n, law, x, latent, term);
  math().log(n, term, term);
}

void EllipticalCopula::coupling(std::size_t n, Columns latent, Columns scratch, double* out) const {
  const std::size_t d = precision_.rows();
  multiply(correlation_.whitener, true, n, latent[0], scratch[0]);
  sum_of_products(n, d, scratch, scratch, out);
  if (df_) {
    affine(n, 0, 1 / *df_, out, out);
    math().log1p(n, out, out);
  }
  affine(n, 0, df_ ? -(*df_ + static_cast<double>(d)) / 2 : -0.5, out, out);
}

}  // namespace detail

Copula copulas::gaussian(const Matrix& correlation) {
  return Copula(std::make_shared<detail::EllipticalCopula>(correlation, std::nullopt));
}

Copula copulas::student_t(const Matrix& correlation, double df) {
  return Copula(std::make_shared<detail::EllipticalCopula>(correlation, df));
}

}  // namespace riskalloc
