#include "estimators/inversion/revivals.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numbers>
#include <set>

namespace riskalloc::detail {
namespace {

/// A transform below exp(-this) is gone for any purpose.
constexpr double kDeadDecay = 25;

/// The obligors that lose one amount on default.
struct LossClass {
  double mean;
  double variance;
  /// The variance of their number of defaults.
  double weight;
};

/// The weightiest come first.
std::vector<LossClass> loss_classes(const BookLosses& losses, const Point& point) {
  const std::vector<double> p = probabilities_at(losses.model, losses.members, point);
  std::vector<LossClass> all(p.size());
  for (std::size_t k = 0; k < all.size(); ++k) {
    const LossShare share = losses.model.share(losses.members[k]);
    const double loss = std::abs(losses.largest[losses.members[k]]);
    all[k] = {loss * share.mean(), square(loss) * (share.mean_square() - square(share.mean())),
              p[k] * (1 - p[k])};
  }
  std::ranges::stable_sort(all, {}, &LossClass::mean);
  std::vector<LossClass> classes;
  for (const LossClass& one : all) {
    if (classes.empty() || one.mean != classes.back().mean ||
        one.variance != classes.back().variance) {
      classes.push_back(one);
    } else {
      classes.back().weight += one.weight;
    }
  }
  std::ranges::stable_sort(classes, std::greater(), &LossClass::weight);
  return classes;
}

/// The sum of weight * (1 - cos(t loss)), which bounds minus the log of the transform's size. It
/// stops once that is plainly large.
double decay_at(std::span<const LossClass> classes, double t) {
  constexpr std::size_t kAtOnce = 128;
  double decay = 0;
  for (std::size_t first = 0; first < classes.size() && decay < 2 * kDeadDecay; first += kAtOnce) {
    const std::size_t n = std::min(kAtOnce, classes.size() - first);
    const LossClass* few = &classes[first];
    Lanes x;
    each(n, [=, &x](std::size_t i) {
      constexpr double kRounder = 0x1.8p52;
      const double turns = few[i].mean * (t / (2 * std::numbers::pi));
      x[i] = std::numbers::pi * std::abs(turns - ((turns + kRounder) - kRounder));
    });
    math().sin(n, x, x);
    each(n, [=, &x](std::size_t i) {
      const double kept = 1 / (1 + t * t * few[i].variance / 2);
      x[i] = few[i].weight * (1 - kept * (1 - 2 * x[i] * x[i]));
    });
    decay += sum_of(n, x);
  }
  return decay;
}

}  // namespace

std::vector<std::uint32_t> revivals(const BookLosses& losses, std::span<const Point> points,
                                    const Contour& contour, std::size_t first, std::size_t last) {
  std::set<std::uint32_t> nodes;
  const std::size_t affordable = 1 + 4'000'000 / (losses.members.size() + 10 * last);
  for (std::size_t k = 0; first < last && k < std::min(points.size(), affordable + 3); ++k) {
    const std::vector<LossClass> classes = loss_classes(losses, points[k]);
    const auto decay = [&](std::size_t node) {
      return decay_at(classes, contour.point(node).imag());
    };
    double bar = kDeadDecay;
    for (std::size_t node = first - first / 4; node < first; ++node)
      bar = std::min(bar, decay(node) - 0.5);
    for (auto node = static_cast<std::uint32_t>(first); node < last; ++node) {
      if (decay(node) < bar) nodes.insert(node);
    }
  }
  return {nodes.begin(), nodes.end()};
}

}  // namespace riskalloc::detail
