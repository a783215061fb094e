#include "estimators/on_tables.hpp"

#include <algorithm>
#include <array>
#include <optional>
#include <string>
#include <variant>

#include "estimators/centered_table.hpp"
#include "estimators/tables/row_estimator.hpp"

namespace riskalloc::detail {
namespace {

EstimatorPtr estimator_serving(const Method& method, const MeasureCore& measure,
                               const Sample& sample) {
  EstimatorPtr estimator = estimator_for(method);
  if (!estimator) return estimator_of(methods::Empirical{});
  estimator->check_settings();
  const std::string reason = estimator->objection_to_table(measure, sample);
  if (reason.empty()) return estimator;
  std::vector<std::string> serving;
  for (const EstimatorPtr& other : all_estimators()) {
    if (other->objection_to_table(measure, sample).empty()) serving.emplace_back(other->name());
  }
  refuse(*estimator, reason, serving);
}

/// One for each measure, with the sample ranked as deep as any of them reads.
std::vector<EstimatorPtr> prepare_estimators(Sample& sample, std::span<const Measure> measures,
                                             const Method& method, bool with_errors) {
  std::vector<EstimatorPtr> estimators;
  double depth = 0;
  for (const Measure& measure : measures) {
    estimators.push_back(table_estimator(method, core_of(measure), sample));
    depth = std::max(depth, estimators.back()->depth(core_of(measure), sample.rows(), with_errors));
  }
  if (!measures.empty()) sample.ranked(depth);
  return estimators;
}

/// The empirical weights of a lone distortion that weighs every row, if the sample finds them
/// without a ranking. Several measures are better served by one ranking that they share.
std::optional<RowWeighing> unranked_weights(Sample& sample, std::span<const Measure> measures,
                                            const Method& method) {
  const bool is_empirical = std::holds_alternative<methods::Automatic>(method) ||
                            std::holds_alternative<methods::Empirical>(method);
  if (!is_empirical || measures.size() != 1) return {};
  const Distortion* g = core_of(measures.front()).distortion();
  if (g == nullptr || g->start() > 0 || g->depth() < 1) return {};
  return sample.weigh_unranked(*g);
}

Allocation finish_empirical(Estimate estimate, std::span<const double> scales, Kind kind) {
  return finish(std::move(estimate), scales, kind, estimator_of(methods::Empirical{})->name());
}

}  // namespace

EstimatorPtr table_estimator(const Method& method, const MeasureCore& measure,
                             const Sample& sample) {
  EstimatorPtr estimator = estimator_serving(method, measure.inner(), sample);
  if (measure.uncentered() == nullptr) return estimator;
  return centering_on_tables(std::move(estimator));
}

void check_table_options(const Options& options) {
  if (options.n || options.rtol) {
    fail(std::string(options.n ? "n" : "rtol") +
         " applies to simulated models; a table is used whole");
  }
}

void warn_of_thin_tail(Estimate& estimate) {
  const auto tail = estimate.diagnostics.find("tail_count");
  if (tail == estimate.diagnostics.end() || tail->second >= 10) return;
  estimate.warnings.push_back("Only " + rounded(tail->second) +
                              " rows lie in the tail, too few for the standard errors to be "
                              "trusted; use more rows or a lower level.");
}

std::vector<Allocation> allocate_sample(Sample& sample, std::span<const Measure> measures,
                                        const Options& options) {
  check_table_options(options);
  if (measures.empty()) return {};
  const bool with_errors = options.standard_errors;
  if (with_errors && sample.rows() < 3) fail("standard errors need at least 3 rows");
  if (!with_errors && options.rule == Rule::linear) {
    if (const auto weighing = unranked_weights(sample, measures, options.method)) {
      const std::vector<Matrix> sums = sample.combine(std::array{&weighing->weights});
      Estimate estimate{.total = weighing->total};
      estimate.per_unit.assign(sums[0].values().begin(), sums[0].values().end());
      estimate.n = sample.rows();
      return {finish_empirical(std::move(estimate), sample.scales(), sample.kind())};
    }
  }
  const std::vector<EstimatorPtr> estimators =
      prepare_estimators(sample, measures, options.method, with_errors);

  std::vector<Allocation> results;
  for (const Measure& measure : measures) {
    const EstimatorPtr& estimator = estimators[results.size()];
    Estimate estimate = estimator->on_table(sample, core_of(measure), options.rule, with_errors);
    estimate.n = sample.rows();
    if (with_errors && estimate.deviations.empty()) {
      use_replicates(bootstrap_replicates(sample, core_of(measure), *estimator, options, {}),
                     estimate);
    }
    if (with_errors) warn_of_thin_tail(estimate);
    results.push_back(
        finish(std::move(estimate), sample.scales(), sample.kind(), estimator->name()));
  }
  return results;
}

std::vector<double> risk_of_sample(Sample& sample, std::span<const Measure> measures,
                                   const Options& options) {
  check_table_options(options);
  if (const auto weighing = unranked_weights(sample, measures, options.method)) {
    return {finish_empirical({.total = weighing->total}, {}, Kind::loss).total};
  }
  const std::vector<EstimatorPtr> estimators =
      prepare_estimators(sample, measures, options.method, false);
  std::vector<double> totals;
  for (const Measure& measure : measures) {
    const EstimatorPtr& estimator = estimators[totals.size()];
    Estimate estimate{.total = estimator->total_on_table(sample, core_of(measure))};
    totals.push_back(finish(std::move(estimate), {}, Kind::loss, estimator->name()).total);
  }
  return totals;
}

std::vector<double> weights_of_sample(Sample& sample, const Measure& measure,
                                      const Options& options) {
  const MeasureCore& inner = core_of(measure).inner();
  const EstimatorPtr estimator = table_estimator(options.method, inner, sample);
  const auto* by_rows = dynamic_cast<const RowEstimator*>(estimator.get());
  if (by_rows == nullptr || options.rule == Rule::directional) {
    fail(std::string(by_rows == nullptr ? estimator->name() : "the directional rule") +
         " weighs the scenarios differently for each unit, so it has no scenario weights");
  }
  check_memory("a weight for every row", 8 * static_cast<double>(sample.rows()));
  sample.keep_rows_apart();
  const Plan plan = by_rows->plan(sample, inner, false);
  std::vector<double> weights(sample.rows());
  plan.weights.by_row().write_by_row(weights);
  if (core_of(measure).uncentered() != nullptr) {
    const RowWeights probabilities = row_probabilities(plan.ranking->masses());
    for (std::size_t row = 0; row < weights.size(); ++row)
      weights[row] -= probabilities.weights[row];
  }
  return weights;
}

}  // namespace riskalloc::detail
