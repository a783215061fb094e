#include "estimators/inversion/level_run.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

#include "estimators/inversion/contributions.hpp"
#include "estimators/inversion/job.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kMostCaution = 3;
/// A run whose inversion may be off by more than this is never reported.
constexpr double kWorstInversion = 0.005;
/// Above this many obligors, two replicates suffice to measure the effects of VaR's doubt and of
/// the smoothing, and a default run aims lower.
constexpr std::size_t kLargeBook = 30'000;
/// What a default run aims at, as the root mean square of the obligors' relative errors.
constexpr double kUsualError = 0.002;
constexpr double kLargeBookError = 0.008;

/// Far below the sampling error, which is tiny when there are few drivers.
double tolerance_for(const CreditModel& model, const Options& options) {
  const std::size_t drivers = model.common_drivers();
  const double usual = drivers == 1 ? 1e-7 : drivers == 2 ? 1e-5 : 1e-4;
  const double by_draws = options.n && !options.rtol ? 2 / static_cast<double>(*options.n) : 1;
  // `rtol` holds the largest name's error against the mean contribution.
  const double inequality = std::min(static_cast<double>(model.units()), 300.0);
  return std::max(1e-8, std::min({usual, by_draws, options.rtol.value_or(1) / (10 * inequality)}));
}

/// The total's sampling error over the gross contributions, which one large name may dominate.
double sampled_share(const Estimate& estimate, std::span<const double> scales) {
  double gross = 0;
  for (std::size_t i = 0; i < scales.size(); ++i)
    gross += std::abs(estimate.per_unit[i] * scales[i]);
  double squares = 0;
  for (std::size_t r = 0; gross > 0 && r < InversionJob::kReplicates; ++r)
    squares += square(estimate.deviations(r, scales.size()) / gross);
  return std::sqrt(squares);
}

/// Root mean squares of the obligors' relative errors, by cause.
struct RelativeErrors {
  double sampling = 0;
  double smoothing = 0;
  double contour = 0;

  /// Keeps the larger of each. A contribution that is far below the expected loss is held against
  /// that instead.
  void include(const Estimate& estimate, const BookLosses& losses, std::span<const double> scales) {
    if (estimate.per_unit.empty()) return;
    std::vector<double> squares(estimate.deviations.rows());
    for (const std::size_t i : losses.members) {
      const double size =
          std::abs(estimate.per_unit[i]) + 1e-3 * std::abs(losses.model.traits(i).mean);
      for (std::size_t r = 0; r < squares.size(); ++r) {
        squares[r] += smaller(square(estimate.deviations(r, i) / size), 1) /
                      static_cast<double>(losses.members.size());
      }
    }
    sampling = std::max({sampling,
                         std::sqrt(std::reduce(
                             squares.begin(), squares.begin() + LevelContributions::kSmoothingRow)),
                         sampled_share(estimate, scales)});
    smoothing = std::max(smoothing, std::sqrt(squares[LevelContributions::kSmoothingRow]));
    contour = std::max(contour, std::sqrt(squares[LevelContributions::kContourRow]));
  }
};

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
  const Contour& contour = plan_.chosen.contour;
  const double unit = std::abs(losses_.unit);
  estimate.n = draws;
  estimate.diagnostics = {{"inversion_error", crossing.inversion_error},
                          {"nodes", static_cast<double>(contour.nodes.size())},
                          {"routes", static_cast<double>(plan_.law.lines.size())},
                          {"smoothing", contour.smoothing * unit}};
  if (contour.has_atoms()) {
    estimate.diagnostics["lattice_step"] = unit;
    return;
  }
  std::string note = needs_.smoothing ? "The" : "The losses lie on no usable lattice, so the";
  note +=
      " total is smoothed with a normal noise of deviation " + rounded(contour.smoothing * unit);
  if (rule_ == Rule::directional) note += ", which leaves no ties for the directional rule";
  note += ". The errors include its effect.";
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
  const double allowed = caution_ == 0 ? std::max(20 * needs_.tolerance, 3e-5) : kWorstInversion;
  if (!crossing.is_in_window || !(crossing.inversion_error <= allowed)) return {};

  const std::size_t checked = losses_.members.size() > kLargeBook ? 2 : InversionJob::kReplicates;
  const LevelContributions found(simulation_.portfolio(), losses_, plan_.chosen, crossing,
                                 passes.weigh(crossing.functionals, checked), needs_.exceedance,
                                 rule_);
  LevelEstimates estimates{wanted_.var ? found.var() : Estimate(),
                           wanted_.es ? found.es() : Estimate(), crossing.is_on_edge};
  for (Estimate* estimate : {&estimates.var, &estimates.es})
    describe(per_replicate * InversionJob::kReplicates, crossing, *estimate);
  if (crossing.roughness > 3 * MixedLaw::kSmooth && !needs_.smoothing) {
    estimates.var.notes.emplace_back(
        "Few sets of defaults come that close to VaR, so its contributions are erratic. The method "
        "Inversion with a wider smoothing averages over more, and so does ES.");
  }
  if (crossing.is_on_edge) {
    estimates.var.notes.emplace_back(
        "The level falls on the edge of an atom, as far as can be told. VaR is the lower of the "
        "two totals there, and its errors allow for the other.");
  }
  return estimates;
}

LevelEstimates LevelRun::run(const Attempt& attempt) {
  for (;;) {
    if (std::optional<LevelEstimates> estimates = try_run(attempt)) return std::move(*estimates);
    if (++caution_ > kMostCaution) throw Unserved("it finds no contour that resolves this tail");
    needs_.tolerance = std::max(1e-9, needs_.tolerance / 10);
    needs_.may_tilt = caution_ < 2;
    plan();
  }
}

LevelEstimates LevelRun::run_as_usual(double share) {
  const auto work = [&] { return ConditionalTransform::work(losses_, plan_.chosen.contour).all; };
  const bool is_large = losses_.members.size() > kLargeBook;
  const double target = is_large ? kLargeBookError : kUsualError;
  const std::size_t first = is_large ? 8192 : draws_for_work(3e9, work(), 2048, 16384);
  for (Attempt attempt{0, first, is_large ? 0.8 * share : share / 4};; ++attempt.number) {
    LevelEstimates estimates = run(attempt);
    RelativeErrors errors;
    errors.include(estimates.es, losses_, simulation_.portfolio().scales);
    // The directional VaR of an obligor is all or nothing, and has no relative error to lower.
    if (rule_ == Rule::linear && !estimates.is_on_edge)
      errors.include(estimates.var, losses_, simulation_.portfolio().scales);
    // A large name that seldom defaults in the tail needs a finer contour than the total does.
    const bool is_coarse = errors.contour > target / 2 && needs_.tolerance > 1e-7;
    if (is_coarse) {
      needs_.tolerance /= 300;
      plan();
    }
    const double goal =
        std::max({target, errors.smoothing / 2, is_coarse ? 0 : errors.contour / 2});
    const std::size_t most =
        draws_for_work(errors.sampling > 2 * goal ? 6e11 : 2e11, work(), 16384, 1 << 20);
    if (errors.sampling > 1.25 * goal && attempt.draws < most) {
      const double growth = std::clamp(std::pow(errors.sampling / goal, 1.5), 2.0, 16.0);
      attempt.draws =
          std::min(most, attempt.draws * std::bit_ceil(static_cast<std::size_t>(growth)));
    } else if (!is_coarse) {
      return estimates;
    }
    attempt.share = 0.7 * share;
  }
}

}  // namespace riskalloc::detail
