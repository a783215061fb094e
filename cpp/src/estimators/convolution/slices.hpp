#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "estimators/convolution/grid_book.hpp"

namespace riskalloc::detail {

/// The totals origin + k * step, for k below `points`.
struct Grid {
  /// Its step is about width / steps. If `aligned`, it divides the book's lattice, and every atom
  /// is on a point.
  Grid(const GridBook& book, double width, double step, bool aligned);

  double total_at(double place) const { return origin + place * step; }

  double step;
  std::size_t points;
  bool is_aligned;
  /// The value of each unit at point 0.
  std::vector<double> bases;
  double origin = 0;
};

/// A unit's law, cut at its atoms, at the grid's points and at many quantiles. Given the factor
/// only a slice's mass changes, and not its mean.
class Slices {
 public:
  Slices() = default;
  /// `spacing` is that of the quantiles, as normal scores.
  Slices(const GridBook& book, std::size_t unit, const Grid& grid, double spacing);

  std::size_t size() const { return values.size(); }

  /// Of the edges between them, by rising value.
  std::vector<double> scores;
  std::vector<double> values;
  std::vector<double> places;
  std::vector<std::uint8_t> are_atoms;
  /// E[value - base] over the values beyond the grid, which no slice holds.
  double off_grid = 0;
};

/// The factor's scores of some probabilities.
std::vector<double> scores_of(const CommonFactor& factor, const std::vector<Tails>& edges);
/// The probability between each two scores given a node.
void masses_given(const CommonFactor& factor, std::size_t unit, const FactorNode& node,
                  std::span<const double> scores, double* masses);

}  // namespace riskalloc::detail
