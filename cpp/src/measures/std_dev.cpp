// A multiple of the standard deviation. Its gradient is a covariance with the total.

#include <algorithm>
#include <cmath>

#include "measures/measure_core.hpp"

namespace riskalloc {
namespace detail {
namespace {

Plan plan_std_dev(Sample& sample, double multiple) {
  const Ranking& ranking = sample.ranked(1);
  const Spread spread = spread_of(ranking);
  const auto score = [&ranking, spread](std::size_t k) {
    return spread.deviation > 0 ? spread.from_mean(ranking[k].total) / spread.deviation : 0;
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
    Influence influence{ranking.size(),
                        {rank_probabilities(ranking, sample.runner()), weights},
                        [&ranking, &weights, score](std::size_t k, std::span<double> coefficients) {
                          coefficients[0] = -weights.at(k);
                          coefficients[1] = -ranking.probability(k) * square(score(k)) / 2;
                          return weights.at(k);
                        }};
    return influence;
  };
  return plan;
}

class StdDev final : public MeasureCore {
 public:
  explicit StdDev(double multiple) : multiple_(multiple) {}

  Plan weigh(Sample& sample, bool /*with_errors*/) const override {
    return plan_std_dev(sample, multiple_);
  }
  TailIndices finite_below() const override { return {0.5, 0.5}; }
  bool is_convex() const override { return true; }
  bool has_closed_form(const SymmetricLaw& /*law*/) const override { return true; }
  double closed_form(const SymmetricLaw& law, Runner& /*runner*/) const override {
    return multiple_ * law.deviation();
  }
  bool counts_the_mean() const override { return false; }
  double deviations() const override { return multiple_; }

 private:
  double multiple_;
};

}  // namespace
}  // namespace detail

Measure measures::std_dev(double multiple) {
  detail::check_positive("multiple", multiple);
  return Measure(std::make_shared<detail::StdDev>(multiple));
}

}  // namespace riskalloc
