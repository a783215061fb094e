#include "scenarios/estimators.hpp"

#include <algorithm>
#include <array>
#include <string>

#include "scenarios/directional.hpp"
#include "scenarios/local_fit.hpp"

namespace riskalloc::detail {
namespace {

using std::holds_alternative;

/// Why the method cannot serve, or nothing if it can.
std::string objection(const Method& method, const MeasureParts& measure, const Sample& sample) {
  const bool is_var = measure.family == Family::var;
  if (holds_alternative<methods::Empirical>(method)) return "";
  if (holds_alternative<methods::CornishFisher>(method)) {
    return is_var || measure.family == Family::es ? "" : "it serves VaR and ES only";
  }
  if (holds_alternative<methods::Blocks>(method)) {
    if (measure.copies == 0) return "it serves MinVaR(n) with a whole n only";
    return measure.copies > static_cast<double>(sample.rows()) ? "the table has fewer than n rows"
                                                               : "";
  }
  if (holds_alternative<methods::KernelScore>(method) && is_var && sample.units() < 2) {
    return "it needs at least two units";
  }
  if (holds_alternative<methods::Window>(method) || holds_alternative<methods::Kernel>(method) ||
      holds_alternative<methods::KernelScore>(method)) {
    return is_var ? "" : "it serves VaR only";
  }
  return "it needs a model, not a table of scenarios";
}

Plan make_plan(Sample& sample, const MeasureParts& measure, const Method& method,
               bool with_errors) {
  if (const auto* window = std::get_if<methods::Window>(&method)) {
    return plan_window(sample, measure.parameter, *window);
  }
  if (const auto* kernel = std::get_if<methods::Kernel>(&method)) {
    return plan_kernel(sample, measure.parameter, *kernel);
  }
  if (holds_alternative<methods::CornishFisher>(method))
    return plan_cornish_fisher(sample, measure);
  if (holds_alternative<methods::Blocks>(method)) {
    return plan_blocks(sample, static_cast<std::size_t>(measure.copies));
  }
  switch (measure.family) {
    case Family::std_dev:
      return plan_std_dev(sample, measure.parameter);
    case Family::entropic_var:
      return plan_entropic_var(sample, measure.parameter);
    case Family::expectile:
      return plan_expectile(sample, measure.parameter);
    default:
      return plan_distortion(sample, measure, with_errors);
  }
}

void check_table_options(const Options& options) {
  if (options.n || options.rtol) {
    fail(std::string(options.n ? "n" : "rtol") +
         " applies to simulated models; a table is used whole");
  }
}

}  // namespace

Method table_method(const Method& method, const MeasureParts& measure, const Sample& sample) {
  if (holds_alternative<methods::Automatic>(method)) return methods::Empirical{};
  check_settings(method);
  const std::string reason = objection(method, measure, sample);
  if (reason.empty()) return method;
  std::vector<Method> others = {methods::Empirical{}, methods::Window{},
                                methods::Kernel{},    methods::KernelScore{},
                                methods::Blocks{},    methods::CornishFisher{}};
  std::erase_if(others,
                [&](const Method& other) { return !objection(other, measure, sample).empty(); });
  refuse(method, reason, others);
}

double depth_for(std::span<const Measure> measures, const Method& method, std::size_t rows,
                 bool with_errors) {
  if (holds_alternative<methods::CornishFisher>(method)) return 1;
  const auto* window = std::get_if<methods::Window>(&method);
  const bool local = with_errors || window != nullptr || holds_alternative<methods::Kernel>(method);
  double deepest = 0;
  for (const Measure& measure : measures) {
    const auto& g = parts_of(measure).distortion;
    const double depth = g ? g->depth() : 1;
    deepest = std::max({deepest, local ? LocalFit::depth_needed(depth, rows) : depth,
                        window != nullptr ? depth + window->delta : 0});
  }
  return deepest;
}

Estimate estimate_sample(Sample& sample, const MeasureParts& measure, const Method& method,
                         Rule rule, bool with_errors) {
  if (const auto* score = std::get_if<methods::KernelScore>(&method)) {
    return kernel_score(sample, measure.parameter, score->bandwidth);
  }
  const bool directional = rule == Rule::directional;
  if (directional && holds_alternative<methods::Blocks>(method)) {
    return directional_blocks(sample, static_cast<std::size_t>(measure.copies));
  }
  Plan plan = make_plan(sample, measure, method, with_errors);
  if (directional && plan.kinked) {
    fail(
        "this measure has a kink at these totals, where the directional rule is defined for "
        "distortion measures only; use the linear rule");
  }
  Estimate estimate = std::move(plan.estimate);
  if (with_errors && plan.influence) {
    estimate_with_errors(sample, *plan.ranking, plan.weights, plan.influence(plan.weights),
                         estimate);
  } else {
    const std::array sets = {&plan.weights.by_row()};
    const std::vector<Matrix> sums = sample.combine(sets);
    estimate.per_unit.assign(sums[0].values().begin(), sums[0].values().end());
  }
  if (directional && measure.distortion && holds_alternative<methods::Empirical>(method)) {
    const std::vector<double> linear = estimate.per_unit;
    apply_directional_rule(sample, *plan.ranking, *measure.distortion, plan.weights,
                           estimate.per_unit);
    if (with_errors && estimate.per_unit != linear && sample.is_simulated()) {
      estimate.notes.emplace_back("The standard errors are those of the linear rule.");
    } else if (estimate.per_unit != linear) {
      estimate.deviations = {};  // They were the linear rule's; the bootstrap takes over.
    }
  }
  return estimate;
}

std::vector<Allocation> allocate_sample(Sample& sample, Kind kind,
                                        std::span<const Measure> measures, const Options& options) {
  check_table_options(options);
  if (measures.empty()) return {};
  const bool with_errors = options.standard_errors;
  if (with_errors && sample.rows() < 3) fail("standard errors need at least 3 rows");
  Method method;
  for (const Measure& measure : measures)
    method = table_method(options.method, parts_of(measure), sample);
  sample.ranked(depth_for(measures, method, sample.rows(), with_errors));

  std::vector<Allocation> results;
  for (const Measure& measure : measures) {
    Estimate estimate =
        estimate_sample(sample, parts_of(measure), method, options.rule, with_errors);
    estimate.n = sample.rows();
    if (with_errors && estimate.deviations.empty()) {
      use_replicates(bootstrap_replicates(sample, parts_of(measure), method, options, {}),
                     estimate);
    }
    if (const auto tail = estimate.diagnostics.find("tail_count");
        with_errors && tail != estimate.diagnostics.end() && tail->second < 10) {
      estimate.warnings.push_back("Only " + rounded(tail->second) +
                                  " rows lie in the tail, too few for the standard errors to be "
                                  "trusted; use more rows or a lower level.");
    }
    results.push_back(finish(std::move(estimate), sample.scales(), kind, method));
  }
  return results;
}

std::vector<double> risk_of_sample(Sample& sample, std::span<const Measure> measures,
                                   const Options& options) {
  check_table_options(options);
  std::vector<double> totals;
  for (const Measure& measure : measures) {
    Method method = table_method(options.method, parts_of(measure), sample);
    if (holds_alternative<methods::KernelScore>(method)) method = methods::Empirical{};
    sample.ranked(depth_for(measures, method, sample.rows(), false));
    Estimate estimate = make_plan(sample, parts_of(measure), method, false).estimate;
    totals.push_back(finish(std::move(estimate), {}, Kind::loss, method).total);
  }
  return totals;
}

std::vector<double> weights_of_sample(Sample& sample, const Measure& measure,
                                      const Options& options) {
  const Method method = table_method(options.method, parts_of(measure), sample);
  if (holds_alternative<methods::KernelScore>(method) || options.rule == Rule::directional) {
    fail(
        "KernelScore and the directional rule weigh the scenarios differently for each unit, so "
        "they have no scenario weights");
  }
  check_memory("a weight for every row", 8 * static_cast<double>(sample.rows()));
  sample.keep_rows_apart();
  const Plan plan = make_plan(sample, parts_of(measure), method, false);
  std::vector<double> weights(sample.rows());
  for (std::size_t k = plan.weights.first(); k < plan.weights.last(); ++k) {
    weights[(*plan.ranking)[k].row()] = plan.weights.at(k);
  }
  return weights;
}

}  // namespace riskalloc::detail
