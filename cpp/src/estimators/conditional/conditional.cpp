// Conditional Monte Carlo for VaR, and for sums of ES level by level.

#include <algorithm>
#include <bit>
#include <cmath>

#include "estimators/conditional/pass_reader.hpp"
#include "estimators/estimator.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kFewestScrambles = 16;

/// VaR or ES at one level. It remembers its tilt and its latest VaR from one attempt to the next.
class Level {
 public:
  Level(const Simulation& simulation, double alpha, std::optional<double> total, bool shortfall)
      : simulation_(simulation),
        tail_(1 - alpha),
        shortfall_(shortfall),
        given_(total.has_value()) {
    if (shortfall && alpha < 0.5) {
      // The tail's probability is too near 1 to locate a low VaR, so that is found from the other
      // side.
      from_below_ = std::make_unique<Level>(simulation, alpha, std::nullopt, false);
      total = -from_below_->aim_.job.total;
    }
    aim_ = aim_conditional(simulation, tail_, total, shortfall);
    if (from_below_) {
      aim_.job.step = from_below_->aim_.job.step;
      aim_.pilot_draws += from_below_->aim_.pilot_draws;
    }
  }

  std::size_t least_draws() const { return aim_.least_draws; }

  Estimate run(const Attempt& attempt) {
    ConditionalJob& job = aim_.job;
    job.draws = attempt.draws;
    job.per_scramble =
        std::min(std::bit_floor(attempt.draws / kFewestScrambles), std::size_t{1} << 31);
    job.segments = std::clamp<std::size_t>(job.per_scramble / 65536, 1, 16);
    // Fresh scrambles for each attempt, so that the errors that asked for it do not bias it.
    job.first_scramble = attempt.number << 20;
    if (from_below_)
      job.total = from_below_->run({attempt.number, attempt.draws, attempt.share / 2}).total;

    for (int pass = 1;; ++pass) {
      PassReader reader(simulation_, aim_, attempt.share);
      const bool solves = !given_ && !from_below_;
      const double gap = solves ? reader.gap_to(job.mirrored ? 1 - tail_ : tail_) : 0;
      const Estimate var = reader.var(solves ? std::optional(gap) : std::nullopt);
      Estimate estimate = shortfall_ ? reader.shortfall(tail_, gap) : var;
      const bool done = reader.corrects_well(gap, var);
      job.total += gap;
      if (!done && pass < 5) continue;
      if (!done)
        estimate.warnings.emplace_back(
            "The search for VaR did not settle; raise n, or use ImportanceSampling().");
      estimate.diagnostics["passes"] = pass;
      estimate.diagnostics["pilot_draws"] = static_cast<double>(aim_.pilot_draws);
      if (job.mirrored) {
        estimate.total = -estimate.total;
        for (std::size_t r = 0; r < estimate.deviations.rows(); ++r)
          estimate.deviations.row(r).back() *= -1;
      }
      if (shortfall_ && aim_.setup->heaviest > 0.97) {
        estimate.warnings.emplace_back(
            "A tail is so heavy that part of its mean lies beyond double precision, so ES may be "
            "too low; use RangeVaR.");
      }
      return estimate;
    }
  }

 private:
  const Simulation& simulation_;
  double tail_;
  bool shortfall_;
  bool given_;
  Aim aim_;
  std::unique_ptr<Level> from_below_;
};

Estimate mean_of(const Portfolio& portfolio) {
  Estimate mean;
  for (std::size_t j = 0; j < portfolio.units(); ++j)
    mean.per_unit.push_back(portfolio.model.traits(j).mean);
  mean.total = dot(mean.per_unit, portfolio.scales);
  return mean;
}

/// The levels share their scrambles, so their errors add up scramble by scramble.
void add_estimate(double weight, const Estimate& term, Estimate& sum) {
  sum.per_unit.resize(term.per_unit.size());
  sum.total += weight * term.total;
  add_multiple(sum.per_unit.size(), weight, term.per_unit.data(), sum.per_unit.data());
  if (term.deviations.empty()) return;
  if (sum.deviations.empty())
    sum.deviations = Matrix(term.deviations.rows(), term.deviations.columns());
  add_multiple(term.deviations.values().size(), weight, term.deviations.values().data(),
               sum.deviations.values().data());
  sum.degrees_of_freedom = term.degrees_of_freedom;
  sum.n = term.n;
  const double earlier_pilots = sum.diagnostics["pilot_draws"];
  sum.diagnostics = term.diagnostics;
  sum.diagnostics["pilot_draws"] += earlier_pilots;
  sum.warnings.insert(sum.warnings.end(), term.warnings.begin(), term.warnings.end());
}

std::string objection_to_conditioning(const Portfolio& portfolio, const MeasureCore& measure,
                                      const methods::Conditional& method) {
  if (dynamic_cast<const CopulaModel*>(&portfolio.model) == nullptr)
    return "it serves copula models only";
  if (std::string lack = portfolio.model.lack_of_density(); !lack.empty()) return lack;
  if (portfolio.active().empty()) return "no unit has exposure";
  if (measure.is_var()) return "";
  if (method.var) return "var conditions on a total, which has a meaning for VaR only";
  if (measure.distortion() == nullptr || measure.distortion()->shortfall_terms().empty()) {
    return "it serves VaR, ES, RangeVaR and WeightedVaR with given levels only";
  }
  for (std::size_t j = 0; j < portfolio.units(); ++j) {
    const LawTraits traits = portfolio.model.traits(j);
    if ((std::signbit(portfolio.scales[j]) ? traits.lower_index : traits.upper_index) >= 1 ||
        (measure.depth() == 1 && !std::isfinite(traits.mean))) {
      return "it works through ES, and unit " + std::to_string(j) + " has no finite mean";
    }
  }
  return "";
}

Estimate estimate_by_conditioning(const Simulation& simulation, const MeasureCore& measure,
                                  const methods::Conditional& method, const Options& options) {
  // The least that one task holds: five blocks with a column for each unit.
  const std::size_t units = simulation.portfolio().units();
  check_memory("Conditional on " + std::to_string(units) + " units",
               5 * sizeof(double) * Block::kStride * static_cast<double>(units));
  const bool is_var = measure.is_var();
  const std::vector<ShortfallTerm> terms = is_var ? std::vector{ShortfallTerm{measure.level(), 1}}
                                                  : measure.distortion()->shortfall_terms();
  std::vector<std::optional<Level>> levels(terms.size());
  DrawPlan plan{65536, 8192, std::size_t{1} << 34, 0.65};
  std::size_t least = 0;
  for (std::size_t k = 0; k < terms.size(); ++k) {
    if (terms[k].level <= 0) continue;
    least = std::max(
        least, levels[k].emplace(simulation, terms[k].level, method.var, !is_var).least_draws());
  }
  plan.usual = std::max(plan.usual, std::bit_ceil(least));
  plan.first = std::max(plan.first, least);
  if (options.n && *options.n < least / 2) {
    throw Unserved("it needs an n of " + std::to_string(least) +
                   ", or a generator with frailty_quantile");
  }
  const auto attempt_once = [&](Attempt attempt) {
    // With a tolerance, whole scrambles are worth the few more draws.
    const std::size_t whole = std::bit_floor(attempt.draws / kFewestScrambles);
    if (options.rtol && attempt.draws != options.n) attempt.draws = attempt.draws / whole * whole;
    const double share = attempt.share;
    Estimate sum;
    for (std::size_t k = 0; k < terms.size(); ++k) {
      attempt.share = share / static_cast<double>(terms.size() - k);
      add_estimate(terms[k].weight,
                   levels[k] ? levels[k]->run(attempt) : mean_of(simulation.portfolio()), sum);
    }
    return sum;
  };
  return run_one_to_tolerance(plan, options, simulation.portfolio().scales, attempt_once);
}

bool can_aim(const Portfolio& portfolio) {
  const auto* model = dynamic_cast<const CopulaModel*>(&portfolio.model);
  return model == nullptr || model->copula().can_aim_factors();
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
  Estimate on_model(const Simulation& simulation, const Measure& measure,
                    const Options& options) const override {
    return estimate_by_conditioning(simulation, core_of(measure), settings_, options);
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
