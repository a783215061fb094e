// The table estimators on a model's draws, plain or shifted.

#include <algorithm>
#include <cmath>
#include <numeric>
#include <string>

#include "core/linear_algebra.hpp"
#include "core/special.hpp"
#include "estimators/model_estimators.hpp"
#include "estimators/simulated_sample.hpp"
#include "scenarios/estimators.hpp"
#include "scenarios/local_fit.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kMostDraws = std::size_t{1} << 28;
constexpr double kHandful = 30;

/// The exceedance probability around which a measure puts its weight.
double focus_of(const MeasureParts& measure) {
  if (measure.family == Family::entropic_var) return 1 - measure.parameter;
  if (!measure.distortion) return 0.5;
  const Distortion& g = *measure.distortion;
  if (g.depth() < 1) return g.depth();
  double s = 0.5;
  while (s > 1e-12 && g(s / 1.25) > 0.5) s /= 1.25;
  return s;
}

/// Ties need a rule only where the total can have atoms, and only then are all values kept.
Rule rule_for(const Simulation& simulation, const Options& options) {
  return simulation.portfolio().model.lack_of_density().empty() ? Rule::linear : options.rule;
}

SimulatedSample::Values values_for(Rule rule) {
  return rule == Rule::directional ? SimulatedSample::Values::kept
                                   : SimulatedSample::Values::kept_if_small;
}

Estimate estimate_draws(Sample& sample, const MeasureParts& measure, const Method& method,
                        Rule rule) {
  Estimate estimate = estimate_sample(sample, measure, method, rule, true);
  estimate.n = sample.rows();
  const auto tail = estimate.diagnostics.find("tail_count");
  const double count =
      tail == estimate.diagnostics.end()
          ? kInfinity
          : std::min(tail->second, static_cast<double>(sample.rows()) - tail->second);
  if (count < kHandful && (measure.family == Family::var || count == tail->second)) {
    estimate.warnings.push_back(
        "Only " + rounded(count) +
        " draws lie in the tail, too few for the result or its errors to be "
        "trusted; raise n, or use the default method.");
  }
  return estimate;
}

/// One round of shifted draws, with their normal scores.
struct Pilot {
  static constexpr std::size_t kDraws = 8192;

  Pilot(const Simulation& simulation, const Proposal& proposal, std::uint32_t round)
      : scores(proposal.shift.size(), kDraws), totals(kDraws), ratios(kDraws), order(kDraws) {
    const Portfolio& portfolio = simulation.portfolio();
    simulation.runner().run_ranges(
        kDraws, 4 * kLanes, 20 * kDraws * scores.rows(), [&](auto begin, auto end) {
          ShiftedDrivers drivers(portfolio.seed, kShiftPilotStream + round, proposal);
          Block block = portfolio.model.make_block();
          for (std::size_t first = begin; first < end; first += kLanes) {
            drivers.seek(first, kLanes);
            portfolio.model.draw(drivers, block);
            draw_totals(kLanes, portfolio.scales, block, &totals[first]);
            copy(kLanes, drivers.ratios, &ratios[first]);
            for (std::size_t j = 0; j < scores.rows(); ++j)
              copy(kLanes, drivers.scores[j], &scores.row(j)[first]);
          }
        });
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order,
                             [&](std::size_t a, std::size_t b) { return totals[a] > totals[b]; });
  }

  /// How the rank of the total rises with each driver.
  std::vector<double> pattern() const {
    std::vector<double> ranks(kDraws);
    for (std::size_t k = 0; k < kDraws; ++k)
      ranks[order[k]] = 0.5 - static_cast<double>(k) / kDraws;
    return multiply(scores, ranks);
  }

  Matrix scores;
  std::vector<double> totals;
  std::vector<double> ratios;
  std::vector<std::size_t> order;
};

/// The cross-entropy method: move to the mean driver of the worst tenth, until that is the tail.
Proposal learn_proposal(const Simulation& simulation, double exceedance) {
  Proposal proposal{std::vector<double>(simulation.portfolio().model.drivers()), 0.1};
  std::vector<double> pattern;
  const bool lower_tail = exceedance > 0.5;
  const double tail = std::min(exceedance, 1 - exceedance);
  for (std::uint32_t round = 0; round < 16; ++round) {
    Pilot pilot(simulation, proposal, round);
    if (round == 0) pattern = pilot.pattern();
    if (lower_tail) std::ranges::reverse(pilot.order);
    std::vector<double> weights(Pilot::kDraws);
    double mass = 0;
    std::size_t count = 0;
    for (; count < Pilot::kDraws && (count < Pilot::kDraws / 10 || mass < tail * Pilot::kDraws);
         ++count) {
      mass += weights[pilot.order[count]] = pilot.ratios[pilot.order[count]];
    }
    for (double& weight : weights) weight /= mass;
    const std::vector<double> mean = multiply(pilot.scores, weights);
    proposal.shift = shrunk_shift(mean, dot(weights, weights), pattern);
    if (round == 0) {
      proposal.jump_share = 0.3;
      for (const double lean : mean)
        proposal.jumps.push_back(std::copysign(normal_quantile({1 - tail, tail}), lean));
    }
    if (mass < 1.5 * tail * Pilot::kDraws) break;
  }
  return proposal;
}

/// Kish's effective size of the draws down to a rank.
double effective_size(const Ranking& ranking, std::size_t last) {
  double squares = 0;
  for (std::size_t k = 0; k <= last; ++k) squares += square(ranking.probability(k));
  return square(ranking.above(last + 1)) / squares;
}

}  // namespace

std::vector<Estimate> estimate_by_sampling(const Simulation& simulation,
                                           std::span<const Measure> measures, const Method& method,
                                           const Options& options) {
  DrawPlan plan{0, 0, kMostDraws, std::holds_alternative<methods::Kernel>(method) ? 0.35 : 0.5};
  for (const Measure& measure : measures) {
    plan.usual = std::max(plan.usual, draws_for_tail(focus_of(parts_of(measure)), 1000, 1'000'000));
    plan.first = std::max(plan.first, draws_for_tail(focus_of(parts_of(measure)), 500, 32768));
  }
  const Rule rule = rule_for(simulation, options);
  return run_to_tolerance(
      plan, options, simulation.portfolio().scales, [&](const Attempt& attempt) {
        SimulatedSample sample(simulation, {attempt.draws}, values_for(rule), attempt.share);
        sample.ranked(depth_for(measures, method, attempt.draws, true));
        std::vector<Estimate> estimates;
        for (const Measure& measure : measures)
          estimates.push_back(estimate_draws(sample, parts_of(measure), method, rule));
        return estimates;
      });
}

Estimate estimate_by_importance(const Simulation& simulation, const Measure& measure,
                                const methods::ImportanceSampling& method, const Options& options,
                                double share) {
  const MeasureParts& parts = parts_of(measure);
  const std::size_t drivers = simulation.portfolio().model.drivers();
  const double depth = parts.distortion ? parts.distortion->depth() : 1;
  const bool whole = depth > 0.3;
  Proposal proposal{method.shift.size() == 1 ? std::vector<double>(drivers, method.shift[0])
                                             : method.shift};
  if (proposal.shift.empty()) {
    const double focus = focus_of(parts);
    const bool central =
        std::abs(focus - 0.5) < 0.25 || (focus > 0.5 && parts.family != Family::var);
    proposal = central ? Proposal{std::vector<double>(drivers)} : learn_proposal(simulation, focus);
    if (whole) proposal.plain_share = 0.4;
  }
  check_size("shift", proposal.shift.size(), drivers,
             "driver (the common factors, then the units)");

  const bool is_var = parts.family == Family::var;
  const Method reader = is_var ? Method(methods::Kernel{}) : Method(methods::Empirical{});
  const Rule rule = rule_for(simulation, options);
  const DrawPlan plan{1'000'000, 32768, kMostDraws, is_var ? 0.35 : 0.5};
  return run_to_tolerance(
             plan, options, simulation.portfolio().scales,
             [&](const Attempt& attempt) {
               SimulatedSample sample(simulation, {attempt.draws, kMainStream, proposal},
                                      values_for(rule), share * attempt.share, whole);
               const Ranking& ranking =
                   sample.ranked(depth_for({&measure, 1}, reader, attempt.draws, true));
               if (!whole && ranking.above(ranking.size() - 1) < depth) {
                 fail(
                     "the shift is so large that no draw falls below VaR; use a smaller one, or "
                     "let it be learned");
               }
               const double size = effective_size(ranking, ranking.rank_at(whole ? 1 : depth));
               Estimate estimate = estimate_draws(sample, parts, reader, rule);
               estimate.diagnostics["effective_sample_size"] = size;
               estimate.diagnostics["shift_length"] =
                   std::sqrt(dot(proposal.shift, proposal.shift));
               if (size < 3 * kHandful) {
                 estimate.warnings.push_back(
                     "The effective sample size is only " + rounded(size) +
                     ", so the errors cannot be trusted; raise n or change the shift.");
               }
               return std::vector{estimate};
             })
      .front();
}

}  // namespace riskalloc::detail
