#include "estimators/conditional/far_atoms.hpp"

#include <algorithm>
#include <cmath>

#include "core/special.hpp"
#include "marginals/laws.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kMostFarAtoms = 6;
/// A shift would not draw a likelier atom more often than it is drawn anyway.
constexpr double kFarAtomTail = 0.005;
constexpr double kLeastFarAtomError = 1e-5;

struct FarAtom {
  std::size_t unit;
  double tail = 0;
  /// What it would add without a shift, as a part of the total's rise.
  double error = 0;
};

double median_of(const ConditionalSetup& setup, std::size_t j) {
  return quantile_of(*setup.model.laws()[j], {0.5, 0.5});
}

/// `rise` is the total's excess over the units' medians.
FarAtom worst_atom_of(const ConditionalSetup& setup, std::size_t j, double rise, double reach,
                      double exceedance) {
  const Law& law = setup.model.exact_law(j);
  const double median = median_of(setup, j);
  FarAtom worst{j};
  for (const Atom& atom : law.atoms()) {
    const double loss = setup.scales[j] * (atom.value - median);
    if (loss <= 0 || loss > reach) continue;
    // The other units then have less far to go, as if their tail were exponential.
    const double part = std::min(loss / rise, 1.0);
    const double effect = part * atom.mass * std::pow(exceedance, -part);
    const double error = effect / std::sqrt(1 + double{kUsualPassDraws} * atom.mass);
    if (error <= worst.error) continue;
    const Tails p = tails_of(law, atom.value);
    const double tail = setup.scales[j] > 0 ? p.upper + atom.mass : p.lower;
    if (tail < kFarAtomTail) worst = {j, tail, error};
  }
  return worst;
}

}  // namespace

std::vector<Point> shifts_to_far_atoms(const ConditionalSetup& setup, double total,
                                       double exceedance) {
  const Laws laws = setup.model.laws();
  if (std::ranges::none_of(setup.active, [&](auto j) { return laws[j]->traits().has_atoms; }))
    return {};
  double rise = total;
  double reach = total;  // A larger loss alone carries the total past the plane.
  for (const std::size_t j : setup.active) {
    rise -= setup.scales[j] * median_of(setup, j);
    const Tails low = setup.scales[j] > 0 ? Tails{0.01, 0.99} : Tails{0.99, 0.01};
    reach -= setup.scales[j] * quantile_of(*laws[j], low);
  }
  std::vector<FarAtom> atoms;
  for (const std::size_t j : setup.active) {
    if (rise > 0 && laws[j]->traits().has_atoms)
      atoms.push_back(worst_atom_of(setup, j, rise, reach, exceedance));
  }
  std::erase_if(atoms, [](const FarAtom& atom) { return atom.error < kLeastFarAtomError; });
  std::ranges::stable_sort(atoms, std::greater(), &FarAtom::error);
  atoms.resize(std::min(atoms.size(), kMostFarAtoms));

  std::vector<Point> shifts;
  shifts.reserve(atoms.size());
  for (const FarAtom& atom : atoms)
    shifts.push_back(
        shift_towards_loss(setup, atom.unit, normal_quantile({1 - atom.tail, atom.tail})));
  return shifts;
}

}  // namespace riskalloc::detail
