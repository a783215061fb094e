#include "estimators/conditional/tilt.hpp"

#include <algorithm>
#include <cmath>

namespace riskalloc::detail {
namespace {

struct MixturePoint {
  double logit;
  double slope;
};

/// The logit of the mixture's distribution function, and its derivative.
MixturePoint mixture_at(const FactorTilt& tilt, double x) {
  const std::array<std::pair<double, Logistic>, 4> parts = {
      {{0.48, tilt.plane},
       {0.34, tilt.tail},
       {0.12, {tilt.tail.centre, tilt.heavy_scale}},
       {0.06, {0, 1.5}}}};
  double lower = 0;
  double upper = 0;
  double density = 0;
  for (const auto& [share, part] : parts) {
    const double odds = std::exp(-std::abs(x - part.centre) / part.scale);
    const double more = 1 / (1 + odds);
    lower += share * (x < part.centre ? odds * more : more);
    upper += share * (x < part.centre ? more : odds * more);
    density += share * odds * more * more / part.scale;
  }
  return {std::log(lower / upper), density / (lower * upper)};
}

}  // namespace

LogitMap::LogitMap(const FactorTilt& tilt) {
  // From the middle outwards, by Newton's method within a bracket.
  const auto solve = [&](std::size_t k, double x, double low, double high) {
    const double target = static_cast<double>(k) * kWidth - kReach;
    MixturePoint at = mixture_at(tilt, x);
    for (int step = 0; step < 100 && std::abs(at.logit - target) > 1e-4; ++step) {
      (at.logit < target ? low : high) = x;
      x += std::clamp((target - at.logit) / at.slope, -tilt.heavy_scale, tilt.heavy_scale);
      if (!(x > low && x < high)) x = (low + high) / 2;
      at = mixture_at(tilt, x);
    }
    values_.at(k) = x;
    slopes_.at(k) = 1 / at.slope;
  };
  constexpr std::size_t kMiddle = kIntervals / 2;
  solve(kMiddle, tilt.plane.centre, -kInfinity, kInfinity);
  for (std::size_t k = kMiddle; k < kIntervals; ++k) {
    solve(k + 1, values_.at(k) + kWidth * slopes_.at(k), values_.at(k), kInfinity);
  }
  for (std::size_t k = kMiddle; k > 0; --k) {
    solve(k - 1, values_.at(k) - kWidth * slopes_.at(k), -kInfinity, values_.at(k));
  }
  // Slopes under three times the secant keep each cubic rising (Fritsch and Carlson, 1980).
  for (std::size_t k = 0; k < kIntervals; ++k) {
    const double most = 2.5 * (values_.at(k + 1) - values_.at(k)) / kWidth;
    slopes_.at(k) = std::min(slopes_.at(k), most);
    slopes_.at(k + 1) = std::min(slopes_.at(k + 1), most);
  }
}

void LogitMap::operator()(std::size_t n, const double* logit, double* out, double* slope) const {
  each(n, [=, values = values_.data(), slopes = slopes_.data()](std::size_t i) {
    const double inside = smaller(larger(logit[i], -kReach), kReach - 1e-9);
    const double position = (inside + kReach) / kWidth;
    const int k = static_cast<int>(position);
    const double t = position - k;
    const double secant = (values[k + 1] - values[k]) / kWidth;
    const double second = 3 * secant - 2 * slopes[k] - slopes[k + 1];
    const double third = slopes[k] + slopes[k + 1] - 2 * secant;
    slope[i] = slopes[k] + t * (2 * second + 3 * t * third);
    out[i] = values[k] + kWidth * t * (slopes[k] + t * (second + t * third)) +
             slope[i] * (logit[i] - inside);
  });
}

TiltedDrivers::TiltedDrivers(SobolDrivers points, const Tilt& tilt, std::span<const LogitMap> maps,
                             std::size_t unit_count, bool extra, bool record)
    : logits(maps.size()),
      units(record || !tilt.shift.empty() ? unit_count : 0),
      points_(std::move(points)),
      tilt_(tilt),
      maps_(maps),
      extra_(extra),
      factor_tails_(2 * maps.size()) {}

void TiltedDrivers::seek(std::uint64_t first, std::size_t n) {
  Drivers::seek(first, n);
  points_.seek(first, n);
  units.seek(first, n);
  fill(n, 1, factor_ratios);
  for (std::size_t k = maps_.size(); k-- > 0;) draw_factor(k);
  draw_units();
}

void TiltedDrivers::draw_factor(std::size_t k) {
  const std::size_t n = count();
  double* u = factor_tails_[2 * k];
  double* complement = factor_tails_[2 * k + 1];
  double* logit = logits[k];
  Lanes plain;
  Lanes slope;
  points_.uniforms(k, u, complement);
  each(n, [&](std::size_t i) { plain[i] = u[i] / complement[i]; });
  math().log(n, plain, plain);
  maps_[k](n, plain, logit, slope);
  if (k == 0 && maps_.size() == 2) {
    add_multiple(n, tilt_.shear, logits[1], logit);
    affine(n, -tilt_.shear * tilt_.factors[1].plane.centre, 1, logit, logit);
  }
  each(n, [&](std::size_t i) { plain[i] = -smaller(std::abs(logit[i]), 680); });
  math().exp(n, plain, plain);
  each(n, [&](std::size_t i) {
    const double more = 1 / (1 + plain[i]);
    const double less = plain[i] * more;
    factor_ratios[i] *= slope[i] * more * less / (u[i] * complement[i]);
    u[i] = either(logit[i] < 0, less, more);
    complement[i] = either(logit[i] < 0, more, less);
  });
}

void TiltedDrivers::draw_units() {
  const std::size_t n = count();
  for (std::size_t j = 0; j < units.scores.width(); ++j)
    points_.normals(first_unit() + j, units.scores[j]);
  if (tilt_.shift.empty()) return;
  Lanes choice;
  points_.uniforms(maps_.size(), choice, squared_length);
  fill(n, 0, squared_length);
  fill(n, -dot(tilt_.shift, tilt_.shift) / 2, log_shifted);
  for (std::size_t j = 0; j < units.scores.width(); ++j) {
    each(n, [&, z = units.scores[j], shift = tilt_.shift[j],
             widening = tilt_.widening](std::size_t i) {
      z[i] = either(choice[i] < Tilt::kWideShare, widening * z[i], z[i] + shift);
      log_shifted[i] += shift * z[i];
      squared_length[i] += z[i] * z[i];
    });
  }
}

void TiltedDrivers::uniforms(std::size_t dimension, double* u, double* complement) {
  if (dimension < maps_.size()) {
    copy(count(), factor_tails_[2 * dimension], u);
    copy(count(), factor_tails_[2 * dimension + 1], complement);
  } else if (tilt_.shift.empty()) {
    points_.uniforms(first_unit() + dimension - maps_.size(), u, complement);
  } else {
    units.uniforms(dimension - maps_.size(), u, complement);
  }
}

void TiltedDrivers::normals(std::size_t dimension, double* z) {
  if (dimension >= maps_.size() && units.scores.width() > 0) {
    units.normals(dimension - maps_.size(), z);
  } else {
    Drivers::normals(dimension, z);
  }
}

}  // namespace riskalloc::detail
