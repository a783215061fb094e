// A Stieltjes integral by Romberg's method: trapezoid sums of c times increments of g have an error
// series in even powers of the step. It runs over asinh of the total, which tames heavy tails.

#include "models/distorted_mean.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <queue>

#include "core/lanes.hpp"
#include "core/sum.hpp"
#include "marginals/laws.hpp"
#include "riskalloc/estimators/allocate.hpp"

namespace riskalloc {
namespace detail {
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

double distorted_risk(const Law& law, const MeasureParts& measure, Runner& runner) {
  if (measure.family == Family::var)
    return quantile_of(law, {measure.parameter, 1 - measure.parameter});
  check_finite_risk(measure, law.traits().lower_index, law.traits().upper_index, "the marginal");
  const double spread = spread_of(law);
  const Regression regression{[&](double x, std::span<double> c) {
                                c[0] = x;
                                return tails_of(law, x);
                              },
                              1,
                              quantile_of(law, {0.5, 0.5}),
                              spread > 0 ? spread : 1,
                              std::isfinite(law.traits().low),
                              std::isfinite(law.traits().high)};
  return distorted_mean(regression, *measure.distortion, runner).front();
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

void check_finite_risk(const MeasureParts& measure, double lower_index, double upper_index,
                       const std::string& what) {
  const double needed = measure.family == Family::std_dev ? 0.5 : 1;
  const double upper_limit = measure.distortion ? measure.distortion->upper_tail_power() : needed;
  const double lower_limit = measure.distortion ? measure.distortion->lower_tail_power() : needed;
  const double index = upper_index >= upper_limit ? upper_index : lower_index;
  if (upper_index < upper_limit && lower_index < lower_limit) return;
  fail("the measure is infinite, because " + what +
       (index >= 1 ? " has no finite mean" : " has too few finite moments") + " (tail index " +
       rounded(index) + "); VaR and RangeVaR are always finite");
}

}  // namespace detail

double measures::matching_min_var(const Measure& measure, const Marginal& marginal) {
  using namespace detail;
  if (!parts_of(measure).distortion)
    fail("MinVaR can match a distortion measure only, such as VaR or ES");
  const Execution serial{.threads = 1};
  Runner runner(serial);
  const Law& law = *laws_of(marginal).exact;
  const double target = distorted_risk(law, parts_of(measure), runner);
  const auto gap = [&](double log_n) {
    return distorted_risk(law, parts_of(min_var(std::exp(std::min(log_n, 60.0)))), runner) - target;
  };
  const double at_mean = gap(0);
  if (std::abs(at_mean) <= 1e-11 * (std::abs(target) + spread_of(law))) return 1;
  if (at_mean > 0 || gap(60) <= 0) {
    fail("no MinVaR matches: the measure's value, " + rounded(target, 6) +
         ", must lie between the marginal's mean and its largest value");
  }
  return std::exp(increasing_root(gap, 0, 4));
}

}  // namespace riskalloc
