#include "estimators/exposures/exposures.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

#include "estimators/exposures/unit_sizes.hpp"
#include "estimators/on_tables.hpp"
#include "riskalloc/estimators/allocate.hpp"
#include "scenarios/table_sample.hpp"

namespace riskalloc {
namespace detail::solver {
namespace {

constexpr double kSmallMiss = 1e-6;
/// No error of the estimates excuses more.
constexpr double kLargeMiss = 0.01;
constexpr double kNearGap = 1e-4;

void check_request(const Measure& measure, const Options& options) {
  const bool is_convex = core_of(measure).is_convex();
  if (!is_convex || std::holds_alternative<methods::CornishFisher>(options.method)) {
    fail(std::string(is_convex ? "under CornishFisher the" : "the") +
         " measure is not convex in the exposures, so no solver can vouch for an answer; take a "
         "convex one such as ES");
  }
  if (!options.exposures.empty()) fail("the exposures are the result, so options must give none");
  if (options.rule != Rule::linear) fail("choosing exposures needs the linear rule");
}

/// Replaces the marginals by those that prove the gap.
void weigh_ties_as_the_optimum(Found& found, std::span<const double> sizes) {
  Allocation& allocation = found.allocation;
  std::vector<double> parts(sizes.size());
  Sum sum;
  for (std::size_t j = 0; j < sizes.size(); ++j)
    sum += parts[j] = found.kink_slopes[j] * sizes[j] * found.exposures[j];
  // They fall short of the risk by the gap, which they share by size.
  double lacking = (allocation.total - sum.value()) / sum_of_sizes(parts);
  if (!(std::abs(lacking) < 10 * kNearGap)) lacking = 0;
  double change = 0;
  for (std::size_t j = 0; j < sizes.size(); ++j) {
    const double marginal =
        found.kink_slopes[j] * sizes[j] * (1 + (parts[j] < 0 ? -lacking : lacking));
    change = std::max(change, std::abs(marginal - allocation.marginal[j]) / sizes[j]);
    allocation.marginal[j] = marginal + 0.0;
    allocation.contributions[j] = marginal * found.exposures[j] + 0.0;
  }
  if (change > 1e-8) {
    allocation.notes.emplace_back(
        "The optimum lies on a kink, where scenarios tie. These contributions weigh them as the "
        "optimum does; allocate weighs them in its own way, and differs.");
  }
}

using Search = std::function<Found(Choice&)>;

Found search_in_scale(const Search& search, Choice& choice) {
  for (;;) {
    Found found = search(choice);
    if (!found.allocation.marginal.empty()) return found;
    choice.restart_from(std::move(found.exposures));
  }
}

Optimum reach(const Goal& goal, const std::vector<double>& sizes, const Search& search,
              Runner& runner) {
  Choice choice(goal, sizes, runner);
  Found found = search_in_scale(search, choice);
  choice.verify(found.exposures);
  const auto [gap, miss] = found.shortcoming;
  const double tolerance = kSmallMiss + std::min(4 * found.noise, kLargeMiss);
  if (goal.aim == Goal::Aim::budgets && !(miss <= tolerance)) {
    // The usual cause is a riskless mix, toward which a small budget pulls only weakly.
    Choice safest(Goal::least_risk({}), sizes, runner);
    const Found least = search_in_scale(search, safest);
    choice.check_has_risk(least.exposures, least.allocation.total);
  }
  // Far from the optimum, the slopes would not add up to the risk.
  if (goal.aim != Goal::Aim::highest_rorac && !found.kink_slopes.empty() &&
      gap <= kNearGap + tolerance)
    weigh_ties_as_the_optimum(found, choice.sizes());
  Allocation& allocation = found.allocation;
  if (!(miss <= tolerance)) {
    allocation.warnings.push_back(
        "The search stopped short, with a gap of " + rounded(gap, 2) +
        (goal.aim == Goal::Aim::budgets
             ? "; a share may miss its budget by " + rounded(miss, 2) + " of it."
             : "; better exposures may save that share of the risk."));
  }
  if (allocation.errors) {
    allocation.notes.emplace_back(
        "The exposures are the best on one seed's draws, and share their error.");
  }
  return {std::move(found.exposures), std::move(allocation), gap};
}

Optimum optimise_scenarios(const Scenarios& scenarios, const Measure& measure, const Goal& goal,
                           const Options& options) {
  Runner runner(options.execution);
  const SampleAt sample_at = [&](const std::vector<double>& exposures) {
    return std::make_unique<TableSample>(scenarios.values, exposures, scenarios.kind,
                                         scenarios.probabilities, runner);
  };
  return optimise_table(sample_at, scenarios.probabilities, measure, goal, options, runner);
}

}  // namespace

Optimum optimise_table(const SampleAt& sample_at, std::span<const double> probabilities,
                       const Measure& measure, const Goal& goal, const Options& options,
                       Runner& runner) {
  check_request(measure, options);
  check_table_options(options);
  if (options.standard_errors) fail("exposures chosen on a table have no standard errors");
  const MeasureCore& core = core_of(measure);
  const Distortion* g = core.inner().distortion();
  const std::vector<ShortfallTerm> terms =
      g != nullptr ? g->shortfall_terms() : std::vector<ShortfallTerm>();

  std::unique_ptr<Sample> sample = sample_at({});
  const bool is_exact =
      !terms.empty() && std::string_view("Empirical") ==
                            table_estimator(options.method, core.inner(), *sample)->name();
  std::vector<double> means;
  if (!core.counts_the_mean() || std::ranges::count(terms, 0.0, &ShortfallTerm::level) > 0) {
    means.assign(sample->means().begin(), sample->means().end());
  }
  const std::span<const double> origins =
      core.counts_the_mean() ? std::span<const double>() : means;
  const std::vector<double> sizes = table_sizes(*sample, probabilities, origins);
  sample.reset();

  const auto allocate_at = [&](const std::vector<double>& exposures) {
    return std::move(allocate_sample(*sample_at(exposures), {&measure, 1}, options).front());
  };
  const auto search = [&](Choice& choice) {
    return is_exact ? search_shortfall(choice, sample_at, measure, means, runner)
                    : descend(choice, allocate_at, measure, runner);
  };
  return reach(goal, sizes, search, runner);
}

Optimum optimise_model(const Model& model, const Measure& measure, const Goal& goal,
                       const Options& options) {
  check_request(measure, options);
  Options settings = options;
  settings.execution.progress = {};
  const Allocation first = allocate(model, measure, settings);
  Runner runner(settings.execution);
  const std::vector<double> sizes =
      model_sizes(model, first.marginal, core_of(measure).counts_the_mean(), settings.execution);
  const auto allocate_at = [&](const std::vector<double>& exposures) {
    settings.exposures = exposures;
    Allocation allocation = allocate(model, measure, settings);
    // A number of draws that changed from run to run would make the risk jump.
    if (settings.rtol && allocation.n >= 100) {
      settings.n = allocation.n;
      settings.rtol.reset();
    }
    return allocation;
  };
  const auto search = [&](Choice& choice) { return descend(choice, allocate_at, measure, runner); };
  return reach(goal, sizes, search, runner);
}

}  // namespace detail::solver

Optimum risk_budget(const Scenarios& scenarios, const Measure& measure,
                    std::span<const double> budgets, const Options& options) {
  return detail::solver::optimise_scenarios(scenarios, measure,
                                            detail::solver::Goal::budgets(budgets), options);
}

Optimum risk_budget(const Model& model, const Measure& measure, std::span<const double> budgets,
                    const Options& options) {
  return detail::solver::optimise_model(model, measure, detail::solver::Goal::budgets(budgets),
                                        options);
}

Optimum minimum_risk(const Scenarios& scenarios, const Measure& measure,
                     const ExposureLimits& limits, const Options& options) {
  return detail::solver::optimise_scenarios(scenarios, measure,
                                            detail::solver::Goal::least_risk(limits), options);
}

Optimum minimum_risk(const Model& model, const Measure& measure, const ExposureLimits& limits,
                     const Options& options) {
  return detail::solver::optimise_model(model, measure, detail::solver::Goal::least_risk(limits),
                                        options);
}

Optimum optimal_mix(const Scenarios& scenarios, const Measure& measure,
                    std::span<const double> expected_profits, const ExposureLimits& limits,
                    const Options& options) {
  return detail::solver::optimise_scenarios(
      scenarios, measure, detail::solver::Goal::highest_rorac(expected_profits, limits), options);
}

Optimum optimal_mix(const Model& model, const Measure& measure,
                    std::span<const double> expected_profits, const ExposureLimits& limits,
                    const Options& options) {
  return detail::solver::optimise_model(
      model, measure, detail::solver::Goal::highest_rorac(expected_profits, limits), options);
}

}  // namespace riskalloc
