// A Stieltjes integral by Romberg's method: trapezoid sums of c times increments of g have an error
// series in even powers of the step. It runs over asinh of the total, which tames heavy tails.

#include "measures/distorted_mean.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <queue>

#include "core/lanes.hpp"
#include "core/sum.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kLevels = 5;
constexpr std::size_t kSteps = 1 << (kLevels - 1);

struct Stretch {
  double low;
  double high;
  std::vector<double> value;
  double error = 0;
  bool operator<(const Stretch& other) const { return error < other.error; }
};

Stretch integrate_stretch(const Regression& regression, const Distortion& g, double low,
                          double high) {
  const std::size_t size = regression.size;
  Matrix c(kSteps + 1, size);
  std::array<Tails, kSteps + 1> tails{};
  for (std::size_t k = 0; k <= kSteps; ++k) {
    const double t = low + (high - low) * static_cast<double>(k) / kSteps;
    tails[k] = regression.at(regression.centre + regression.scale * std::sinh(t), c.row(k));
  }
  std::array<double, kSteps + 1> mass{};  // the distorted distribution function, up to a constant
  for (std::size_t k = 0; k <= kSteps; ++k) {
    mass[k] = tails.back().lower < 0.01 ? g.dual(tails[k].lower) : -g(tails[k].upper);
  }

  Matrix sums(kLevels, size);
  for (std::size_t level = 0; level < kLevels; ++level) {
    const std::size_t step = kSteps >> level;
    for (std::size_t k = 0; k < kSteps; k += step) {
      const double half = (mass[k + step] - mass[k]) / 2;
      add_multiple(size, half, c.row(k).data(), sums.row(level).data());
      add_multiple(size, half, c.row(k + step).data(), sums.row(level).data());
    }
  }
  Stretch stretch{low, high, std::vector<double>(size)};
  for (std::size_t j = 0; j < size; ++j) {
    for (std::size_t order = 1; order < kLevels; ++order) {
      for (std::size_t level = kLevels - 1; level >= order; --level) {
        const double gap = sums(level, j) - sums(level - 1, j);
        sums(level, j) += gap / static_cast<double>((1 << (2 * order)) - 1);
        if (order == kLevels - 1) stretch.error = std::max(stretch.error, std::abs(gap));
      }
    }
    stretch.value[j] = sums(kLevels - 1, j);
  }
  return stretch;
}

/// How far out, in asinh of the total, the distorted law still matters.
int reach_of(const Regression& regression, const Distortion& g, bool upper) {
  constexpr double kUnderflow = 1e-300;
  const bool bounded = upper ? regression.bounded_above : regression.bounded_below;
  std::vector<double> unused(regression.size);
  for (int reach = 1; reach < 700; ++reach) {
    const double distance = std::sinh(reach);
    const double x = regression.centre + (upper ? distance : -distance) * regression.scale;
    if (!std::isfinite(x)) break;
    const Tails p = regression.at(x, unused);
    const double tail = std::max(upper ? p.upper : p.lower, bounded ? 0 : kUnderflow);
    const double left = (upper ? g(tail) : g.dual(tail)) * distance;
    if (left < (tail == kUnderflow ? 1e-9 : 1e-17)) return reach;
  }
  fail("the measure is infinite for this model, or its tail is too heavy for double precision");
}

}  // namespace

std::vector<double> distorted_mean(const Regression& regression, const Distortion& g,
                                   Runner& runner) {
  std::priority_queue<Stretch> queue;
  double size = 0;
  for (int t = -reach_of(regression, g, false), last = reach_of(regression, g, true); t < last;
       ++t) {
    Stretch stretch = integrate_stretch(regression, g, t, t + 1);
    size += std::abs(std::ranges::max(stretch.value, {}, [](double x) { return std::abs(x); }));
    queue.push(std::move(stretch));
    runner.checkpoint();
  }
  for (int splits = 0; queue.top().error > 3e-13 * size && splits < 20'000; ++splits) {
    const double low = queue.top().low;
    const double high = queue.top().high;
    queue.pop();
    queue.push(integrate_stretch(regression, g, low, (low + high) / 2));
    queue.push(integrate_stretch(regression, g, (low + high) / 2, high));
    runner.checkpoint();
  }
  if (!(queue.top().error <= 1e-8 * size))
    fail("the closed form's integral does not converge; use Empirical()");
  std::vector<double> mean(regression.size);
  for (; !queue.empty(); queue.pop())
    add_multiple(mean.size(), 1, queue.top().value.data(), mean.data());
  return mean;
}

}  // namespace riskalloc::detail
