#include "estimators/convolution/window_law.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/estimate.hpp"

namespace riskalloc::detail {
namespace {

/// Totals tie within this part of their terms' sizes, which allows for atoms that are sums
/// themselves.
constexpr double kAtomRounding = 2e-13;

}  // namespace

WindowLaw::WindowLaw(const GridBook& book, std::span<const FactorNode> rule, Grid grid,
                     double spacing, const AtomPaths* paths)
    : book_(book), rule_(rule), paths_(paths), pass_(book, rule, std::move(grid), spacing) {
  const bool is_listed = paths != nullptr && book.is_discrete && paths->is_complete();
  GridSums sums = pass_.sums(is_listed ? GridPass::Part::none : GridPass::Part::all);
  spread = std::move(sums.cells);
  if (paths == nullptr) {
    list_lattice();
  } else {
    list_paths();
  }
  fold_overshoot();
  for (std::size_t j = 0; j <= book.size(); ++j) {
    Sum within;
    for (const double cell : spread.row(j)) within += cell;
    for (std::size_t k = 0; k < atoms.size(); ++k) within += atom_sums(k, j);
    beyond.push_back(sums.wholes[j] - within.value());
  }
}

// Spreading carries some mass past the largest total, where it would outrank the atom there.
void WindowLaw::fold_overshoot() {
  const double last = std::floor((book_.origin + book_.range - grid().origin) / grid().step - 0.5);
  if (atoms.empty() || last < 0 || last >= static_cast<double>(grid().points)) return;
  const auto kept = static_cast<std::size_t>(last);
  for (std::size_t j = 0; j < spread.rows(); ++j) {
    for (std::size_t k = kept + 1; k < grid().points; ++k)
      spread(j, kept) += std::exchange(spread(j, k), 0);
  }
}

Matrix WindowLaw::idle_masses(std::size_t unit) const {
  const Slices& slices = pass_.slices(unit);
  Matrix masses(rule_.size(), slices.size());
  for (std::size_t k = 0; k < rule_.size(); ++k)
    masses_given(*book_.factor, unit, rule_[k], slices.scores, masses.row(k).data());
  return masses;
}

std::vector<double> WindowLaw::node_masses(const TotalAtom& atom) const {
  std::vector<double> masses(rule_.size());
  for (std::size_t p = atom.first; p < atom.last; ++p)
    paths_->add_node_masses(paths_->paths()[p], masses);
  return masses;
}

void WindowLaw::list_paths() {
  const std::span<const AtomPaths::Path> paths = paths_->paths();
  if (paths.empty()) return;
  const std::size_t d = book_.size();
  Matrix idle_means(d, rule_.size());
  for (const std::size_t j : book_.idle) {
    const Matrix masses = idle_masses(j);
    for (std::size_t k = 0; k < rule_.size(); ++k)
      idle_means(j, k) = dot(masses.row(k), pass_.slices(j).values);
  }
  if (!book_.is_discrete || !paths_->is_complete()) paths_->remove_from(grid(), idle_means, spread);

  const double top = grid().total_at(static_cast<double>(grid().points) - 0.5);
  for (std::size_t p = 0; p < paths.size(); ++p) {
    if (!atoms.empty() && paths[p].total - atoms.back().total <= kAtomRounding * paths[p].size) {
      ++atoms.back().last;
    } else {
      if (paths[p].total > top) break;
      atoms.push_back({paths[p].total, p, p + 1});
    }
  }
  atom_sums = Matrix(atoms.size(), d + 1);
  for (std::size_t k = 0; k < atoms.size(); ++k) {
    for (std::size_t p = atoms[k].first; p < atoms[k].last; ++p) {
      atom_sums(k, d) += paths[p].mass;
      for (std::size_t a = 0; a < book_.active.size(); ++a) {
        const std::size_t j = book_.active[a];
        atom_sums(k, j) += paths[p].mass * (paths_->value_of(paths[p], a) - grid().bases[j]);
      }
    }
    if (book_.idle.empty()) continue;
    const std::vector<double> masses = node_masses(atoms[k]);
    for (const std::size_t j : book_.idle) atom_sums(k, j) = dot(masses, idle_means.row(j));
  }
}

void WindowLaw::list_lattice() {
  const std::size_t d = book_.size();
  const Matrix on_atoms = book_.is_discrete ? spread : pass_.sums(GridPass::Part::atoms).cells;
  for (std::size_t k = 0; k < grid().points; ++k) {
    if (on_atoms(d, k) > kLeastGridMass)
      atoms.push_back({grid().total_at(static_cast<double>(k)), k, k});
  }
  atom_sums = Matrix(atoms.size(), d + 1);
  for (std::size_t k = 0; k < atoms.size(); ++k) {
    for (std::size_t j = 0; j <= d; ++j)
      spread(j, atoms[k].first) -= atom_sums(k, j) = on_atoms(j, atoms[k].first);
  }
}

std::vector<std::vector<Atom>> WindowLaw::laws_on(std::span<const std::size_t> chosen) const {
  const std::size_t d = book_.size();
  std::vector<std::vector<Atom>> laws(chosen.size() * d);
  const auto set_slices = [&](std::size_t k, std::size_t j, std::span<const double> masses) {
    for (std::size_t s = 0; s < masses.size(); ++s)
      laws[k * d + j].push_back({pass_.slices(j).values[s], masses[s]});
  };
  if (paths_ == nullptr) {
    std::vector<std::size_t> points(chosen.size());
    for (std::size_t k = 0; k < chosen.size(); ++k) points[k] = atoms[chosen[k]].first;
    const std::vector<Matrix> masses = pass_.laws_on_atoms(points);
    for (std::size_t k = 0; k < laws.size(); ++k)
      set_slices(k / d, k % d, masses[k % d].row(k / d));
    return laws;
  }
  for (std::size_t k = 0; k < chosen.size(); ++k) {
    const TotalAtom& atom = atoms[chosen[k]];
    for (std::size_t p = atom.first; atom.last > atom.first + 1 && p < atom.last; ++p) {
      const AtomPaths::Path& path = paths_->paths()[p];
      for (std::size_t a = 0; a < book_.active.size(); ++a)
        laws[k * d + book_.active[a]].push_back({paths_->value_of(path, a), path.mass});
    }
  }
  for (const std::size_t j : book_.idle) {
    const Matrix given = idle_masses(j);
    if (chosen.size() * given.columns() > 30'000'000)
      throw Unserved("the total has too many atoms for the directional rule under this measure");
    for (std::size_t k = 0; k < chosen.size(); ++k) {
      const std::vector<double> weights = node_masses(atoms[chosen[k]]);
      std::vector<double> masses(given.columns());
      for (std::size_t node = 0; node < weights.size(); ++node)
        add_multiple(masses.size(), weights[node], given.row(node).data(), masses.data());
      set_slices(k, j, masses);
    }
  }
  return laws;
}

}  // namespace riskalloc::detail
