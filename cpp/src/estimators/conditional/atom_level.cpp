#include "estimators/conditional/atom_level.hpp"

#include <algorithm>
#include <cmath>

#include "estimators/conditional/pass_reader.hpp"
#include "estimators/importance/importance.hpp"
#include "marginals/laws.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kAtomSearchDraws = 1 << 15;
/// Of the tail. A pass cannot place the level on a lighter atom.
constexpr double kLeastAtomShare = 0.004;
constexpr double kMostLightShare = 0.3;
constexpr int kMostAtomsTried = 8;

struct NearbyAtoms {
  /// By rising total, with the probability of a larger total in place of the mass.
  std::vector<Atom> heavy;
  double light_share = 0;
};

/// Whether the only atom is that at the least total, and the level is well clear of it.
bool is_clear_of_atoms(const Portfolio& portfolio, double level) {
  const auto& model = dynamic_cast<const CopulaModel&>(portfolio.model);
  double most_mass = 1;
  bool all_at_least = true;
  for (const std::size_t j : portfolio.active()) {
    const Law& law = model.exact_law(j);
    const std::vector<Atom> atoms = law.atoms();
    const double least = portfolio.scales[j] > 0 ? law.traits().low : law.traits().high;
    all_at_least = all_at_least && atoms.size() == 1 && atoms[0].value == least;
    most_mass = std::min(most_mass, mass_of(atoms));
  }
  return most_mass < 1e-4 * std::min(level, 1 - level) || (all_at_least && most_mass < level);
}

/// The probability of these ranks' draws that have every unit with exposure on an atom.
double mass_on_atoms(SimulatedSample& sample, const Ranking& ranking, const Portfolio& portfolio,
                     std::vector<std::size_t> ranks) {
  std::ranges::sort(ranks, {}, [&](std::size_t rank) { return ranking[rank].row(); });
  std::vector<std::size_t> rows(ranks.size());
  for (std::size_t k = 0; k < ranks.size(); ++k) rows[k] = ranking[ranks[k]].row();
  if (rows.empty()) return 0;
  const Matrix values = sample.gather(rows, 0, portfolio.units());
  const Laws laws = dynamic_cast<const CopulaModel&>(portfolio.model).laws();
  const std::vector<std::size_t> active = portfolio.active();
  double sum = 0;
  for (std::size_t k = 0; k < ranks.size(); ++k) {
    const bool is_atom = std::ranges::all_of(active, [&](std::size_t j) {
      double mass = 0;
      laws[j]->masses(1, &values.row(j)[k], &mass);
      return mass > 0;
    });
    sum += is_atom ? ranking.probability(ranks[k]) : 0;
  }
  return sum;
}

NearbyAtoms atoms_near(const Simulation& simulation, double level) {
  const double tail = 1 - level;
  const double thinner = std::min(tail, level);
  const bool whole = tail > 0.3;
  const Proposal proposal =
      whole ? Proposal() : learn_proposal(simulation, core_of(measures::var(level)));
  SimulatedSample sample(simulation, {kAtomSearchDraws, kAuditStream, proposal},
                         SimulatedSample::Values::kept, 0);
  const Ranking& ranking = sample.ranked(1);
  const double margin = 4 * ranking.exceedance_error(ranking.rank_at(tail)) + 0.03 * thinner;
  NearbyAtoms near;
  std::vector<std::size_t> light;
  double between = 0;
  std::size_t first = ranking.group_start(ranking.rank_at(std::max(tail - margin, 0.0)));
  for (std::size_t last = 0; first < ranking.size() && ranking.above(first) < tail + margin;
       first = last) {
    last = ranking.group_end(first);
    const double mass = ranking.above(last) - ranking.above(first);
    if (last > first + 1 && mass > kLeastAtomShare * thinner) {
      near.heavy.insert(near.heavy.begin(), {ranking[first].total, ranking.above(first)});
      continue;
    }
    between += mass;
    for (std::size_t rank = first; rank < last; ++rank) light.push_back(rank);
  }
  if (between > 0)
    near.light_share = mass_on_atoms(sample, ranking, simulation.portfolio(), light) / between;
  return near;
}

}  // namespace

bool total_has_atoms(const Portfolio& portfolio) {
  return std::ranges::all_of(portfolio.active(),
                             [&](std::size_t j) { return portfolio.model.traits(j).has_atoms; });
}

AtomPlace place_among_atoms(Pilot& pilot, bool mirrored, const Goal& goal) {
  const Portfolio& portfolio = pilot.simulation().portfolio();
  const double level = mirrored ? goal.exceedance : 1 - goal.exceedance;
  if (!total_has_atoms(portfolio) || is_clear_of_atoms(portfolio, level)) return {};
  const NearbyAtoms near = atoms_near(pilot.simulation(), level);
  AtomPlace place{.light_share = near.light_share};
  const double sign = mirrored ? -1 : 1;
  std::span<const Atom> left = near.heavy;
  double bias = 0;  // of the draws' tails, as the passes find it
  for (int tried = 0; !left.empty(); ++tried) {
    if (tried == kMostAtomsTried)
      throw Unserved("its passes could not find the atom that holds VaR");
    const auto reached =
        std::ranges::find_if(left, [&](const Atom& atom) { return atom.mass - bias <= 1 - level; });
    const auto atom = reached == left.end() ? reached - 1 : reached;
    Aim aim = pilot.aim_at_atom(mirrored, {goal.exceedance, sign * atom->value, goal.shortfall});
    const AtomEdges edges = pilot.edges_of(aim);
    // The tails of the total itself, beyond the atom and from it on.
    const double beyond = mirrored ? 1 - edges.from : edges.beyond;
    const double from = mirrored ? 1 - edges.beyond : edges.from;
    bias = atom->mass - beyond;
    // A level that may lie exactly on a jump gets the lower total, as the rule for that is.
    const double doubt = 3 * edges.error + 1e-9 * goal.exceedance;
    const double tail = 1 - level;
    place.is_on_edge = place.is_on_edge || (beyond > 0 && std::abs(tail - beyond) < doubt) ||
                       std::abs(tail - from) < doubt;
    if (tail + doubt < beyond) {
      (mirrored ? place.high : place.low) = sign * atom->value;
      left = {atom + 1, left.end()};
    } else if (tail + doubt >= from && from < 1 - 1e-9) {
      (mirrored ? place.low : place.high) = sign * atom->value;
      left = {left.begin(), atom};
    } else {
      place.aim = std::move(aim);
      place.light_share = 0;
      return place;
    }
  }
  if (place.light_share > kMostLightShare)
    throw Unserved("the total has many light atoms near VaR");
  return place;
}

}  // namespace riskalloc::detail
