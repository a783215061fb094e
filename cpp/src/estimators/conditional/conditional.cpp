// Conditional Monte Carlo for a list of distortion measures. VaR and sums of ES are read at their
// own levels, and the others from ladders. Measures share the levels and the ladders.

#include <algorithm>
#include <bit>
#include <cmath>
#include <map>

#include "estimators/conditional/ladder.hpp"
#include "estimators/importance/importance.hpp"

namespace riskalloc::detail {
namespace {

/// Beyond this tail index, part of the mean lies beyond double precision.
constexpr double kHeaviestMean = 0.97;
constexpr double kAcceptableError = 0.008;

bool can_aim(const Portfolio& portfolio) {
  const auto* model = dynamic_cast<const CopulaModel*>(&portfolio.model);
  return model == nullptr || model->copula().can_aim_factors();
}

double heaviest_index(const Portfolio& portfolio, bool of_gains) {
  double heaviest = 0;
  for (std::size_t j = 0; j < portfolio.units(); ++j) {
    const LawTraits traits = portfolio.model.traits(j);
    const bool lower = std::signbit(portfolio.scales[j]) != of_gains;
    heaviest = std::max(heaviest, lower ? traits.lower_index : traits.upper_index);
  }
  return heaviest;
}

/// Below the median the total is mirrored, so that the tail worked on is the smaller one.
struct Side {
  static Side of(double level) { return {level < 0.5, std::min(level, 1 - level)}; }
  bool operator<(const Side& other) const {
    return mirrored != other.mirrored ? other.mirrored : tail > other.tail;
  }

  bool mirrored;
  double tail;
};

class Readings {
 public:
  Readings(const Simulation& simulation, std::span<const Measure> measures,
           std::optional<double> total)
      : portfolio_(simulation.portfolio()),
        measures_(measures),
        total_(total),
        pilot_(simulation),
        ladders_{Ladder(pilot_, false, heaviest_index(portfolio_, false) <= kHeaviestMean),
                 Ladder(pilot_, true, heaviest_index(portfolio_, true) <= kHeaviestMean)} {
    for (const Measure& measure : measures) prepare(core_of(measure));
    aim_levels();
  }

  std::size_t least_draws() const {
    std::size_t least = 0;
    for (const auto& [side, level] : levels_) least = std::max(least, level.aim.least_draws);
    return least;
  }

  std::vector<Estimate> run(const Attempt& attempt) {
    const PassSize size(attempt);
    auto left = static_cast<double>(levels_.size() + (has_ladders() ? 3 : 0));
    std::size_t place = 0;
    for (auto& [side, level] : levels_) {
      size.apply(level.aim.job, place++);
      level.reading =
          read_level(pilot_.simulation(), level.aim, level.goal, attempt.share / left--);
    }
    for (Ladder& ladder : ladders_) {
      if (ladder.rungs() > 0) ladder.read(size.thinned(), attempt.share / left--);
    }
    std::vector<Estimate> estimates;
    for (const Measure& measure : measures_) {
      Estimate& estimate = estimates.emplace_back(assembled(core_of(measure), size, attempt.share));
      estimate.n = attempt.draws;
    }
    for (Estimate& estimate : estimates)
      estimate.diagnostics["pilot_draws"] = static_cast<double>(pilot_.draws());
    return estimates;
  }

 private:
  struct Level {
    Goal goal;
    Aim aim = {};
    Reading reading = {};
  };

  bool has_ladders() const { return ladders_[0].rungs() + ladders_[1].rungs() > 0; }

  Side side_of_var(const MeasureCore& measure) const {
    return Side::of(total_ ? 1 - pilot_.exceedance_of(*total_) : measure.level());
  }

  /// Nothing if the measure is no sum of ES, or if one of those would be infinite.
  std::vector<ShortfallTerm> terms_of(const MeasureCore& measure) const {
    const bool needs_gains = measure.depth() > 0.5;
    const bool is_finite = heaviest_index(portfolio_, false) < 1 &&
                           !(needs_gains && heaviest_index(portfolio_, true) > kHeaviestMean);
    return is_finite ? measure.distortion()->shortfall_terms() : std::vector<ShortfallTerm>();
  }

  Goal& goal_at(Side side) { return levels_.try_emplace(side, Goal{side.tail}).first->second.goal; }

  void prepare(const MeasureCore& measure) {
    if (measure.is_var()) {
      const Side side = side_of_var(measure);
      Goal& goal = goal_at(side);
      if (total_) goal.total = side.mirrored ? -*total_ : *total_;
      return;
    }
    const std::vector<ShortfallTerm> terms = terms_of(measure);
    for (const ShortfallTerm& term : terms) {
      if (term.level > 0) goal_at(Side::of(term.level)).shortfall = true;
    }
    if (!terms.empty()) return;
    if (!can_aim(portfolio_))
      throw Unserved("for this measure it needs a generator with frailty_quantile");
    for (Ladder& ladder : ladders_) ladder.cover(*measure.distortion());
  }

  void aim_levels() {
    const Level* before = nullptr;
    for (auto& [side, level] : levels_) {
      const bool follows = before != nullptr && before->aim.job.mirrored == side.mirrored &&
                           side.tail > 0.04 * before->goal.exceedance;
      level.aim = follows ? pilot_.aim_from(before->aim, level.goal)
                          : pilot_.aim(side.mirrored, level.goal);
      before = &level;
    }
  }

  Estimate var_of(const MeasureCore& measure) const {
    const Side side = side_of_var(measure);
    Estimate estimate = levels_.at(side).reading.var;
    if (!side.mirrored) return estimate;
    estimate.total = -estimate.total;
    for (std::size_t r = 0; r < estimate.deviations.rows(); ++r)
      estimate.deviations.row(r).back() *= -1;
    return estimate;
  }

  /// Below the median, ES is what the lower tail leaves of the mean.
  void add_shortfall(const ShortfallTerm& term, Estimate& sum) const {
    const Side side = Side::of(term.level);
    double weight = term.weight;
    if (side.mirrored) {
      Estimate mean;
      for (std::size_t j = 0; j < portfolio_.units(); ++j)
        mean.per_unit.push_back(portfolio_.model.traits(j).mean);
      add_estimate(weight / (1 - term.level), mean, sum);
      weight *= -term.level / (1 - term.level);
    }
    if (term.level > 0) add_estimate(weight, levels_.at(side).reading.shortfall, sum);
  }

  Estimate assembled(const MeasureCore& measure, const PassSize& size, double share) {
    if (measure.is_var()) return var_of(measure);
    Estimate sum;
    const std::vector<ShortfallTerm> terms = terms_of(measure);
    for (const ShortfallTerm& term : terms) add_shortfall(term, sum);
    if (terms.empty()) {
      for (Ladder& ladder : ladders_)
        ladder.add_to(sum, *measure.distortion(), size.thinned(), share);
      sum.diagnostics["levels"] = static_cast<double>(ladders_[0].rungs() + ladders_[1].rungs());
    } else if (heaviest_index(portfolio_, false) > kHeaviestMean) {
      sum.warnings.emplace_back(
          "A tail is so heavy that part of its mean lies beyond double precision, so ES may be "
          "too low; use RangeVaR.");
    }
    sum.total = dot(portfolio_.scales, sum.per_unit);
    add_up_deviations(sum.deviations, portfolio_.scales);
    return sum;
  }

  const Portfolio& portfolio_;
  std::span<const Measure> measures_;
  std::optional<double> total_;
  Pilot pilot_;
  std::map<Side, Level> levels_;
  std::array<Ladder, 2> ladders_;
};

std::string objection_to_conditioning(const Portfolio& portfolio, const MeasureCore& measure,
                                      const methods::Conditional& method) {
  if (dynamic_cast<const CopulaModel*>(&portfolio.model) == nullptr)
    return "it serves copula models only";
  if (std::string lack = portfolio.model.lack_of_density(); !lack.empty()) return lack;
  if (portfolio.active().empty()) return "no unit has exposure";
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
  const std::size_t least = readings.least_draws();
  if (options.n && *options.n < least / 2) {
    throw Unserved("it needs an n of " + std::to_string(least) +
                   ", or a generator with frailty_quantile");
  }
  const bool may_take_longer = units <= 200;
  const DrawPlan plan{.usual = std::max<std::size_t>(65536, std::bit_ceil(least)),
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
  return run_to_tolerance(plan, options, simulation.portfolio().scales, attempt_once);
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
