// Measures that are no distortion. Each gradient is still a weighted sum of rows.

#include <algorithm>
#include <cmath>
#include <vector>

#include "core/lanes.hpp"
#include "core/special.hpp"
#include "scenarios/local_fit.hpp"
#include "scenarios/plan.hpp"

namespace riskalloc::detail {
namespace {

Plan with_total(const Ranking& ranking, RankWeights weights, double total) {
  Plan plan{&ranking, std::move(weights), {}};
  plan.estimate.total = total;
  return plan;
}

bool is_constant(const Ranking& ranking) { return ranking.group_end(0) == ranking.size(); }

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

/// Where the weighted gaps above and below balance. They are linear between totals.
double expectile_of(const Ranking& ranking, double level) {
  const double mean = spread_of(ranking).mean;
  Sum probability;
  Sum excess;
  for (std::size_t k = 0; k < ranking.size(); ++k) {
    probability += ranking.probability(k);
    excess += ranking.probability(k) * (ranking[k].total - mean);
    const double root = mean + (2 * level - 1) * excess.value() /
                                   ((2 * level - 1) * probability.value() + 1 - level);
    if (k + 1 == ranking.size() || root >= ranking[k + 1].total) return root;
  }
  return mean;
}

}  // namespace

Spread spread_of(const Ranking& ranking) {
  if (is_constant(ranking)) return {ranking[0].total, 0};
  Sum mean;
  for (std::size_t k = 0; k < ranking.size(); ++k)
    mean += ranking.probability(k) * ranking[k].total;
  const double scale = ranking[0].total / 2 - ranking[ranking.size() - 1].total / 2;
  Sum variance;
  for (std::size_t k = 0; k < ranking.size(); ++k) {
    variance += ranking.probability(k) * square((ranking[k].total - mean.value()) / scale);
  }
  return {mean.value(), scale * std::sqrt(variance.value())};
}

Plan plan_std_dev(Sample& sample, double multiple) {
  const Ranking& ranking = sample.ranked(1);
  const Spread spread = spread_of(ranking);
  const auto score = [&ranking, spread](std::size_t k) {
    return spread.deviation > 0 ? (ranking[k].total - spread.mean) / spread.deviation : 0;
  };
  Plan plan = with_total(
      ranking,
      weigh_all(ranking, sample.runner(),
                [&](std::size_t k) { return multiple * ranking.probability(k) * score(k); }),
      multiple * spread.deviation);
  plan.kinked = spread.deviation == 0;
  if (plan.kinked)
    plan.estimate.notes.emplace_back("The total is constant, so no unit is charged.");
  plan.influence = [&sample, &ranking, score](const RankWeights& weights) {
    Influence influence{
        ranking.size(),
        {weigh_all(ranking, sample.runner(), [&](std::size_t k) { return ranking.probability(k); }),
         weights},
        [&ranking, &weights, score](std::size_t k, std::span<double> coefficients) {
          coefficients[0] = -weights.at(k);
          coefficients[1] = -ranking.probability(k) * square(score(k)) / 2;
          return weights.at(k);
        }};
    return influence;
  };
  return plan;
}

// The mean under the exponential tilt whose relative entropy is -log(1 - alpha).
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

Plan plan_expectile(Sample& sample, double level) {
  const Ranking& ranking = sample.ranked(1);
  const double value = expectile_of(ranking, level);
  // Rows whose total is the expectile lie on neither side, and take the mean of both weights.
  const double slack = 8 * kEpsilon * std::abs(value);
  std::size_t first = ranking.count_above(value);
  std::size_t last = first;
  for (const std::size_t k : {first - 1, first}) {
    if (k < ranking.size() && std::abs(ranking[k].total - value) <= slack + ranking[k].rounding()) {
      first = std::min(first, ranking.group_start(k));
      last = std::max(last, ranking.group_end(k));
    }
  }
  const double above = ranking.above(first);
  const double mass =
      level * above + 0.5 * (ranking.above(last) - above) + (1 - level) * (1 - ranking.above(last));
  Plan plan =
      with_total(ranking,
                 weigh_all(ranking, sample.runner(),
                           [&](std::size_t k) {
                             const double below = k < last ? 0.5 : 1 - level;
                             return ranking.probability(k) * (k < first ? level : below) / mass;
                           }),
                 value);
  plan.kinked = first < last && level != 0.5;
  plan.influence = [=, &sample, &ranking](const RankWeights& weights) {
    const double spacing = quantile_spacing(ranking, above);
    const double pull = spacing > 0 ? (2 * level - 1) / (mass * spacing) : 0;
    Influence influence{ranking.size(),
                        {weights, LocalFit::around(ranking, above, value, sample.runner()).height},
                        [=, &ranking, &weights](std::size_t k, std::span<double> coefficients) {
                          const double shift = pull * weights.at(k) * (ranking[k].total - value);
                          coefficients[0] = shift - weights.at(k);
                          coefficients[1] = -shift;
                          return weights.at(k);
                        }};
    return influence;
  };
  return plan;
}

}  // namespace riskalloc::detail
