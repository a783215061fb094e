// The public calls, on tables and on models.

#include "riskalloc/estimators/allocate.hpp"

#include "estimators/on_models.hpp"
#include "estimators/on_tables.hpp"
#include "scenarios/table_sample.hpp"

namespace riskalloc {
namespace {

template <class Use>
auto with_sample(const Scenarios& scenarios, const Options& options, Use use) {
  detail::Runner runner(options.execution);
  detail::TableSample sample(scenarios.values, options.exposures, scenarios.kind,
                             scenarios.probabilities, runner);
  return use(sample);
}

}  // namespace

Allocation allocate(const Scenarios& scenarios, const Measure& measure, const Options& options) {
  return std::move(allocate(scenarios, std::span(&measure, 1), options).front());
}

std::vector<Allocation> allocate(const Scenarios& scenarios, std::span<const Measure> measures,
                                 const Options& options) {
  return with_sample(scenarios, options, [&](detail::Sample& sample) {
    return detail::allocate_sample(sample, measures, options);
  });
}

double risk(const Scenarios& scenarios, const Measure& measure, const Options& options) {
  return with_sample(scenarios, options, [&](detail::Sample& sample) {
    return detail::risk_of_sample(sample, {&measure, 1}, options).front();
  });
}

std::vector<double> scenario_weights(const Scenarios& scenarios, const Measure& measure,
                                     const Options& options) {
  return with_sample(scenarios, options, [&](detail::Sample& sample) {
    return detail::weights_of_sample(sample, measure, options);
  });
}

std::vector<double> contribution(const TableView& candidates, const TableView& portfolio,
                                 const Measure& measure, Rule rule,
                                 std::span<const double> probabilities,
                                 const Execution& execution) {
  detail::Runner runner(execution);
  detail::TableSample sample(candidates, portfolio, probabilities, runner);
  return detail::allocate_sample(sample, {&measure, 1}, {.rule = rule}).front().contributions;
}

BootstrapResult bootstrap(const Scenarios& scenarios, const Measure& measure,
                          const Resampling& resampling, const Options& options) {
  return with_sample(scenarios, options, [&](detail::Sample& sample) {
    return detail::bootstrap_sample(sample, measure, resampling, options);
  });
}

std::vector<Allocation> allocate(const Model& model, std::span<const Measure> measures,
                                 const Options& options) {
  return detail::allocate_model(model, measures, options, {});
}

Allocation allocate(const Model& model, const Measure& measure, const Options& options) {
  return std::move(allocate(model, std::span(&measure, 1), options).front());
}

double risk(const Model& model, const Measure& measure, const Options& options) {
  return allocate(model, measure, options).total;
}

}  // namespace riskalloc
