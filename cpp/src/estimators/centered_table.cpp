// A table's mean comes from the same rows as the measure, so their errors are combined row by row.

#include "estimators/centered_table.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "core/lanes.hpp"
#include "estimators/tables/row_estimator.hpp"

namespace riskalloc::detail {
namespace {

/// Totals within their rounding of a neighbour tie, and a chain of such ties can span much of the
/// spread. That is nothing beside a large mean, but all there is once the mean is gone.
void check_spread_is_resolved(Sample& sample, const MeasureCore& measure) {
  const Ranking& ranking = sample.ranked(measure.depth());
  const std::size_t end = ranking.group_end(ranking.rank_at(measure.depth()));
  // At the exposures of least risk the whole tail may tie, far from the mean.
  const double mean = dot(sample.means(), sample.scales());
  const double range = ranking[0].total - std::min(ranking[end - 1].total, mean);
  for (std::size_t first = 0, last = 0; first < end; first = last) {
    last = ranking.group_end(first);
    const double span = ranking[first].total - ranking[last - 1].total;
    if (span <= 1e-3 * range) continue;
    double rounding = 0;
    for (std::size_t k = first; k < last; ++k) rounding = std::max(rounding, ranking[k].rounding());
    if (span > 4 * rounding) {
      fail(
          "the totals vary so little beside the size of the values that a centered measure is "
          "lost in their rounding; subtract a constant from each column, which does not change it");
    }
  }
}

/// Each row also moves the mean, by its probability times its distance from it.
Influence less_that_of_mean(Influence influence, const Ranking& whole, Runner& runner) {
  const std::size_t count = influence.helpers.size();
  influence.helpers.push_back(rank_probabilities(whole, runner));
  influence.at = [&whole, count, last = influence.last, at = std::move(influence.at)](
                     std::size_t k, std::span<double> coefficients) {
    std::ranges::fill(coefficients, 0.0);
    coefficients[count] = whole.probability(k);
    return (k < last ? at(k, coefficients.first(count)) : 0) - whole.probability(k);
  };
  influence.last = whole.size();
  if (influence.own_is_estimate) {
    // The estimate's weights are the uncentered ones, so own(k) fall short of them by the mean's.
    influence.mean.resize(count);
    influence.mean.push_back(-1);
  }
  return influence;
}

/// The uncentered values, with the errors of the centered ones unless those need the bootstrap.
Estimate with_centered_errors(const RowEstimator& estimator, Sample& sample,
                              const MeasureCore& measure, Rule rule) {
  const Ranking& whole = sample.ranked(1);
  Plan plan = estimator.plan(sample, measure, true);
  if (!plan.influence) return estimator.on_table(sample, measure, rule, false);
  estimate_with_errors(sample, whole, plan.weights,
                       less_that_of_mean(plan.influence(plan.weights), whole, sample.runner()),
                       plan.estimate);
  if (rule == Rule::directional) {
    // The influence is that of the linear rule.
    Estimate directional = estimator.on_table(sample, measure, rule, false);
    if (directional.per_unit != plan.estimate.per_unit) return directional;
  }
  return std::move(plan.estimate);
}

/// For an estimator whose error terms each come from a section of equally likely rows.
void subtract_section_errors(const Estimator& estimator, Sample& sample, Matrix& deviations) {
  const std::size_t sections = deviations.rows();
  const std::size_t units = sample.units();
  const double probability = 1 / static_cast<double>(sample.rows());
  RowWeights weights;
  weights.weights.assign(sample.rows(), probability);
  weights.output_count = sections;
  std::vector<double> sizes(sections);
  for (std::size_t row = 0; row < sample.rows(); ++row) {
    const std::size_t section = estimator.section_of_row(row, sections);
    weights.outputs.push_back(static_cast<std::uint32_t>(section));
    ++sizes[section];
  }
  Matrix sums = std::move(sample.combine(std::array<const RowWeights*, 1>{&weights}).front());
  const double inflation =
      std::sqrt(static_cast<double>(sections) / static_cast<double>(sections - 1));
  for (std::size_t r = 0; r < sections; ++r) {
    add_multiple(units, -sizes[r] * probability, sample.means().data(), sums.row(r).data());
    add_multiple(units, -inflation, sums.row(r).data(), deviations.row(r).data());
    deviations(r, units) -= inflation * dot(sample.scales(), sums.row(r));
  }
}

class CenteringEstimator final : public Estimator {
 public:
  explicit CenteringEstimator(EstimatorPtr inner) : inner_(std::move(inner)) {}

  const char* name() const override { return inner_->name(); }
  std::string objection_to_bootstrap() const override { return inner_->objection_to_bootstrap(); }
  double depth(const MeasureCore& measure, std::size_t rows, bool with_errors) const override {
    return with_errors ? 1 : inner_->depth(measure.inner(), rows, false);
  }

  Estimate on_table(Sample& sample, const MeasureCore& centered, Rule rule,
                    bool with_errors) const override {
    const MeasureCore& measure = centered.inner();
    const auto* by_rows = dynamic_cast<const RowEstimator*>(inner_.get());
    Estimate estimate;
    if (with_errors && by_rows != nullptr) {
      estimate = with_centered_errors(*by_rows, sample, measure, rule);
    } else {
      estimate = inner_->on_table(sample, measure, rule, with_errors);
      if (!estimate.deviations.empty())
        subtract_section_errors(*inner_, sample, estimate.deviations);
    }
    check_spread_is_resolved(sample, measure);
    const double uncentered = estimate.total;
    subtract_means(sample.means(), sample.scales(), estimate);
    if (std::abs(estimate.total) < 1e-13 * std::abs(uncentered)) {
      estimate.notes.emplace_back(
          "The measure equals the mean to 13 digits; the rest is rounding.");
    }
    return estimate;
  }

  double total_on_table(Sample& sample, const MeasureCore& centered) const override {
    const double total = inner_->total_on_table(sample, centered.inner());
    check_spread_is_resolved(sample, centered.inner());
    return total - dot(sample.means(), sample.scales());
  }

 private:
  EstimatorPtr inner_;
};

}  // namespace

EstimatorPtr centering_on_tables(EstimatorPtr inner) {
  return std::make_unique<CenteringEstimator>(std::move(inner));
}

}  // namespace riskalloc::detail
