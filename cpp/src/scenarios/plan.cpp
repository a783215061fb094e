#include "scenarios/plan.hpp"

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "scenarios/local_fit.hpp"

namespace riskalloc::detail {

Plan with_total(const Ranking& ranking, RankWeights weights, double total) {
  Plan plan{&ranking, std::move(weights), {}};
  plan.estimate.total = total;
  return plan;
}

void describe_tail(const Ranking& ranking, double exceedance, Estimate& estimate) {
  const std::size_t rank = ranking.rank_at(exceedance);
  estimate.diagnostics["tail_count"] = ranking.equally_likely() || ranking.masses().are_counts
                                           ? exceedance * ranking.masses().sum
                                           : static_cast<double>(rank + 1);
  const bool is_one_row =
      !ranking.masses().are_counts || exceedance * ranking.masses().sum + 1e-6 < 1;
  if (rank == 0 && is_one_row && exceedance < 1) {
    estimate.notes.push_back("The tail beyond level " + rounded(1 - exceedance, 12) +
                             " holds less than one row, so it is the worst scenario alone.");
  }
}

Plan near_quantile(Sample& sample, const Ranking& ranking, RankWeights weights, double exceedance,
                   double total, bool estimated) {
  Plan plan = with_total(ranking, std::move(weights), total);
  describe_tail(ranking, exceedance, plan.estimate);
  const double rows = plan.estimate.diagnostics["effective_rows"] = effective_rows(plan.weights);
  const double fit_rows = exceedance * (1 - exceedance) * static_cast<double>(sample.rows());
  plan.estimate.degrees_of_freedom = std::max({2.0, rows - 2, std::min(fit_rows, 200.0)});
  plan.influence = [=, &sample, &ranking](const RankWeights& own) {
    return quantile_influence(sample, ranking, own, exceedance, total, estimated);
  };
  return plan;
}

Spread spread_of(const Ranking& ranking) {
  if (ranking.group_end(0) == ranking.size()) return {ranking[0].total, 0};
  Sum mean;
  for (std::size_t k = 0; k < ranking.size(); ++k)
    mean += ranking.probability(k) * ranking[k].total;
  const double scale = ranking[0].total / 2 - ranking[ranking.size() - 1].total / 2;
  Sum lost;
  Sum squares;
  for (std::size_t k = 0; k < ranking.size(); ++k) {
    const double distance = (ranking[k].total - mean.value()) / scale;
    lost += ranking.probability(k) * distance;
    squares += ranking.probability(k) * square(distance);
  }
  const double variance = std::max(squares.value() - square(lost.value()), 0.0);
  return {mean.value(), scale * std::sqrt(variance), scale * lost.value()};
}

}  // namespace riskalloc::detail
