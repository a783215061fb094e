#include "models/elliptical_model.hpp"

#include <cmath>

#include "models/distorted_mean.hpp"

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

void EllipticalModel::coupling(std::size_t n, Columns latent, Columns draws, double* out) const {
  const Columns centred = draws.from(width());
  const Columns white = centred.from(units());
  for (std::size_t j = 0; j < units(); ++j) affine(n, -location_[j], 1, latent[j], centred[j]);
  multiply(dispersion_.whitener, true, n, centred[0], white[0]);
  Lanes r2;
  sum_of_products(n, units(), white, white, r2);
  law_->log_density(n, r2, out);
}

Marginal EllipticalModel::rough_marginal(std::size_t unit) const {
  // Wide, since a chain conditioned on a rare total wanders far from the centre.
  const double width = law_->quantile({0.9999, 0.0001}) / 3.7;
  return marginals::normal(location_[unit], width * std::sqrt(dispersion_.matrix(unit, unit)));
}

bool EllipticalModel::has_closed_form(const MeasureParts& measure) const {
  return measure.family != Family::entropic_var || law_->is_normal();
}

double EllipticalModel::standard_risk(const MeasureParts& measure, Runner& runner) const {
  const double alpha = measure.parameter;
  if (measure.family == Family::var) return law_->quantile({alpha, 1 - alpha});
  if (measure.family == Family::std_dev) return measure.parameter * law_->deviation();
  if (measure.family == Family::entropic_var) return std::sqrt(-2 * std::log1p(-alpha));
  const double scale = law_->quantile({0.9999, 0.0001}) / 4;
  if (measure.family == Family::expectile) {
    const auto gap = [&](double e) {
      return (1 - alpha) * e -
             (2 * alpha - 1) * (law_->partial_mean(std::abs(e)) - e * law_->tails(e).upper);
    };
    return alpha == 0.5 ? 0 : increasing_root(gap, -scale, scale);
  }
  const std::vector<ShortfallTerm> terms = measure.distortion->shortfall_terms();
  if (!terms.empty() && law_->tail_index() < 1) {
    double risk = 0;
    for (const auto [level, weight] : terms) {
      if (level == 0) continue;
      const double var = std::abs(law_->quantile({level, 1 - level}));
      // The second term is the share of an atom at VaR, which a one-unit model may have.
      const double atom = std::min(level, 1 - level) - law_->tails(var).upper;
      risk += weight * (law_->partial_mean(var) + var * atom) / (1 - level);
    }
    return risk;
  }
  const double quartile = law_->quantile({0.75, 0.25});
  const Regression itself{[&](double z, std::span<double> c) {
                            c[0] = z;
                            return law_->tails(z);
                          },
                          1,
                          0,
                          quartile > 0 ? quartile : 1,
                          law_->bounded(),
                          law_->bounded()};
  return distorted_mean(itself, *measure.distortion, runner).front();
}

Estimate EllipticalModel::closed_form(const MeasureParts& measure, std::span<const double> scales,
                                      Runner& runner) const {
  const Loading loading = loading_of(dispersion_, scales);
  const double risk = standard_risk(measure, runner);
  const double centre = measure.family == Family::std_dev ? 0 : 1;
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
