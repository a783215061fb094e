#include "estimators/inversion/crossing.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace riskalloc::detail {
namespace {

/// The other candidates for VaR are sought this many standard errors away.
constexpr double kCandidateErrors = 4;
/// A level may fall exactly on the edge of an atom, as 99% does for a PD of 1%. An estimate that is
/// this close to one, and within its error, is taken to be there.
constexpr double kAtomEdge = 2e-5;

double standard_error_of(std::span<const MixedLaw> laws, const Functional& functional,
                         double mean) {
  double squares = 0;
  for (const MixedLaw& law : laws) squares += square(law(functional) - mean);
  return std::sqrt(squares / static_cast<double>(laws.size() * (laws.size() - 1)));
}

double inversion_error_of(const ChosenContour& chosen, const MixedLaw& law, double exceedance) {
  const std::vector<double> effects = law.node_effects(chosen.contour, exceedance);
  const double rounding = 4 * kEpsilon * std::reduce(effects.begin(), effects.end());
  return law.misplaced / exceedance + chosen.left_out * effects[chosen.weakest] + rounding;
}

double roughness_at(const MixedLaw& law, const Contour& fine, const Contour& coarse, double total) {
  double changes = 0;
  double densities = 0;
  for (const double steps : {-2, -1, 0, 1, 2}) {
    const double at = std::clamp(total + steps * fine.smoothing, fine.low, fine.high);
    const double density = law(fine.mass(at));
    changes += square(density - law(coarse.mass(at)));
    densities += square(density);
  }
  return densities > 0 ? std::min(1.0, 3 * std::sqrt(changes / densities)) : 1;
}

}  // namespace

VarCrossing::VarCrossing(const ChosenContour& chosen, std::span<const MixedLaw> laws,
                         double exceedance, bool reaches) {
  const Contour& contour = chosen.contour;
  MixedLaw law(contour.nodes.size());
  for (const MixedLaw& one : laws) law.add(1 / static_cast<double>(laws.size()), one);
  inversion_error = inversion_error_of(chosen, law, exceedance);

  Contour coarse = contour;
  coarse.smoothing *= Contour::kCoarser;
  const double first_total = law.quantile(contour, exceedance);
  if (!contour.has_atoms()) roughness = roughness_at(law, contour, coarse, first_total);
  const Functional first_tail = contour.tail(first_total);
  const double error = std::hypot(standard_error_of(laws, first_tail, law(first_tail)),
                                  std::max(inversion_error, 1e-10) * exceedance);
  shift = std::min(kCandidateErrors * error, exceedance / 2);
  const bool has_edges = contour.has_atoms() || is_lumpy();
  const double slack = has_edges ? std::min(shift, kAtomEdge * exceedance) : 0;
  const double target = reaches ? exceedance - slack : exceedance + slack;
  total = law.quantile(contour, target);
  is_in_window = total > contour.low && law(contour.tail(contour.high)) <= target;

  const double lower = std::min(total, law.quantile(contour, exceedance + shift + slack));
  const double higher = std::max(total, law.quantile(contour, exceedance - shift - slack));
  const double shorter = std::min(total - lower, higher - total);
  is_even = shorter > (contour.has_atoms() ? 2 : 0) && 3.5 * shorter > higher - lower;
  for (const std::size_t side : {0, 1}) {
    const double halfway = (total + (side == 0 ? lower : higher)) / 2;
    const double edge = law(contour.tail(contour.has_atoms() ? std::floor(halfway) : halfway));
    chances.at(side) =
        student_tails(static_cast<double>(laws.size() - 1), std::abs(edge - exceedance) / error)
            .upper;
  }

  const double coarse_total = contour.has_atoms() ? total : law.quantile(coarse, target);
  functionals = {contour.tail(total),  contour.mass(total),       contour.mass(lower),
                 contour.mass(higher), coarse.tail(coarse_total), coarse.mass(coarse_total)};
  totals = {total, total, lower, higher, coarse_total, coarse_total};
  values.resize(laws.size());
  for (std::size_t r = 0; r < laws.size(); ++r) {
    std::ranges::transform(functionals, values[r].begin(), std::cref(laws[r]));
  }
}

}  // namespace riskalloc::detail
