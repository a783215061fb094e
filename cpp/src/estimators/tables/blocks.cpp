// The block estimator of Cherny and Orlov: each run of n rows stands for n independent copies.

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "estimators/tables/row_estimator.hpp"
#include "scenarios/directional.hpp"

namespace riskalloc::detail {
namespace {

Plan plan_blocks(Sample& sample, std::size_t copies) {
  sample.keep_rows_apart();
  const Ranking& ranking = sample.ranked(1);
  const std::size_t blocks = sample.rows() / copies;
  for (const double mass : ranking.masses().by_row) {
    if (mass != ranking.masses().by_row[0]) {
      fail("Blocks needs equally likely rows, but probabilities differ; use Empirical()");
    }
  }

  // Going down the ranking, the first group to meet a block holds that block's worst rows.
  std::vector<std::size_t> worst_group(blocks, ranking.size());
  std::vector<double> ties(blocks);
  Sum total;
  for (std::size_t k = 0, group = 0; k < ranking.size(); ++k) {
    if (!ranking[k].ties_with_previous()) group = k;
    const std::size_t block = ranking[k].row() / copies;
    if (block == blocks || worst_group[block] < group) continue;
    if (ties[block]++ == 0) total += ranking[group].total / static_cast<double>(blocks);
    worst_group[block] = group;
  }
  Plan plan{&ranking, RankWeights(ranking, 0, ranking.size(), sample.runner()), {}};
  for (std::size_t k = 0, group = 0; k < ranking.size(); ++k) {
    if (!ranking[k].ties_with_previous()) group = k;
    const std::size_t block = ranking[k].row() / copies;
    const bool worst = block < blocks && worst_group[block] == group;
    plan.weights[k] = worst ? 1 / (ties[block] * static_cast<double>(blocks)) : 0;
  }
  plan.estimate.total = total.value();
  plan.estimate.diagnostics["blocks"] = static_cast<double>(blocks);
  if (const std::size_t left = sample.rows() % copies; left > 0) {
    plan.estimate.notes.push_back("The last " + std::to_string(left) +
                                  " rows do not fill a block and were left out.");
  }
  return plan;
}

Estimate directional_blocks(Sample& sample, std::size_t copies) {
  Plan plan = plan_blocks(sample, copies);
  std::vector<std::size_t> rows;
  const Buffer<double>& weights = plan.weights.by_row().weights;
  for (std::size_t k = 0; k < plan.ranking->size(); ++k) {
    if (weights[(*plan.ranking)[k].row()] > 0) rows.push_back((*plan.ranking)[k].row());
  }
  std::sort(rows.begin(), rows.end());

  const double blocks = plan.estimate.diagnostics["blocks"];
  const std::size_t step = std::max<std::size_t>(1, (1 << 21) / rows.size());
  for (std::size_t left = 0; left < sample.units(); left += step) {
    const Matrix cells = sample.gather(rows, left, std::min(step, sample.units() - left));
    for (std::size_t j = 0; j < cells.rows(); ++j) {
      const double direction = loss_direction(sample.scales()[left + j]);
      Sum mean;
      for (std::size_t k = 0; k < rows.size();) {
        double worst = -kInfinity;
        for (const std::size_t block = rows[k] / copies;
             k < rows.size() && rows[k] / copies == block; ++k) {
          worst = std::max(worst, direction * cells(j, k));
        }
        mean += direction * worst / blocks;
      }
      plan.estimate.per_unit.push_back(mean.value());
    }
    sample.runner().checkpoint();
  }
  return std::move(plan.estimate);
}

class BlocksEstimator final : public RowEstimator {
 public:
  const char* name() const override { return "Blocks"; }
  bool keeps_the_total() const override { return false; }
  std::string objection_to_table(const MeasureCore& measure, const Sample& sample) const override {
    const double n = measure.copies();
    if (n == 0 || n != std::floor(n)) return "it serves MinVaR(n) with a whole n only";
    return n > static_cast<double>(sample.rows()) ? "the table has fewer than n rows" : "";
  }
  Plan plan(Sample& sample, const MeasureCore& measure, bool /*with_errors*/) const override {
    return plan_blocks(sample, static_cast<std::size_t>(measure.copies()));
  }
  Estimate on_table(Sample& sample, const MeasureCore& measure, Rule rule,
                    bool with_errors) const override {
    return rule == Rule::directional
               ? directional_blocks(sample, static_cast<std::size_t>(measure.copies()))
               : RowEstimator::on_table(sample, measure, rule, with_errors);
  }
};

}  // namespace
}  // namespace riskalloc::detail

namespace riskalloc::methods {

detail::EstimatorPtr estimator_of(const Blocks& /*settings*/) {
  return std::make_unique<detail::BlocksEstimator>();
}

}  // namespace riskalloc::methods
