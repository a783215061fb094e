#include "estimators/exposures/metric.hpp"

#include <algorithm>
#include <cmath>

#include "core/estimate.hpp"
#include "core/lanes.hpp"

namespace riskalloc::detail::solver {

Metric::Metric(std::span<const double> z, Runner& runner)
    : runner_(runner), matrix_(z.size(), z.size()) {
  const double curvature = 1 / std::sqrt(dot(z, z));
  for (std::size_t j = 0; j < z.size(); ++j) matrix_[j][j] = curvature;
}

std::vector<double> Metric::times(std::span<const double> step) const {
  std::vector<double> product(step.size());
  matrix_.multiply(step.data(), product.data(), runner_);
  return product;
}

double Metric::energy(std::span<const double> step) const { return dot(step, times(step)); }

void Metric::learn(Lesson lesson) {
  const std::size_t units = matrix_.size();
  std::vector<double>& change = lesson.change_of_slopes;
  const std::vector<double> expected = times(lesson.step);
  const double assumed = dot(lesson.step, expected);
  if (!(assumed > 0)) return;
  double seen = dot(lesson.step, change);
  // Along a ridge the slopes jump, though the risk falls as if there were no curvature.
  if (lesson.fall > 0.9 * assumed && seen > 2 * assumed) {
    std::ranges::fill(change, 0.0);
    seen = 0;
  }
  const double wanted = std::clamp(seen, 0.2 * assumed, 4 * assumed);
  if (is_eased_ && wanted > assumed) return;
  const double share = wanted == seen ? 1 : (wanted - assumed) / (seen - assumed);
  for (std::size_t j = 0; j < units; ++j) change[j] = std::lerp(expected[j], change[j], share);
  // At a kink the curvature would grow without limit as the steps shrink. A smooth risk has no
  // more than a few times that of a standard deviation.
  const double smooth = 10 * static_cast<double>(units) / lesson.yardstick;
  if (dot(change, change) / wanted > std::max(smooth, dot(expected, expected) / assumed)) {
    if (wanted >= assumed) return;
    affine(units, 0, wanted / assumed, expected.data(), change.data());
  }
  for (std::size_t i = 0; i < units; ++i) {
    for (std::size_t j = 0; j < units; ++j)
      matrix_[i][j] += change[i] * change[j] / wanted - expected[i] * expected[j] / assumed;
  }
}

void Metric::ease() {
  for (std::size_t j = 0; j < matrix_.size(); ++j)
    affine(matrix_.size(), 0, 0.1, matrix_[j].data(), matrix_[j].data());
  is_eased_ = true;
}

}  // namespace riskalloc::detail::solver
