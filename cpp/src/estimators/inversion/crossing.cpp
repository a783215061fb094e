#include "estimators/inversion/crossing.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace riskalloc::detail {
namespace {

/// A level may fall exactly on the edge of an atom, as 99% does for a PD of 1%. An estimate that is
/// this close to one, and within its error, is taken to be there.
constexpr double kAtomEdge = 2e-5;

double standard_error_of(std::span<const MixedLaw> laws, const Functional& functional) {
  double mean = 0;
  for (const MixedLaw& law : laws) mean += law(functional) / static_cast<double>(laws.size());
  double squares = 0;
  for (const MixedLaw& law : laws) squares += square(law(functional) - mean);
  return std::sqrt(squares / static_cast<double>(laws.size() * (laws.size() - 1)));
}

double inversion_error_of(const ChosenContour& chosen, const MixedLaw& law, double exceedance) {
  const std::vector<double> effects = law.node_effects(chosen.contour, exceedance);
  const double rounding = 4 * kEpsilon * std::reduce(effects.begin(), effects.end());
  return law.misplaced / exceedance + chosen.left_out * effects[chosen.weakest] + rounding;
}

}  // namespace

VarCrossing::VarCrossing(const ChosenContour& chosen, std::span<const MixedLaw> laws,
                         double exceedance, bool reaches) {
  const Contour& contour = chosen.contour;
  MixedLaw law(contour.nodes.size());
  for (const MixedLaw& one : laws) law.add(1 / static_cast<double>(laws.size()), one);
  inversion_error = inversion_error_of(chosen, law, exceedance);

  const double first_total = law.quantile(contour, exceedance);
  roughness = law.roughness(contour, first_total);
  // Below an atom the probability is another, and so is its error.
  const double width = roughness > MixedLaw::kSmooth ? 3 * contour.smoothing : 0;
  const std::array edges = {first_total - (contour.has_atoms() ? 1 : width), first_total + width};
  std::array<double, 2> errors{};
  for (const std::size_t side : {0, 1}) {
    const Functional tail = contour.tail(std::clamp(edges.at(side), contour.low, contour.high));
    errors.at(side) =
        std::hypot(standard_error_of(laws, tail), std::max(inversion_error, 1e-10) * exceedance);
    shifts.at(side) = std::min(kCandidateErrors * errors.at(side), exceedance / 2);
  }
  const bool has_edges = contour.has_atoms() || width > 0;
  const double slack =
      has_edges ? std::min(std::max(shifts[0], shifts[1]), kAtomEdge * exceedance) : 0;
  const double target = reaches ? exceedance - slack : exceedance + slack;
  total = law.quantile(contour, target);
  is_in_window = total > contour.low && law(contour.tail(contour.high)) <= target;
  if (has_edges && std::abs(total - first_total) > width) {
    // The edge that was passed now lies on the other side.
    errors.fill(errors.at(reaches ? 1 : 0));
    shifts.fill(shifts.at(reaches ? 1 : 0));
  }

  const double lower = std::min(total, law.quantile(contour, exceedance + shifts[0] + slack));
  const double higher = std::max(total, law.quantile(contour, exceedance - shifts[1] - slack));
  const double shorter = std::min(total - lower, higher - total);
  is_even = shorter > (contour.has_atoms() ? 2 : 0) && 3.5 * shorter > higher - lower;
  for (const std::size_t side : {0, 1}) {
    const double halfway = (total + (side == 0 ? lower : higher)) / 2;
    const double edge = law(contour.tail(contour.has_atoms() ? std::floor(halfway) : halfway));
    const double margin = std::abs(edge - exceedance);
    chances.at(side) =
        student_tails(static_cast<double>(laws.size() - 1), margin / errors.at(side)).upper;
    is_on_edge = is_on_edge || (has_edges && !is_even && chances.at(side) > 1e-3 &&
                                shifts.at(side) <= kAtomEdge * exceedance);
  }

  const Contour coarse = contour.coarser();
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
