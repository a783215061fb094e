#pragma once

// Convolution; docs/convolution.md gives the method. Given a common factor the units are
// independent, so the law of the total on a grid is a product of Fourier transforms.

#include <cstddef>
#include <map>
#include <memory>
#include <vector>

#include "estimators/simulation/simulation.hpp"
#include "marginals/tail_table.hpp"
#include "models/copula_model.hpp"

namespace riskalloc::detail {

struct GridUnit {
  /// The value whose loss is passed with this probability.
  double value_at(double tail) const {
    return quantile_of(law, scale < 0 ? Tails{tail, 1 - tail} : Tails{1 - tail, tail});
  }
  /// Over the loss at the floor.
  double excess_of(double value) const { return scale * (value - floor); }

  const TailTable& law;
  double scale;
  /// The value with the least loss that counts. The few beyond it are moved there.
  double floor = 0;
  /// By rising loss, from the floor on.
  std::vector<Atom> atoms = {};
  bool is_discrete = false;
};

/// What is fixed for a portfolio, whatever the grid.
struct GridBook {
  /// `tail` is the thinnest that a measure reads.
  GridBook(const Simulation& simulation, double tail);

  std::size_t size() const { return units.size(); }
  const std::vector<FactorNode>& rule(int order);

  Runner& runner;
  double thinnest;
  std::unique_ptr<CommonFactor> factor;
  std::vector<GridUnit> units;
  /// The units with exposure, and those without.
  std::vector<std::size_t> active;
  std::vector<std::size_t> idle;
  /// The total at the floors, and the most that it can exceed that by.
  double origin = 0;
  double range = 0;
  /// Whether the total has atoms, and whether it has nothing else.
  bool has_atoms = true;
  bool is_discrete = true;
  /// A step of which the distance between any two atoms of a unit is a multiple, or 0.
  double lattice = 0;
  double law_error = 0;

 private:
  std::map<const Law*, TailTable> tables_;
  std::map<int, std::vector<FactorNode>> rules_;
};

}  // namespace riskalloc::detail
