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
MixturePoint mixture_at(std::span<const LogisticPart> parts, double x) {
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

// Separate routes need close knots, or a small one would be smeared over the gap beside it.
LogitMap::LogitMap(const std::vector<LogisticPart>& parts)
    : intervals_(parts.size() > 4 ? 384 : 96),
      width_(2 * kReach / static_cast<double>(intervals_)),
      values_(intervals_ + 1),
      slopes_(intervals_ + 1) {
  const double stride = std::ranges::max(parts, {}, [](const LogisticPart& part) {
                          return part.law.scale;
                        }).law.scale;
  // From the middle outwards, by Newton's method within a bracket.
  const auto solve = [&](std::size_t k, double x, double low, double high) {
    const double target = static_cast<double>(k) * width_ - kReach;
    MixturePoint at = mixture_at(parts, x);
    for (int step = 0; step < 200 && std::abs(at.logit - target) > 1e-4; ++step) {
      (at.logit < target ? low : high) = x;
      x += std::clamp((target - at.logit) / at.slope, -stride, stride);
      if (!(x > low && x < high)) x = (low + high) / 2;
      at = mixture_at(parts, x);
    }
    values_[k] = x;
    slopes_[k] = 1 / at.slope;
  };
  const std::size_t middle = intervals_ / 2;
  const auto next_to = [&](std::size_t k) { return std::min(width_ * slopes_[k], stride); };
  solve(middle, parts.front().law.centre, -kInfinity, kInfinity);
  for (std::size_t k = middle; k < intervals_; ++k)
    solve(k + 1, values_[k] + next_to(k), values_[k], kInfinity);
  for (std::size_t k = middle; k > 0; --k)
    solve(k - 1, values_[k] - next_to(k), -kInfinity, values_[k]);
  // Slopes under three times the secant keep each cubic rising (Fritsch and Carlson, 1980).
  for (std::size_t k = 0; k < intervals_; ++k) {
    const double most = 2.5 * (values_[k + 1] - values_[k]) / width_;
    slopes_[k] = std::min(slopes_[k], most);
    slopes_[k + 1] = std::min(slopes_[k + 1], most);
  }
}

void LogitMap::operator()(std::size_t n, const double* logit, double* out, double* slope) const {
  each(n, [=, values = values_.data(), slopes = slopes_.data(), width = width_](std::size_t i) {
    const double inside = smaller(larger(logit[i], -kReach), kReach - 1e-9);
    const double position = (inside + kReach) / width;
    const int k = static_cast<int>(position);
    const double t = position - k;
    const double secant = (values[k + 1] - values[k]) / width;
    const double second = 3 * secant - 2 * slopes[k] - slopes[k + 1];
    const double third = slopes[k] + slopes[k + 1] - 2 * secant;
    slope[i] = slopes[k] + t * (2 * second + 3 * t * third);
    out[i] = values[k] + width * t * (slopes[k] + t * (second + t * third)) +
             slope[i] * (logit[i] - inside);
  });
}

TiltedDrivers::TiltedDrivers(SobolDrivers points, const Tilt& tilt, std::span<const LogitMap> maps,
                             std::size_t normal_count, bool extra, bool record)
    : logits(maps.size()),
      given(record || !tilt.normals.empty() ? normal_count : 0),
      mover(tilt.normals),
      points_(std::move(points)),
      tilt_(tilt),
      maps_(maps),
      extra_(extra),
      factor_tails_(2 * maps.size()) {}

void TiltedDrivers::seek(std::uint64_t first, std::size_t n) {
  Drivers::seek(first, n);
  points_.seek(first, n);
  given.seek(first, n);
  fill(n, 1, factor_ratios);
  for (std::size_t k = maps_.size(); k-- > 0;) draw_factor(k);
  draw_normals();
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
  if (k == 0 && maps_.size() >= 2) {
    add_multiple(n, tilt_.shear, logits[1], logit);
    affine(n, -tilt_.shear * tilt_.pivot, 1, logit, logit);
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

void TiltedDrivers::draw_normals() {
  const std::size_t n = count();
  for (std::size_t j = 0; j < given.scores.width(); ++j)
    points_.normals(first_normal() + j, given.scores[j]);
  if (tilt_.normals.empty()) return;
  Lanes pick;
  Lanes unused;
  points_.uniforms(maps_.size(), pick, unused);
  mover.move(n, pick, given.scores);
}

void TiltedDrivers::uniforms(std::size_t dimension, double* u, double* complement) {
  if (dimension < maps_.size()) {
    copy(count(), factor_tails_[2 * dimension], u);
    copy(count(), factor_tails_[2 * dimension + 1], complement);
  } else if (tilt_.normals.empty()) {
    points_.uniforms(first_normal() + dimension - maps_.size(), u, complement);
  } else {
    given.uniforms(dimension - maps_.size(), u, complement);
  }
}

void TiltedDrivers::normals(std::size_t dimension, double* z) {
  if (dimension >= maps_.size() && given.scores.width() > 0) {
    given.normals(dimension - maps_.size(), z);
  } else {
    Drivers::normals(dimension, z);
  }
}

}  // namespace riskalloc::detail
