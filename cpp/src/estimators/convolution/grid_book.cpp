#include "estimators/convolution/grid_book.hpp"

#include <algorithm>
#include <cmath>

#include "core/lattice.hpp"

namespace riskalloc::detail {
namespace {

/// Of the thinnest tail, what the floors and the quadrature may each leave out.
constexpr double kNeglectedShare = 1e-6;

/// A thick tail's mean still feels the rarest losses.
constexpr double kThickestNeglected = 1e-3;

GridUnit unit_on_grid(const TailTable& law, double scale, double tail) {
  GridUnit unit{law, scale, 0, law.atoms()};
  unit.is_discrete = mass_of(unit.atoms) > 1 - 1e-10;
  const double neglected = unit.is_discrete ? 1e-16 : std::max(kNeglectedShare * tail, 1e-13);
  unit.floor = quantile_of(
      law, scale < 0 ? Tails{1 - neglected, neglected} : Tails{neglected, 1 - neglected});
  const double end = scale < 0 ? law.traits().high : law.traits().low;
  if (!unit.is_discrete && -unit.excess_of(end) < 0.05 * unit.excess_of(unit.value_at(0.1)))
    unit.floor = end;
  std::erase_if(unit.atoms, [&](const Atom& atom) { return unit.excess_of(atom.value) < 0; });
  if (scale < 0) std::ranges::reverse(unit.atoms);
  return unit;
}

/// Differences lose digits, so the losses themselves are tried first.
double lattice_of(const GridBook& book) {
  for (const bool by_differences : {false, true}) {
    std::vector<double> losses;
    for (const std::size_t j : book.active) {
      const GridUnit& unit = book.units[j];
      for (std::size_t k = 0; unit.atoms.size() > 1 && k < unit.atoms.size(); ++k)
        losses.push_back(std::abs(
            unit.scale * (unit.atoms[k].value - (by_differences ? unit.atoms[0].value : 0))));
    }
    if (losses.empty()) return 0;
    const double top = std::ranges::max(losses);
    const double steps = lattice_steps(losses, top);
    if (steps > 0) return top / steps;
  }
  return 0;
}

}  // namespace

GridBook::GridBook(const Simulation& simulation, double tail)
    : runner(simulation.runner()), thinnest(tail) {
  const Portfolio& portfolio = simulation.portfolio();
  const auto& model = dynamic_cast<const CopulaModel&>(portfolio.model);
  factor = model.copula().common_factor(model.units());
  Sum least;
  for (std::size_t j = 0; j < model.units(); ++j) {
    const Law& law = model.exact_law(j);
    const GridUnit& unit = units.emplace_back(
        unit_on_grid(tables_.try_emplace(&law, law).first->second, portfolio.scales[j], tail));
    law_error = std::max(law_error, law.traits().error);
    (unit.scale == 0 ? idle : active).push_back(j);
    runner.checkpoint();
    if (unit.scale == 0) continue;
    least += unit.scale * unit.floor;
    range += unit.excess_of(unit.scale < 0 ? law.traits().low : law.traits().high);
    has_atoms = has_atoms && !unit.atoms.empty();
    is_discrete = is_discrete && unit.is_discrete;
  }
  origin = least.value();
  lattice = lattice_of(*this);
}

const std::vector<FactorNode>& GridBook::rule(int order) {
  std::vector<FactorNode>& nodes = rules_[order];
  const double share = is_discrete ? 1e-10 : kNeglectedShare;
  const double neglected = std::max(share * std::min(thinnest, kThickestNeglected), 1e-13);
  // The far tail of a unit without exposure still counts in its mean.
  const double rarest = idle.empty() ? neglected : 1e-15;
  if (nodes.empty()) nodes = factor->rule(order, rarest);
  return nodes;
}

}  // namespace riskalloc::detail
