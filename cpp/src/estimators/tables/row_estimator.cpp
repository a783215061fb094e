#include "estimators/tables/row_estimator.hpp"

#include <algorithm>
#include <array>

#include "estimators/tables/draws.hpp"
#include "scenarios/local_fit.hpp"

namespace riskalloc::detail {

double RowEstimator::depth(const MeasureCore& measure, std::size_t rows, bool with_errors) const {
  return with_errors ? LocalFit::depth_needed(measure.depth(), rows) : measure.depth();
}

Estimate RowEstimator::on_table(Sample& sample, const MeasureCore& measure, Rule /*rule*/,
                                bool with_errors) const {
  Plan own = plan(sample, measure, with_errors);
  return add_up(sample, own, with_errors);
}

Estimate RowEstimator::add_up(Sample& sample, Plan& plan, bool with_errors) {
  Estimate estimate = std::move(plan.estimate);
  if (with_errors && plan.influence) {
    estimate_with_errors(sample, *plan.ranking, plan.weights, plan.influence(plan.weights),
                         estimate);
  } else {
    const std::array sets = {&plan.weights.by_row()};
    const std::vector<Matrix> sums = sample.combine(sets);
    estimate.per_unit.assign(sums[0].values().begin(), sums[0].values().end());
  }
  return estimate;
}

std::vector<Estimate> SamplingEstimator::all_on_model(const Simulation& simulation,
                                                      std::span<const Measure> measures,
                                                      const Options& options) const {
  DrawPlan draws{0, 0, kMostDraws, rate()};
  for (const Measure& measure : measures) {
    draws.usual = std::max(draws.usual, draws_for_tail(core_of(measure).focus(), 1000, 1'000'000));
    draws.first = std::max(draws.first, draws_for_tail(core_of(measure).focus(), 500, 32768));
  }
  const Rule rule = rule_for(simulation, options);
  const auto estimate = [&](const Attempt& attempt) {
    SimulatedSample sample(simulation, {attempt.draws}, values_for(rule), attempt.share);
    sample.ranked(depth_for(measures, *this, attempt.draws, true));
    std::vector<Estimate> estimates;
    for (const Measure& measure : measures) {
      estimates.push_back(estimate_draws(sample, core_of(measure), *this, rule));
    }
    return estimates;
  };
  return run_to_tolerance(draws, options, simulation.portfolio(), estimate);
}

}  // namespace riskalloc::detail
