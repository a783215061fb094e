// Conditional Monte Carlo: what it serves, and how many draws it takes.

#include <algorithm>
#include <bit>
#include <cmath>

#include "estimators/conditional/readings.hpp"
#include "estimators/importance/importance.hpp"

namespace riskalloc::detail {
namespace {

constexpr double kAcceptableError = 0.008;

std::string objection_to_conditioning(const Portfolio& portfolio, const MeasureCore& measure,
                                      const methods::Conditional& method) {
  const auto* model = dynamic_cast<const CopulaModel*>(&portfolio.model);
  if (model == nullptr) return "it serves copula models only";
  if (model->copula().singular()) return model->lack_of_density();
  if (portfolio.active().empty()) return "no unit has exposure";
  if (method.var && total_has_atoms(portfolio)) return "var needs a total without atoms";
  if (measure.is_var()) return "";
  if (method.var) return "var conditions on a total, which has a meaning for VaR only";
  return measure.distortion() == nullptr ? "it serves distortion measures only" : "";
}

/// Where neither a unit nor a line moves the total far, few draws come near the plane, and cheaper
/// draws can do better. So a poor run is held against them, at about equal work.
void yield_to_sampling(const Simulation& simulation, const Measure& measure,
                       const Estimate& estimate) {
  const Portfolio& portfolio = simulation.portfolio();
  const double error = relative_error(estimate, portfolio.scales);
  const bool is_steady = heaviest_index(portfolio, false) < core_of(measure).steady_below().loss &&
                         heaviest_index(portfolio, true) < core_of(measure).steady_below().gain;
  if (error <= kAcceptableError || portfolio.active().size() < 4 || !is_steady) return;
  const Estimate sampled =
      estimate_by_importance(simulation, measure, {}, {.n = 2 * estimate.n}, 0);
  if (sampled.warnings.empty() && relative_error(sampled, portfolio.scales) < 0.8 * error)
    throw Unserved("it is less accurate here than sampling");
}

std::vector<Estimate> estimate_by_conditioning(const Simulation& simulation,
                                               std::span<const Measure> measures,
                                               const methods::Conditional& method,
                                               const Options& options) {
  // The least that one task holds: five blocks with a column for each unit.
  const std::size_t units = simulation.portfolio().units();
  check_memory("Conditional on " + std::to_string(units) + " units",
               5 * sizeof(double) * Block::kStride * static_cast<double>(units));
  Readings readings(simulation, measures, method.var);
  if (options.rule == Rule::directional && readings.reads_an_atom())
    throw Unserved("the level falls on an atom, where the directional rule needs whole draws");
  const std::size_t least = readings.least_draws();
  if (options.n && *options.n < least / 2) {
    throw Unserved("it needs an n of " + std::to_string(least) +
                   ", or a generator with frailty_quantile");
  }
  const bool may_take_longer = units <= 200;
  const DrawPlan plan{.usual = std::max(kUsualPassDraws, std::bit_ceil(least)),
                      .first = std::max<std::size_t>(2048, least),
                      .most = std::size_t{1} << 34,
                      .rate = 0.65,
                      .confirms = true,
                      .acceptable = may_take_longer ? kAcceptableError : kInfinity};
  const auto attempt_once = [&](Attempt attempt) {
    // With a tolerance, whole scrambles are worth the few more draws.
    const std::size_t whole = PassSize(attempt).per_scramble;
    if (options.rtol && attempt.draws != options.n) attempt.draws = attempt.draws / whole * whole;
    std::vector<Estimate> estimates = readings.run(attempt);
    const bool is_default =
        std::holds_alternative<methods::Automatic>(options.method) && !options.n && !options.rtol;
    for (std::size_t k = 0;
         is_default && may_take_longer && attempt.number == 0 && k < measures.size(); ++k)
      yield_to_sampling(simulation, measures[k], estimates[k]);
    return estimates;
  };
  return run_to_tolerance(plan, options, simulation.portfolio(), attempt_once);
}

class ConditionalEstimator final : public Estimator {
 public:
  explicit ConditionalEstimator(const methods::Conditional& settings) : settings_(settings) {}

  const char* name() const override { return "Conditional"; }
  void check_settings() const override {
    if (settings_.var) check_finite("var", *settings_.var);
  }
  std::string objection_to_model(const MeasureCore& measure,
                                 const Portfolio& portfolio) const override {
    return objection_to_conditioning(portfolio, measure, settings_);
  }
  Accuracy accuracy(const MeasureCore& /*measure*/, const Portfolio& portfolio) const override {
    return can_aim(portfolio) ? Accuracy::high : Accuracy::fair;
  }
  bool tames_heavy_tails(const Portfolio& portfolio) const override { return can_aim(portfolio); }
  bool shares_draws() const override { return true; }
  std::vector<Estimate> all_on_model(const Simulation& simulation,
                                     std::span<const Measure> measures,
                                     const Options& options) const override {
    return estimate_by_conditioning(simulation, measures, settings_, options);
  }
  Task unpack(PackedJob& job) const override { return job.as<ConditionalJob>(); }

 private:
  methods::Conditional settings_;
};

}  // namespace
}  // namespace riskalloc::detail

namespace riskalloc::methods {

detail::EstimatorPtr estimator_of(const Conditional& settings) {
  return std::make_unique<detail::ConditionalEstimator>(settings);
}

}  // namespace riskalloc::methods
