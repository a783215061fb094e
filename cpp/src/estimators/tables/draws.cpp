#include "estimators/tables/draws.hpp"

#include <algorithm>

namespace riskalloc::detail {

Rule rule_for(const Simulation& simulation, const Options& options) {
  return simulation.portfolio().model.lack_of_density().empty() ? Rule::linear : options.rule;
}

SimulatedSample::Values values_for(Rule rule) {
  return rule == Rule::directional ? SimulatedSample::Values::kept
                                   : SimulatedSample::Values::kept_if_small;
}

Estimate estimate_draws(Sample& sample, const MeasureCore& measure, const Estimator& estimator,
                        Rule rule) {
  Estimate estimate = estimator.on_table(sample, measure, rule, true);
  estimate.n = sample.rows();
  const auto tail = estimate.diagnostics.find("tail_count");
  const double count =
      tail == estimate.diagnostics.end()
          ? kInfinity
          : std::min(tail->second, static_cast<double>(sample.rows()) - tail->second);
  if (count < kFewDraws && (measure.is_var() || count == tail->second)) {
    estimate.warnings.push_back(
        "Only " + rounded(count) +
        " draws lie in the tail, too few for the result or its errors to be "
        "trusted; raise n, or use the default method.");
  }
  return estimate;
}

}  // namespace riskalloc::detail
