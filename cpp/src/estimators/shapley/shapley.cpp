// The public calls, and how a model's coalitions get their risks.

#include "riskalloc/capital/shapley.hpp"

#include <algorithm>
#include <bit>
#include <string>
#include <utility>
#include <variant>

#include "core/scatter.hpp"
#include "estimators/on_models.hpp"
#include "estimators/shapley/closed_form_games.hpp"
#include "estimators/shapley/table_game.hpp"
#include "estimators/tail_checks.hpp"

namespace riskalloc {
namespace detail {
namespace {

/// Players that get a run for each coalition: by default, and under a method that was asked for.
constexpr std::size_t kUsualRunPlayers = 6;
constexpr std::size_t kMostRunPlayers = 12;
/// With more, time is better spent on draws than on all coalitions of one sample.
constexpr std::size_t kMostSamplePlayers = 12;
/// The nanoseconds beyond which closed forms give way to a sample.
constexpr double kMostFormulaWork = 2e10;

/// How many are evaluated: all, if there are no pairs of orders.
double coalitions(std::size_t players, std::size_t pairs) {
  return static_cast<double>(pairs == 0 ? std::size_t{1} << players : 2 * pairs * players);
}

void check_order_tolerance(const Options& options, Estimate& estimate) {
  if (!options.rtol || estimate.diagnostics.count("permutations") == 0) return;
  const double error = estimate.diagnostics["relative_error"] =
      relative_error(estimate, std::vector<double>(estimate.per_unit.size(), 1.0));
  if (error <= *options.rtol) return;
  estimate.warnings.push_back("rtol = " + rounded(*options.rtol) +
                              " was not met: the relative error is " + rounded(error) +
                              "; raise n.");
}

/// One model, measure and set of players.
class ModelShapley {
 public:
  ModelShapley(const Model& model, const Measure& measure, std::span<const std::size_t> groups,
               const Options& options)
      : model_(model),
        measure_(measure),
        options_(options),
        players_(loss_scales(options.exposures, model.units(), model.kind()), groups),
        portfolio_{*core_of(model), players_.scales, options.seed, model.kind()},
        runner_(options.execution) {}

  Allocation run() {
    const MeasureCore& measure = core_of(measure_);
    const bool is_automatic = std::holds_alternative<methods::Automatic>(options_.method);
    tails_.check_finite(measure.inner());
    if (measure.uncentered() != nullptr) tails_.check_means(portfolio_.model.means());
    if (std::holds_alternative<methods::Empirical>(options_.method)) return on_one_sample();
    if ((is_automatic || std::holds_alternative<methods::ClosedForm>(options_.method)) &&
        portfolio_.model.has_closed_form(measure.inner())) {
      const auto game = closed_form_game(portfolio_.model, measure, players_, runner_);
      const std::size_t pairs = players_.size() > kMostExactPlayers ? kLeastOrderPairs : 0;
      const double work = game->cost() * coalitions(players_.size(), pairs);
      return is_automatic && work > kMostFormulaWork ? on_one_sample() : in_closed_form(*game);
    }
    if (is_automatic && players_.size() > kUsualRunPlayers) return on_one_sample();
    if (players_.size() > kMostRunPlayers) {
      fail(name_of(options_.method) + " would need a run for each coalition of " +
           std::to_string(players_.size()) + " units or groups, and serves at most " +
           std::to_string(kMostRunPlayers) + "; give fewer groups, or leave method out");
    }
    const Allocation whole = allocate_model(model_, {&measure_, 1}, options_, {}).front();
    // Where plain draws are the best there is, the coalitions had better share them.
    return whole.method == name_of(methods::Empirical{}) ? on_one_sample() : run_by_run(whole);
  }

 private:
  Allocation in_closed_form(const Game& game) {
    Estimate estimate =
        shapley_of(game, order_pairs(game, options_, runner_), options_.seed, runner_);
    check_order_tolerance(options_, estimate);
    estimate.notes.emplace_back("The risk of each coalition is a closed form.");
    return players_.result(std::move(estimate), model_.kind(), "ClosedForm");
  }

  /// Each run has a seed of its own, which makes their errors independent.
  Allocation run_by_run(const Allocation& whole) {
    const std::size_t count = players_.size();
    const std::vector<double> weights = coalition_weights(count);
    std::vector<double> risks(std::size_t{1} << count);
    Matrix deviations(risks.size(), count + 1);
    std::vector<std::string> warnings;
    bool has_errors = false;
    for (std::size_t coalition = 1; coalition < risks.size(); ++coalition) {
      const bool is_whole = coalition + 1 == risks.size();
      const Allocation own = is_whole ? whole : run_of(coalition);
      const double error = own.errors ? own.errors->total : 0;
      const auto size = static_cast<std::size_t>(std::popcount(coalition));
      risks[coalition] = own.total;
      for (std::size_t p = 0; p < count; ++p) {
        const bool is_member = (coalition >> p & 1) != 0;
        deviations(coalition, p) = error * (is_member ? weights[size - 1] : -weights[size]);
      }
      if (is_whole) deviations(coalition, count) = error;
      has_errors = has_errors || own.errors;
      warnings.insert(warnings.end(), own.warnings.begin(), own.warnings.end());
    }
    Estimate estimate = exact_shapley(risks, count);
    if (has_errors) estimate.deviations = std::move(deviations);
    if (whole.errors) estimate.degrees_of_freedom = whole.errors->degrees_of_freedom;
    estimate.n = whole.n;
    estimate.warnings = std::move(warnings);
    estimate.notes.emplace_back("The risk of each coalition comes from a run of its own.");
    return players_.result(std::move(estimate), model_.kind(), whole.method.c_str());
  }

  Allocation run_of(std::size_t coalition) const {
    Options own = options_;
    own.seed = scattered(scattered(options_.seed) + coalition);
    own.exposures.assign(model_.units(), 0);
    for (std::size_t p = 0; p < players_.size(); ++p) {
      if ((coalition >> p & 1) == 0) continue;
      for (const std::size_t j : players_.members[p])
        own.exposures[j] = options_.exposures.empty() ? 1 : options_.exposures[j];
    }
    return std::move(allocate_model(model_, {&measure_, 1}, own, {}).front());
  }

  Allocation on_one_sample() {
    if (options_.rtol) check_positive("rtol", *options_.rtol);
    if (options_.n)
      check(*options_.n >= 100, "n", "at least 100 draws", static_cast<double>(*options_.n));
    const MeasureCore& inner = core_of(measure_).inner();
    const std::size_t count = players_.size();
    const std::size_t least = draws_for_tail(inner.focus(), 200, 16384);
    const double row_cost = TotalsRisk::cost_per_row(inner, true);
    const std::size_t usual_pairs =
        count > kMostSamplePlayers
            ? least_order_pairs(count, row_cost * static_cast<double>(options_.n.value_or(least)))
            : 0;
    const double per_draw = row_cost * coalitions(count, usual_pairs);
    const std::size_t usual =
        std::max(least, static_cast<std::size_t>(std::min(2e9 / per_draw, 1e6)));
    const auto attempt_once = [&](const Attempt& attempt) {
      // Under a tolerance the error of the orders must fall too.
      const std::size_t growth = options_.rtol ? divide_up(attempt.draws, usual) : 1;
      const std::size_t pairs = usual_pairs * growth;
      const PlayerTable table =
          player_draws(portfolio_.model, players_, attempt.draws, options_.seed, runner_);
      const TableGame game(table, core_of(measure_));
      Estimate estimate = game.values(pairs, options_.seed, runner_);
      game.add_sampling_errors(pairs, options_.seed, runner_, estimate);
      return estimate;
    };
    const Portfolio unscaled{portfolio_.model, std::vector<double>(players_.size(), 1.0)};
    Estimate estimate = run_one_to_tolerance({usual, least, std::max<std::size_t>(least, 1 << 24)},
                                             options_, unscaled, attempt_once);
    estimate.notes.emplace_back(
        "The risks of all coalitions come from one sample, whose error is included.");
    std::string warning = tails_.warning_for(inner, *estimator_for(methods::Empirical{}));
    if (!warning.empty()) estimate.warnings.push_back(std::move(warning));
    return players_.result(std::move(estimate), model_.kind(), "Empirical");
  }

  const Model& model_;
  const Measure& measure_;
  const Options& options_;
  Players players_;
  Portfolio portfolio_;
  TailChecks tails_{portfolio_};
  Runner runner_;
};

}  // namespace
}  // namespace detail

Allocation shapley(const Scenarios& scenarios, const Measure& measure,
                   std::span<const std::size_t> groups, const Options& options) {
  using namespace detail;
  if (!std::holds_alternative<methods::Automatic>(options.method) &&
      !std::holds_alternative<methods::Empirical>(options.method)) {
    fail(name_of(options.method) +
         " does not apply: Shapley values on a table use each coalition's own risk. Methods that "
         "do: Empirical");
  }
  Runner runner(options.execution);
  const Players players(loss_scales(options.exposures, scenarios.values.columns(), scenarios.kind),
                        groups);
  const PlayerTable table = player_table(scenarios, players, runner);
  if (options.standard_errors && scenarios.values.rows() < 32)
    fail("standard errors of Shapley values need at least 32 rows");
  const TableGame game(table, core_of(measure));
  const std::size_t pairs = order_pairs(game, options, runner);
  Estimate estimate = game.values(pairs, options.seed, runner);
  check_order_tolerance(options, estimate);
  if (options.standard_errors) game.add_sampling_errors(pairs, options.seed, runner, estimate);
  if (pairs > 0) {
    estimate.notes.emplace_back(options.standard_errors
                                    ? "The errors are those of the orders and of the rows."
                                    : "The errors are those of the orders, not of the rows.");
  }
  return players.result(std::move(estimate), scenarios.kind, "Empirical");
}

Allocation shapley(const Model& model, const Measure& measure, std::span<const std::size_t> groups,
                   const Options& options) {
  return detail::ModelShapley(model, measure, groups, options).run();
}

}  // namespace riskalloc
