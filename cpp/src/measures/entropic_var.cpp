// The mean under the exponential tilt whose relative entropy is -log(1 - alpha).

#include <algorithm>
#include <cmath>

#include "core/lanes.hpp"
#include "measures/measure_core.hpp"
#include "scenarios/local_fit.hpp"

namespace riskalloc {
namespace detail {
namespace {

/// The sums of p exp(t y) and p y exp(t y), where y is the total's distance below the largest.
std::array<double, 2> tilted_moments(const Ranking& ranking, double t, double scale,
                                     Runner& runner) {
  constexpr std::size_t kStep = 1 << 15;
  std::vector<std::array<double, 2>> parts(divide_up(ranking.size(), kStep));
  runner.run_ranges(ranking.size(), kStep, 4 * ranking.size(), [&](auto begin, auto end) {
    in_blocks(end - begin, [&](std::size_t first, std::size_t n) {
      Lanes y;
      Lanes tilted;
      for (std::size_t i = 0; i < n; ++i) {
        y[i] = (ranking[begin + first + i].total - ranking[0].total) / scale;
      }
      affine(n, 0, t, y, tilted);
      math().exp(n, tilted, tilted);
      for (std::size_t i = 0; i < n; ++i) tilted[i] *= ranking.mass(begin + first + i);
      parts[begin / kStep][0] += sum_of(n, tilted);
      parts[begin / kStep][1] += math().dot(n, tilted, y);
    });
  });
  std::array<double, 2> sums{};
  for (const auto& part : parts) {
    for (std::size_t m = 0; m < 2; ++m) sums[m] += part[m] / ranking.masses().sum;
  }
  return sums;
}

Plan plan_entropic_var(Sample& sample, double alpha) {
  const Ranking& ranking = sample.ranked(1);
  Runner& runner = sample.runner();
  const std::size_t top = ranking.group_end(0);
  if (ranking.above(top) >= (1 - alpha) * (1 - 1e-12)) {
    Plan plan = with_total(ranking, group_mean(ranking, 0, top, runner), ranking[0].total);
    plan.estimate.notes.emplace_back("At this level EntropicVaR is the largest total.");
    plan.kinked = top > 1;
    plan.influence = [&sample, &ranking](const RankWeights& weights) {
      return quantile_influence(sample, ranking, weights, ranking.above(1) / 2, ranking[0].total,
                                true);
    };
    return plan;
  }

  const double scale = spread_of(ranking).deviation;
  const double t = std::exp(increasing_root(
      [&](double log_t) {
        const auto moments = tilted_moments(ranking, std::exp(log_t), scale, runner);
        return std::exp(log_t) * moments[1] / moments[0] - std::log(moments[0]) +
               std::log1p(-alpha);
      },
      -1, 1));
  const auto moments = tilted_moments(ranking, t, scale, runner);
  const double mean = moments[1] / moments[0];
  const auto gap = [&ranking, scale, mean](std::size_t k) {
    return (ranking[k].total - ranking[0].total) / scale - mean;
  };
  Plan plan = with_total(ranking,
                         weigh_all(ranking, runner,
                                   [&](std::size_t k) {
                                     return ranking.probability(k) * std::exp(t * (gap(k) + mean)) /
                                            moments[0];
                                   }),
                         ranking[0].total + scale * mean);
  plan.estimate.diagnostics["effective_rows"] = effective_rows(plan.weights);
  plan.influence = [&runner, &ranking, gap, t](const RankWeights& weights) {
    double variance = 0;
    for (std::size_t k = 0; k < ranking.size(); ++k) variance += weights.at(k) * square(gap(k));
    Influence influence{
        ranking.size(),
        {weights, weigh_all(ranking, runner,
                            [&](std::size_t k) { return weights.at(k) * gap(k) / variance; })},
        [&ranking, &weights, gap, t](std::size_t k, std::span<double> coefficients) {
          coefficients[0] = -weights.at(k);
          coefficients[1] = (weights.at(k) - ranking.probability(k)) / t - weights.at(k) * gap(k);
          return weights.at(k);
        }};
    return influence;
  };
  return plan;
}

class EntropicVaR final : public MeasureCore {
 public:
  explicit EntropicVaR(double alpha) : alpha_(alpha) {}

  Plan weigh(Sample& sample, bool /*with_errors*/) const override {
    return plan_entropic_var(sample, alpha_);
  }
  TailIndices finite_below() const override { return {1, 1}; }
  void check_finite(const UnitTails& unit) const override {
    if (!unit.has_exponential_moment()) {
      fail("EntropicVaR is infinite, because the tail of " + unit.name +
           " is heavier than exponential; use ES");
    }
    MeasureCore::check_finite({unit.name, {unit.indices.loss, 0}});  // The tilt damps any gain.
  }
  bool is_convex() const override { return true; }
  double focus() const override { return 1 - alpha_; }
  bool has_closed_form(const SymmetricLaw& law) const override { return law.is_normal(); }
  double closed_form(const SymmetricLaw& /*law*/, Runner& /*runner*/) const override {
    return std::sqrt(-2 * std::log1p(-alpha_));
  }

 private:
  double alpha_;
};

}  // namespace
}  // namespace detail

Measure measures::entropic_var(double alpha) {
  detail::check_level("alpha", alpha);
  return Measure(std::make_shared<detail::EntropicVaR>(alpha));
}

}  // namespace riskalloc
