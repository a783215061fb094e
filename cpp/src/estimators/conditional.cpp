// From the sums of ConditionalJobs to VaR, ES and their contributions.

#include <algorithm>
#include <bit>
#include <cmath>

#include "estimators/conditional_pilot.hpp"
#include "estimators/model_estimators.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kFewestScrambles = 16;

/// One pass: the sums of each scramble, and what they say near the total aimed at.
class PassReader {
 public:
  PassReader(const Simulation& simulation, const Aim& aim, double share)
      : job_(aim.job),
        scales_(aim.setup->scales),
        d_(scales_.size()),
        all_(d_),
        scrambles_(job_.scrambles(), all_) {
    simulation.run(job_, job_.task(aim.setup),
                   {job_.scrambles() * job_.segments, job_.draws, share},
                   [&](std::size_t task, std::span<const double> sums) {
                     scrambles_[task / job_.segments].add(sums);
                     all_.add(sums);
                   });
    if (!(all_.density(0) > 0 && all_.density(1) > 0 && all_.density(2) > 0)) {
      throw Unserved("too few draws reach the plane where the total is VaR");
    }
  }

  /// How far VaR lies from the total aimed at, taking the density as exponential nearby.
  double gap_to(double exceedance) {
    const double linear = (all_.exceedance() - exceedance * all_.draws()) / all_.density(0);
    const double rate = std::log(all_.density(2) / all_.density(1)) / (2 * job_.step);
    return std::abs(rate * linear) < 1e-12 ? linear
                                           : std::log1p(std::max(rate * linear, -0.9)) / rate;
  }

  /// The contributions to VaR, which lies `gap` beyond the total aimed at unless that was given.
  Estimate var(std::optional<double> gap) {
    Estimate estimate = blank();
    const double shift = gap.value_or(0);
    estimate.total = job_.total + shift;
    for (std::size_t j = 0; j < d_; ++j) estimate.per_unit.push_back(mean(0, j) + shift * slope(j));
    for (std::size_t r = 0; r < scrambles_.size(); ++r) {
      ConditionalSums& own = scrambles_[r];
      const double share = own.draws() / all_.draws();
      const double excess = own.exceedance() - share * all_.exceedance() -
                            shift * (own.density(0) - share * all_.density(0));
      const double moved = estimate.deviations(r, d_) = gap ? excess / all_.density(0) : 0;
      for (std::size_t j = 0; j < d_; ++j) {
        const auto error = [&](std::size_t plane) {
          return (own.on_plane(plane)[j] - mean(plane, j) * own.density(plane)) /
                 all_.density(plane);
        };
        estimate.deviations(r, j) =
            error(0) + slope(j) * moved + shift * (error(2) - error(1)) / (2 * job_.step);
      }
    }
    return finished(std::move(estimate));
  }

  /// The sliver between the total aimed at and VaR counts at its middle's contributions.
  Estimate shortfall(double exceedance, double gap) {
    Estimate estimate = blank();
    const double count = exceedance * all_.draws();
    for (std::size_t j = 0; j < d_; ++j) {
      const double edge = mean(0, j) + gap / 2 * slope(j);
      const double beyond = all_.in_tail()[j] - edge * all_.exceedance();
      estimate.per_unit.push_back(edge + beyond / count);
      for (std::size_t r = 0; r < scrambles_.size(); ++r) {
        ConditionalSums& own = scrambles_[r];
        estimate.deviations(r, j) =
            (own.in_tail()[j] - edge * own.exceedance() - own.draws() / all_.draws() * beyond) /
            count;
      }
    }
    estimate.total = dot(scales_, estimate.per_unit);
    add_up_deviations(estimate.deviations, scales_);
    return finished(std::move(estimate));
  }

  /// Whether the bend that a linear correction over `gap` ignores is small beside the errors.
  bool corrects_well(double gap, const Estimate& estimate) {
    const std::vector<double> errors = column_norms(estimate.deviations);
    const double scale = all_.exceedance() / all_.density(0);
    double bend = 0;
    double error = 0;
    for (std::size_t j = 0; j < d_; ++j) {
      bend = std::max(bend, std::abs(scales_[j] * slope(j)) * gap * gap / (2 * scale));
      error = std::max(error, std::abs(scales_[j]) * errors[j]);
    }
    return std::abs(gap) < 0.5 * scale && (bend < 0.5 * error || std::abs(gap) < 4 * errors[d_]);
  }

 private:
  double mean(std::size_t plane, std::size_t j) {
    return all_.on_plane(plane)[j] / all_.density(plane);
  }
  double slope(std::size_t j) { return (mean(2, j) - mean(1, j)) / (2 * job_.step); }

  Estimate blank() const {
    Estimate estimate;
    estimate.deviations = Matrix(scrambles_.size() + 1, d_ + 1);
    return estimate;
  }

  Estimate finished(Estimate estimate) {
    const auto count = static_cast<double>(scrambles_.size());
    for (double& deviation : estimate.deviations.values())
      deviation *= std::sqrt(count / (count - 1));
    // No result claims more than the quantile tables, or the search along the factor, are good to.
    const double floor = job_.moves_factor ? 1e-6 : 1e-10;
    for (std::size_t j = 0; j < d_; ++j)
      estimate.deviations(scrambles_.size(), j) = floor * estimate.per_unit[j];
    estimate.deviations(scrambles_.size(), d_) =
        dot(scales_, estimate.deviations.row(scrambles_.size()));
    estimate.degrees_of_freedom = count - 1;
    estimate.n = job_.draws;
    estimate.diagnostics = {{"scrambles", count},
                            {"moves_factor", job_.moves_factor ? 1 : 0},
                            {"density", all_.density(0) / all_.draws()}};
    double variance = 0;
    for (ConditionalSums& own : scrambles_)
      variance += square(own.density(0) / all_.density(0) - own.draws() / all_.draws());
    if (variance > square(0.2)) {
      estimate.warnings.emplace_back(
          "A few draws carry most of the weight, so the errors cannot be trusted; raise n, or use "
          "ImportanceSampling().");
    }
    return estimate;
  }

  const ConditionalJob& job_;
  std::span<const double> scales_;
  std::size_t d_;
  ConditionalSums all_;
  std::vector<ConditionalSums> scrambles_;
};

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

}  // namespace

std::string objection_to_conditioning(const Portfolio& portfolio, const MeasureParts& measure,
                                      const methods::Conditional& method) {
  if (dynamic_cast<const CopulaModel*>(&portfolio.model) == nullptr)
    return "it serves copula models only";
  if (std::string lack = portfolio.model.lack_of_density(); !lack.empty()) return lack;
  if (portfolio.active().empty()) return "no unit has exposure";
  if (measure.family == Family::var) return "";
  if (method.var) return "var conditions on a total, which has a meaning for VaR only";
  if (!measure.distortion || measure.distortion->shortfall_terms().empty()) {
    return "it serves VaR, ES, RangeVaR and WeightedVaR with given levels only";
  }
  for (std::size_t j = 0; j < portfolio.units(); ++j) {
    const LawTraits traits = portfolio.model.traits(j);
    if ((std::signbit(portfolio.scales[j]) ? traits.lower_index : traits.upper_index) >= 1 ||
        (measure.distortion->depth() == 1 && !std::isfinite(traits.mean))) {
      return "it works through ES, and unit " + std::to_string(j) + " has no finite mean";
    }
  }
  return "";
}

Estimate estimate_by_conditioning(const Simulation& simulation, const MeasureParts& measure,
                                  const methods::Conditional& method, const Options& options) {
  // The least that one task holds: five blocks with a column for each unit.
  const std::size_t units = simulation.portfolio().units();
  check_memory("Conditional on " + std::to_string(units) + " units",
               5 * sizeof(double) * Block::kStride * static_cast<double>(units));
  const bool is_var = measure.family == Family::var;
  const std::vector<ShortfallTerm> terms = is_var ? std::vector{ShortfallTerm{measure.parameter, 1}}
                                                  : measure.distortion->shortfall_terms();
  std::vector<std::optional<Level>> levels(terms.size());
  for (std::size_t k = 0; k < terms.size(); ++k) {
    if (terms[k].level > 0) levels[k].emplace(simulation, terms[k].level, method.var, !is_var);
  }
  const DrawPlan plan{65536, 8192, std::size_t{1} << 34, 0.65};
  return run_to_tolerance(
             plan, options, simulation.portfolio().scales,
             [&](Attempt attempt) {
               // With a tolerance, whole scrambles are worth the few more draws.
               const std::size_t whole = std::bit_floor(attempt.draws / kFewestScrambles);
               if (options.rtol && attempt.draws != options.n)
                 attempt.draws = attempt.draws / whole * whole;
               const double share = attempt.share;
               Estimate sum;
               for (std::size_t k = 0; k < terms.size(); ++k) {
                 attempt.share = share / static_cast<double>(terms.size() - k);
                 add_estimate(terms[k].weight,
                              levels[k] ? levels[k]->run(attempt) : mean_of(simulation.portfolio()),
                              sum);
               }
               return std::vector{sum};
             })
      .front();
}

}  // namespace riskalloc::detail
