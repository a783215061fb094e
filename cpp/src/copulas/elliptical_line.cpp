// The line along which an elliptical copula's scores are slid. The likeliest way to raise the total
// may lower some losses, and could then cross a plane twice. So the line is the likeliest way that
// lowers none, and the rest of the total's gradient becomes a factor, the crossing.

#include <algorithm>
#include <cmath>

#include "copulas/elliptical_factors.hpp"
#include "core/estimate.hpp"
#include "core/normal_lanes.hpp"

namespace riskalloc::detail {
namespace {

/// The b that maximises s'b - b' P^-1 b / 2 with each b_j of the sign of s_j, roughly, by
/// coordinate steps on the dual problem and then on this one. Any b of these signs would be valid.
std::vector<double> likeliest_rise(const EllipticalCopula& copula, std::span<const double> s) {
  constexpr int kSweeps = 40;
  const std::size_t d = s.size();
  const auto allowed = [&](std::size_t j, double x) { return x * s[j] < 0 ? 0 : x; };
  std::vector<double> b = multiply(copula.correlation(), s);
  std::vector<double> multipliers(d);
  for (int sweep = 0; sweep < kSweeps; ++sweep) {
    for (std::size_t j = 0; j < d; ++j) {
      const double change = s[j] == 0 ? 0 : allowed(j, multipliers[j] - b[j]) - multipliers[j];
      multipliers[j] += change;
      if (change != 0) add_multiple(d, change, copula.correlation().row(j).data(), b.data());
    }
  }
  for (std::size_t j = 0; j < d; ++j) b[j] = allowed(j, b[j]);
  for (int sweep = 0; sweep < kSweeps; ++sweep) {
    for (std::size_t j = 0; j < d; ++j) {
      const std::span<const double> row = copula.precision().row(j);
      b[j] = allowed(j, b[j] + (s[j] - math().dot(d, row.data(), b.data())) / row[j]);
    }
  }
  return b;
}

class EllipticalLine final : public Line {
 public:
  explicit EllipticalLine(const EllipticalFactorisation& source)
      : split(source), rates(likeliest_rise(source.copula, source.sensitivities)) {
    const std::vector<double> weights = multiply(split.copula.precision(), rates);
    const double length = std::sqrt(dot(weights, rates));
    for (double& rate : rates) rate /= length;
    along = drivers_behind(weights);
    across = drivers_behind(split.sensitivities);
    const double cosine = dot(along, across);
    has_crossing = square(cosine) < 0.995;
    crossing_leads = square(cosine) < 0.5;
    for (std::size_t k = 0; has_crossing && k < across.size(); ++k)
      across[k] = (across[k] - cosine * along[k]) / std::sqrt(1 - square(cosine));
    own_rates = multiply(split.residual.root, std::span(along).subspan(split.loadings.size()));
    for (std::size_t j = 0; j < own_rates.size(); ++j) own_rates[j] /= split.deviations[j];
    layout = {split.copula.factors() + (has_crossing ? 1 : 0), std::vector<double>(along.size())};
  }

  std::unique_ptr<Slider> slider(Laws laws) const override;

  const EllipticalFactorisation& split;
  /// How the scores move with the position.
  std::vector<double> rates;
  /// Unit vectors among the normal factors and the residuals' drivers.
  std::vector<double> along;
  std::vector<double> across;
  bool has_crossing;
  /// Whether it moves the total more than the line does.
  bool crossing_leads;

 private:
  /// The unit vector of drivers that is this combination of the scores.
  std::vector<double> drivers_behind(std::span<const double> weights) const {
    const std::size_t factors = split.loadings.size();
    std::vector<double> direction(factors + weights.size());
    for (std::size_t k = 0; k < factors; ++k) direction[k] = dot(split.loadings[k], weights);
    for (std::size_t j = 0; j < weights.size(); ++j)
      add_multiple(j + 1, weights[j], split.residual.root.row(j).data(), &direction[factors]);
    const double length = std::sqrt(dot(direction, direction));
    for (double& x : direction) x /= length;
    return direction;
  }
};

/// The position is a standard normal times the scale, so that it is alike in all draws on a plane.
class EllipticalSlider final : public Slider {
 public:
  EllipticalSlider(const EllipticalLine& line, Laws laws)
      : line_(line),
        split_(line.split),
        laws_(laws),
        normals_(line.along.size()),
        residuals_(laws.size()),
        starts_(laws.size()) {}

  void hold(Drivers& drivers) override {
    n_ = drivers.count();
    for (std::size_t k = 0; k < normals_.width(); ++k)
      drivers.normals(line_.layout.factors + k, normals_[k]);
    remove_component(n_, line_.along, normals_);
    if (line_.has_crossing) {
      draw_crossing(drivers);
    } else {
      split_.copula.draw_scale(drivers, scale_);
    }
    const std::size_t factors = split_.loadings.size();
    multiply(split_.residual.root, true, n_, normals_[factors], residuals_[0]);
    for (std::size_t j = 0; j < laws_.size(); ++j) {
      double* start = starts_[j];
      copy(n_, residuals_[j], start);
      for (std::size_t k = 0; k < factors; ++k)
        add_multiple(n_, split_.loadings[k][j], normals_[k], start);
      each(n_, [&](std::size_t i) { start[i] *= scale_[i]; });
    }
  }

  void values_at(std::span<const std::uint16_t> draws, const double* position,
                 Columns values) override {
    Lanes y;
    for (std::size_t j = 0; j < laws_.size(); ++j) {
      each(draws.size(), [&, start = of_draws(draws, starts_[j], y), rate = line_.rates[j]](
                             std::size_t i) { y[i] = start[i] + rate * position[i]; });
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

  void own_scores(std::size_t unit, double* start, double* rate) override {
    affine(n_, 0, 1 / split_.deviations[unit], residuals_[unit], start);
    each(n_, [&, own = line_.own_rates[unit]](std::size_t i) { rate[i] = own / scale_[i]; });
  }

 private:
  void draw_crossing(Drivers& drivers) {
    Lanes crossing;
    if (line_.crossing_leads) {
      split_.copula.draw_factors(drivers, crossing, scale_);
      each(n_, [&](std::size_t i) { crossing[i] /= scale_[i]; });
    } else {
      split_.copula.draw_scale(drivers, scale_);
      drivers.normals(line_.layout.factors - 1, crossing);
    }
    remove_component(n_, line_.across, normals_);
    for (std::size_t k = 0; k < normals_.width(); ++k)
      add_multiple(n_, line_.across[k], crossing, normals_[k]);
  }

  Lanes scale_{};
  const EllipticalLine& line_;
  const EllipticalFactorisation& split_;
  Laws laws_;
  Block normals_;
  Block residuals_;
  /// The scores at position 0.
  Block starts_;
  std::size_t n_ = 0;
};

std::unique_ptr<Slider> EllipticalLine::slider(Laws laws) const {
  return std::make_unique<EllipticalSlider>(*this, laws);
}

}  // namespace

std::vector<std::unique_ptr<Line>> EllipticalFactorisation::lines() const {
  std::vector<std::unique_ptr<Line>> lines;
  lines.push_back(std::make_unique<EllipticalLine>(*this));
  return lines;
}

}  // namespace riskalloc::detail
