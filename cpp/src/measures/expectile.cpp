// The e at which level E(S - e)+ equals (1 - level) E(e - S)+.

#include <algorithm>
#include <cmath>

#include "measures/measure_core.hpp"
#include "scenarios/local_fit.hpp"

namespace riskalloc {
namespace detail {
namespace {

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

class Expectile final : public MeasureCore {
 public:
  explicit Expectile(double level) : level_(level) {}

  Plan weigh(Sample& sample, bool /*with_errors*/) const override {
    return plan_expectile(sample, level_);
  }
  TailIndices finite_below() const override { return {1, 1}; }
  bool is_convex() const override { return level_ >= 0.5; }
  bool has_closed_form(const SymmetricLaw& /*law*/) const override { return true; }
  double closed_form(const SymmetricLaw& law, Runner& /*runner*/) const override {
    const double scale = law.quantile({0.9999, 0.0001}) / 4;
    const auto gap = [&](double e) {
      const double excess = law.partial_mean(std::abs(e)) - e * law.tails(e).upper;
      return (1 - level_) * e - (2 * level_ - 1) * excess;
    };
    return level_ == 0.5 ? 0 : increasing_root(gap, -scale, scale);
  }

 private:
  double level_;
};

}  // namespace
}  // namespace detail

Measure measures::expectile(double level) {
  detail::check_level("level", level);
  return Measure(std::make_shared<detail::Expectile>(level));
}

}  // namespace riskalloc
