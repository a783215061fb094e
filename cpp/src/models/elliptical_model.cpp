#include "models/elliptical_model.hpp"

#include <cmath>

namespace riskalloc {
namespace detail {

Loading loading_of(const Dispersion& dispersion, std::span<const double> scales) {
  const std::size_t d = scales.size();
  Matrix along(d, 1);
  double gross = 0;
  for (std::size_t j = 0; j < d; ++j) {
    add_multiple(d, scales[j], dispersion.root.row(j).data(), along.values().data());
    gross += std::abs(scales[j]) * std::sqrt(dispersion.matrix(j, j));
  }
  const double deviation = column_norms(along).front();
  if (deviation <= 1e-13 * gross) return {0, std::vector<double>(d)};
  for (double& part : along.values()) part /= deviation;
  return {deviation, multiply(dispersion.root, along.values())};
}

void EllipticalModel::draw(Drivers& drivers, Columns draws) const {
  const std::size_t n = drivers.count();
  const std::size_t d = units();
  const Columns z = draws.from(width());
  for (std::size_t j = 0; j < d; ++j) drivers.normals(this->drivers() - d + j, z[j]);
  multiply(dispersion_.root, !dispersion_.singular, n, z[0], draws[0]);
  double* r2 = draws[d];
  sum_of_products(n, d, z, z, r2);
  Lanes scale;
  law_->draw_scale(drivers, r2, scale);
  each(n, [&](std::size_t i) { r2[i] *= scale[i] * scale[i]; });
  for (std::size_t j = 0; j < d; ++j) {
    each(n, [&, x = draws[j], centre = location_[j]](std::size_t i) {
      x[i] = centre + scale[i] * x[i];
    });
  }
}

std::vector<double> EllipticalModel::means() const {
  std::vector<double> expected = location_;
  for (std::size_t j = 0; j < units(); ++j) {
    if (traits(j).upper_index >= 1) expected[j] = std::nan("");
  }
  return expected;
}

std::unique_ptr<const ModelCore> EllipticalModel::less_its_means() const {
  auto shifted = std::make_unique<EllipticalModel>(*this);
  shifted->location_.assign(units(), 0);
  return shifted;
}

LawTraits EllipticalModel::traits(std::size_t unit) const {
  const double index = dispersion_.matrix(unit, unit) > 0 ? law_->tail_index() : 0;
  return {.mean = location_[unit], .lower_index = index, .upper_index = index};
}

std::string EllipticalModel::lack_of_density() const {
  return dispersion_.singular ? "the dispersion is singular, so there is no joint density"
                              : law_->lack_of_density();
}

void EllipticalModel::scores(std::size_t n, Columns draws, Columns out) const {
  const Columns centred = draws.from(width());
  for (std::size_t j = 0; j < units(); ++j) affine(n, -location_[j], 1, draws[j], centred[j]);
  multiply(precision_, false, n, centred[0], out[0]);
  Lanes pull;
  law_->pull(n, draws[units()], pull);
  for (std::size_t j = 0; j < units(); ++j) {
    each(n, [&, score = out[j]](std::size_t i) { score[i] *= pull[i]; });
  }
}

void EllipticalModel::squared_radii(std::size_t n, Columns values, Columns scratch,
                                    double* r2) const {
  const Columns white = scratch.from(units());
  for (std::size_t j = 0; j < units(); ++j) affine(n, -location_[j], 1, values[j], scratch[j]);
  multiply(dispersion_.whitener, true, n, scratch[0], white[0]);
  sum_of_products(n, units(), white, white, r2);
}

void EllipticalModel::coupling(std::size_t n, Columns latent, Columns draws, double* out) const {
  Lanes r2;
  squared_radii(n, latent, draws.from(width()), r2);
  law_->log_density(n, r2, out);
}

StateInference EllipticalModel::state_inference() const {
  return [this](std::size_t n, Columns values, Columns state) {
    squared_radii(n, values, state.from(1), state[0]);
  };
}

Marginal EllipticalModel::rough_marginal(std::size_t unit) const {
  // Wide, since a chain conditioned on a rare total wanders far from the centre.
  const double width = law_->quantile({0.9999, 0.0001}) / 3.7;
  return marginals::normal(location_[unit], width * std::sqrt(dispersion_.matrix(unit, unit)));
}

Estimate EllipticalModel::closed_form(const MeasureCore& measure, std::span<const double> scales,
                                      Runner& runner) const {
  const Loading loading = loading_of(dispersion_, scales);
  const double risk = measure.closed_form(*law_, runner);
  const double centre = measure.counts_the_mean() ? 1 : 0;
  Estimate estimate;
  for (std::size_t j = 0; j < units(); ++j) {
    estimate.per_unit.push_back(centre * location_[j] + risk * loading.per_unit[j]);
  }
  estimate.total = centre * dot(location_, scales) + risk * loading.deviation;
  if (loading.deviation == 0) {
    estimate.notes.emplace_back("The total is constant, so no unit is charged more than its mean.");
  }
  return estimate;
}

namespace {

Model make_elliptical(const char* centre_name, const std::vector<double>& centre,
                      const char* spread_name, const Matrix& spread,
                      std::shared_ptr<const SphericalLaw> law, Kind kind) {
  check_finite(centre_name, centre);
  Dispersion dispersion = checked_dispersion(spread_name, spread);
  check_size(centre_name, centre.size(), spread.rows(), std::string("row of the ") + spread_name);
  return {std::make_shared<EllipticalModel>(centre, std::move(dispersion), std::move(law)), kind};
}

}  // namespace
}  // namespace detail

Model models::multivariate_normal(const std::vector<double>& mean, const Matrix& covariance,
                                  Kind kind) {
  return detail::make_elliptical("mean", mean, "covariance", covariance, detail::spherical_normal(),
                                 kind);
}

Model models::multivariate_t(const std::vector<double>& location, const Matrix& dispersion,
                             double df, Kind kind) {
  return detail::make_elliptical("location", location, "dispersion", dispersion,
                                 detail::spherical_student(df, location.size()), kind);
}

Model models::elliptical(const std::vector<double>& location, const Matrix& dispersion,
                         const Marginal& radius, Kind kind) {
  return detail::make_elliptical("location", location, "dispersion", dispersion,
                                 detail::spherical_with_radius(radius, location.size()), kind);
}

}  // namespace riskalloc
