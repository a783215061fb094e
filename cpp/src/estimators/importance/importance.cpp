// Importance sampling: Kernel or Empirical on shifted draws, weighed by their likelihood ratios.

#include "estimators/importance/importance.hpp"

#include <cmath>
#include <string>

#include "estimators/simulation/route_search.hpp"
#include "estimators/tables/draws.hpp"

namespace riskalloc::detail {
namespace {

/// Kish's effective size of the draws down to a rank.
double effective_size(const Ranking& ranking, std::size_t last) {
  double squares = 0;
  for (std::size_t k = 0; k <= last; ++k) squares += square(ranking.probability(k));
  return square(ranking.above(last + 1)) / squares;
}

Proposal proposal_for(const Simulation& simulation, const MeasureCore& measure,
                      const std::vector<double>& shift) {
  const std::size_t drivers = simulation.portfolio().model.drivers();
  if (shift.empty()) return learn_proposal(simulation, measure);
  if (shift.size() == 1) return {{{1, std::vector<double>(drivers, shift[0])}}};
  check_size("shift", shift.size(), drivers, "driver (the common factors, then the units)");
  return {{{1, shift}}};
}

class ImportanceEstimator final : public Estimator {
 public:
  explicit ImportanceEstimator(methods::ImportanceSampling settings)
      : settings_(std::move(settings)) {}

  const char* name() const override { return "ImportanceSampling"; }
  void check_settings() const override { check_finite("shift", settings_.shift); }
  std::string objection_to_model(const MeasureCore& /*measure*/,
                                 const Portfolio& /*portfolio*/) const override {
    return "";
  }
  Accuracy accuracy(const MeasureCore& measure, const Portfolio& /*portfolio*/) const override {
    return measure.distortion() != nullptr ? Accuracy::good : Accuracy::plain;
  }
  bool reaches_far() const override { return settings_.shift.empty(); }
  Estimate on_model(const Simulation& simulation, const Measure& measure,
                    const Options& options) const override {
    return estimate_by_importance(simulation, measure, settings_, options);
  }

 private:
  methods::ImportanceSampling settings_;
};

}  // namespace

Estimate estimate_by_importance(const Simulation& simulation, const Measure& measure,
                                const methods::ImportanceSampling& method, const Options& options,
                                double share) {
  const MeasureCore& core = core_of(measure);
  const double depth = core.depth();
  const bool whole = depth > 0.3;
  const Proposal proposal = proposal_for(simulation, core, method.shift);
  const EstimatorPtr reader =
      core.is_var() ? estimator_of(methods::Kernel{}) : estimator_of(methods::Empirical{});
  const Rule rule = rule_for(simulation, options);
  const auto attempt_once = [&](const Attempt& attempt) {
    const auto number = static_cast<std::uint32_t>(attempt.number);
    const std::uint32_t stream = number == 0 ? std::uint32_t{kMainStream} : kAttemptStream + number;
    SimulatedSample sample(simulation, {attempt.draws, stream, proposal}, values_for(rule),
                           share * attempt.share, whole);
    const Ranking& ranking = sample.ranked(reader->depth(core, attempt.draws, true));
    if (!whole && ranking.above(ranking.size() - 1) < depth) {
      fail(
          "the shift is so large that no draw falls below VaR; use a smaller one, or "
          "let it be learned");
    }
    const double size = effective_size(ranking, ranking.rank_at(whole ? 1 : depth));
    Estimate estimate = estimate_draws(sample, core, *reader, rule);
    estimate.diagnostics["effective_sample_size"] = size;
    estimate.diagnostics["shift_length"] = length_of(proposal.shifts.front().by);
    if (size < 3 * kFewDraws) {
      estimate.warnings.push_back(
          "The effective sample size is only " + rounded(size) +
          ", so the errors cannot be trusted; raise n or change the shift.");
    }
    return estimate;
  };
  const DrawPlan plan{1'000'000, 16384, kMostDraws, core.is_var() ? 0.35 : 0.5, true};
  return run_one_to_tolerance(plan, options, simulation.portfolio(), attempt_once);
}

}  // namespace riskalloc::detail

namespace riskalloc::methods {

detail::EstimatorPtr estimator_of(const ImportanceSampling& settings) {
  return std::make_unique<detail::ImportanceEstimator>(settings);
}

}  // namespace riskalloc::methods
