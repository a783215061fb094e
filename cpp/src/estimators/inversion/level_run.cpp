#include "estimators/inversion/level_run.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "estimators/inversion/contributions.hpp"
#include "estimators/inversion/job.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kMostCaution = 3;
/// Above this many obligors, two replicates suffice to measure the effects of VaR's doubt and of
/// the smoothing, and a default run aims lower.
constexpr std::size_t kLargeBook = 30'000;
/// What a default run aims at, as the root mean square of the obligors' relative errors.
constexpr double kUsualError = 0.002;
constexpr double kLargeBookError = 0.006;

/// Far below the sampling error, which is tiny when there are few drivers.
double tolerance_for(const CreditModel& model, const Options& options) {
  const std::size_t drivers = model.common_drivers();
  const double usual = drivers == 1 ? 1e-7 : drivers == 2 ? 1e-5 : 1e-4;
  const double by_draws = options.n && !options.rtol ? 2 / static_cast<double>(*options.n) : 1;
  return std::max(1e-8, std::min({usual, by_draws, options.rtol.value_or(1) / 30}));
}

/// The root mean square of the obligors' relative errors. A contribution that is far below the
/// expected loss is held against that instead. It is 0 if the inversion's errors are the larger,
/// since more draws would then be wasted.
double sampling_error(const Estimate& estimate, const BookLosses& losses) {
  if (estimate.per_unit.empty() || losses.members.empty()) return 0;
  const std::size_t rows = estimate.deviations.rows();
  double of_sampling = 0;
  double of_inversion = 0;
  for (const std::size_t i : losses.members) {
    const double size =
        std::abs(estimate.per_unit[i]) + 0.01 * std::abs(losses.model.traits(i).mean);
    for (std::size_t r = 0; r < rows; ++r) {
      (r + LevelContributions::kInversionRows < rows ? of_sampling : of_inversion) +=
          smaller(square(estimate.deviations(r, i) / size), 1);
    }
  }
  if (of_sampling < of_inversion / 4) return 0;
  return std::sqrt(of_sampling / static_cast<double>(losses.members.size()));
}

std::size_t draws_for_work(double budget, double per_draw, double least, double most) {
  return std::bit_floor(static_cast<std::size_t>(std::clamp(budget / per_draw, least, most)));
}

}  // namespace

LevelRun::LevelRun(const Simulation& simulation, const Wanted& wanted,
                   const methods::Inversion& method, const Options& options)
    : simulation_(simulation),
      wanted_(wanted),
      rule_(options.rule),
      view_{wanted.level < 0.5 ? -1.0 : 1.0, !method.smoothing},
      losses_(simulation.portfolio(), view_),
      needs_{std::min(wanted.level, 1 - wanted.level), tolerance_for(losses_.model, options)} {
  if (method.smoothing) needs_.smoothing = *method.smoothing / std::abs(losses_.unit);
  plan();
}

/// Levels, pilots and attempts each have scrambles of their own, so their errors are independent.
std::uint64_t LevelRun::scramble(std::size_t group) const {
  return std::bit_cast<std::uint64_t>(wanted_.level) * 0x9E3779B97F4A7C15 +
         (group * (kMostCaution + 1) + caution_) * InversionJob::kReplicates;
}

void LevelRun::plan() {
  plan_ = plan_inversion(simulation_, losses_, needs_, wanted_.var, scramble(0), caution_);
}

void LevelRun::describe(std::size_t draws, const VarCrossing& crossing, Estimate& estimate) const {
  const double inversion_error = crossing.inversion_error;
  const Contour& contour = plan_.chosen.contour;
  const double unit = std::abs(losses_.unit);
  estimate.n = draws;
  estimate.diagnostics = {{"inversion_error", inversion_error},
                          {"nodes", static_cast<double>(contour.nodes.size())},
                          {"routes", static_cast<double>(plan_.law.lines.size())},
                          {"smoothing", contour.smoothing * unit}};
  if (inversion_error > 0.005) {
    estimate.warnings.push_back("The inversion may be off by " + rounded(100 * inversion_error, 2) +
                                "%, which the errors include; check with ImportanceSampling().");
  }
  if (contour.has_atoms()) {
    estimate.diagnostics["lattice_step"] = unit;
    return;
  }
  std::string note = needs_.smoothing ? "The" : "The losses lie on no usable lattice, so the";
  note +=
      " total is smoothed with a normal noise of deviation " + rounded(contour.smoothing * unit);
  if (rule_ == Rule::directional) note += ", which leaves no ties for the directional rule";
  note += ". The errors include its effect.";
  if (crossing.roughness > 0.1 && !needs_.smoothing) {
    note +=
        " Few sets of defaults come that close to VaR, so its contributions are erratic; "
        "Inversion(smoothing=...) averages over more.";
  }
  estimate.notes.push_back(std::move(note));
}

std::optional<LevelEstimates> LevelRun::try_run(const Attempt& attempt) {
  const std::size_t per_replicate = divide_up(attempt.draws, InversionJob::kReplicates);
  InversionPasses passes(simulation_, losses_,
                         {.view = view_,
                          .law = plan_.law,
                          .contour = plan_.chosen.contour,
                          .first_scramble = scramble(1 + attempt.number),
                          .per_replicate = per_replicate},
                         attempt.share);
  const VarCrossing crossing(plan_.chosen, passes.laws(), needs_.exceedance, view_.sign < 0);
  const bool is_rough = crossing.inversion_error > std::max(20 * needs_.tolerance, 3e-5);
  if (!crossing.is_in_window || (is_rough && caution_ == 0)) return {};

  const std::size_t checked = losses_.members.size() > kLargeBook ? 2 : InversionJob::kReplicates;
  const LevelContributions found(simulation_.portfolio(), losses_, plan_.chosen, crossing,
                                 passes.weigh(crossing.functionals, checked), needs_.exceedance,
                                 rule_);
  LevelEstimates estimates{wanted_.var ? found.var() : Estimate(),
                           wanted_.es ? found.es() : Estimate()};
  for (Estimate* estimate : {&estimates.var, &estimates.es})
    describe(per_replicate * InversionJob::kReplicates, crossing, *estimate);
  return estimates;
}

LevelEstimates LevelRun::run(const Attempt& attempt) {
  for (;;) {
    if (std::optional<LevelEstimates> estimates = try_run(attempt)) return std::move(*estimates);
    if (++caution_ > kMostCaution) throw Unserved("its runs do not agree on where VaR lies");
    needs_.tolerance = std::max(1e-9, needs_.tolerance / 10);
    plan();
  }
}

LevelEstimates LevelRun::run_as_usual(double share) {
  const double work = ConditionalTransform::work(losses_, plan_.chosen.contour).all;
  const double target = losses_.members.size() > kLargeBook ? kLargeBookError : kUsualError;
  const std::size_t most = draws_for_work(2e11, work, 16384, 1 << 20);
  Attempt attempt{0, draws_for_work(3e9, work, 2048, 16384), share / 4};
  for (;; ++attempt.number) {
    LevelEstimates estimates = run(attempt);
    // The directional VaR of an obligor is all or nothing, and has no relative error to lower.
    const double error =
        std::max(rule_ == Rule::linear ? sampling_error(estimates.var, losses_) : 0,
                 sampling_error(estimates.es, losses_));
    if (error <= 1.25 * target || attempt.draws >= most) return estimates;
    const double growth = std::clamp(std::pow(error / target, 1.6), 2.0, 64.0);
    attempt.draws = std::min(most, attempt.draws * std::bit_ceil(static_cast<std::size_t>(growth)));
    attempt.share = 0.9 * share;
  }
}

}  // namespace riskalloc::detail
