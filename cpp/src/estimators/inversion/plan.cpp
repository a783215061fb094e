#include "estimators/inversion/plan.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "estimators/inversion/factor_routes.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kMostPilotRounds = 6;
/// The share of the tail below which a route is dropped.
constexpr double kNegligibleRoute = 1e-7;

std::vector<DrawWeights> weights_at(const Contour& contour, double total, double exceedance,
                                    std::span<const DrawLaws> laws) {
  std::vector<DrawWeights> weights(laws.size());
  const Functional tail = contour.tail(total);
  const Functional mass = contour.mass(total);
  for (std::size_t b = 0; b < laws.size(); ++b) {
    laws[b].apply(tail, weights[b].tail);
    laws[b].apply(mass, weights[b].density);
  }
  // Where VaR is the largest total, the tail beyond it is all rounding.
  if (mixture_of(laws)(tail) < 1e-3 * exceedance) {
    for (DrawWeights& block : weights) block.tail = block.density;
  }
  normalise(weights);
  return weights;
}

}  // namespace

InversionPlan plan_inversion(const Simulation& simulation, const BookLosses& losses,
                             const ContourNeeds& needs, bool for_var, std::uint64_t scramble,
                             std::size_t caution) {
  const std::uint64_t seed = simulation.portfolio().seed;
  const double exceedance = needs.exceedance;
  FactorLaw law = search_factor_routes(losses, exceedance, seed, scramble + kMostPilotRounds,
                                       simulation.runner());
  for (std::size_t round = 0;; ++round) {
    const std::size_t wanted = 48 * law.lines.size() + 8 * law.proposal.drivers();
    const std::size_t count = std::clamp<std::size_t>(std::bit_ceil(wanted), 256, 4096) << caution;
    Trial trial(losses, FactorSampler(losses, law, seed),
                rates_for(losses, law.sketch, law.proposal.shifts.front().by), scramble + round,
                count, simulation.runner());
    Contour frame = trial.bracket(exceedance);
    const auto [rough, laws] = rough_contour(trial, frame, needs);
    const MixedLaw mixture = mixture_of(laws);
    const double total = mixture.quantile(rough, exceedance);
    std::vector<DrawWeights> weights = weights_at(rough, total, exceedance, laws);
    favour_rare_defaults(losses.model, law.sketch, trial.blocks(), weights);
    const bool moved = refit_shifts({trial.blocks(), weights}, kNegligibleRoute, law.proposal);
    const bool settled = refit_lines(losses, {trial.blocks(), weights}, for_var, law) && !moved;
    if (!settled && round + 1 < kMostPilotRounds) continue;

    const double doubt = std::pow(settled ? 1.6 : 3, 1 + 2 * caution);
    const double margin =
        3 * rough.smoothing + 0.3 * static_cast<double>(caution) * (frame.high - frame.low);
    frame.low = std::max(losses.lowest, mixture.quantile(rough, exceedance * doubt) - margin);
    frame.high = std::min(losses.highest, mixture.quantile(rough, exceedance / doubt) + margin);
    frame.low = std::min(frame.low, frame.high);
    // The transform revives most where defaults are few, which is short of the shifts.
    std::vector<Point> calmer;
    for (const Proposal::Shift& shift : law.proposal.shifts) {
      affine(shift.by.size(), 0, 0.8, shift.by.data(), calmer.emplace_back(shift.by).data());
    }
    // Some obligors owe all to a route that holds little of the tail.
    ContourNeeds strict = needs;
    if (calmer.size() > 1) strict.tolerance = std::max(needs.tolerance / 30, 1e-9);
    return {std::move(law), choose_contour(trial, frame, strict, calmer)};
  }
}

}  // namespace riskalloc::detail
