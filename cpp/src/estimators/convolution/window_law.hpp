#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "estimators/convolution/atom_paths.hpp"

namespace riskalloc::detail {

/// The law of the total over one grid: its atoms, the rest as it is spread over the points, and
/// what lies beyond. Sums are of each unit's value less its base, with the probability last.
class WindowLaw {
 public:
  struct TotalAtom {
    double total;
    /// Its paths, or else its point.
    std::size_t first;
    std::size_t last;
  };

  /// Without paths, the grid must be aligned, and the atoms are convolved on it.
  WindowLaw(const GridBook& book, std::span<const FactorNode> rule, Grid grid, double spacing,
            const AtomPaths* paths);

  const Grid& grid() const { return pass_.grid(); }
  /// For each of these atoms and then each unit, the joint probabilities of the unit's values. None
  /// where the unit has but one.
  std::vector<std::vector<Atom>> laws_on(std::span<const std::size_t> chosen) const;

  /// By rising total, with a row of sums each.
  std::vector<TotalAtom> atoms;
  Matrix atom_sums;
  /// A column of sums for each point.
  Matrix spread;
  std::vector<double> beyond;

 private:
  void list_paths();
  void list_lattice();
  void fold_overshoot();
  std::vector<double> node_masses(const TotalAtom& atom) const;
  /// For each unit without exposure, the mass of each slice (a row) given each node.
  Matrix idle_masses(std::size_t unit) const;

  const GridBook& book_;
  std::span<const FactorNode> rule_;
  const AtomPaths* paths_;
  GridPass pass_;
};

/// Lighter masses may be the transforms' rounding.
inline constexpr double kLeastGridMass = 1e-11;

}  // namespace riskalloc::detail
