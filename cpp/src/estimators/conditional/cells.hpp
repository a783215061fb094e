#pragma once

// The integral of the VaR contributions C(s) against a distortion, from their values and their tail
// means at a few exceedance probabilities s. Each cell's share is linear in the readings at its
// ends.

#include <array>

#include "estimators/conditional/level.hpp"
#include "riskalloc/measures/distortion.hpp"

namespace riskalloc::detail {

/// The distortion as one half of the total's law sees it: the lower half is the upper half of the
/// mirrored total, under the dual.
struct HalfDistortion {
  const Distortion& g;
  bool mirrored;

  double operator()(double s) const { return mirrored ? g.dual(s) : g(s); }
  std::vector<double> at(std::vector<double> s) const;
  double power() const { return mirrored ? g.lower_tail_power() : g.upper_tail_power(); }
};

/// The weights of the nearer end's readings, and of the further end's.
struct CellWeights {
  std::array<double, 2> var{};
  std::array<double, 2> shortfall{};
};

double depth_of(double tail);
double tail_at(double depth);

/// Between two readings, C is a parabola in the total that matches both and the mean between them.
/// Without ES it is a line.
CellWeights inner_cell(const HalfDistortion& g, const Reading& near, const Reading& far);
/// Beyond `far`, C is a line in a total with a generalised Pareto tail.
CellWeights outer_cell(const HalfDistortion& g, const Reading& near, const Reading& far);

}  // namespace riskalloc::detail
