#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "core/fourier.hpp"
#include "estimators/convolution/slices.hpp"

namespace riskalloc::detail {

/// Means under the rule. Row j of `cells` is E[value_j - base_j; the total is on each point], and
/// its last row is that event's probability. `wholes` has the same over all outcomes.
struct GridSums {
  Matrix cells;
  std::vector<double> wholes;
};

/// Convolves the units at each node of a rule. A slice's mass goes to its two neighbouring points,
/// so that its mean is kept.
class GridPass {
 public:
  enum class Part : std::uint8_t { all, atoms, none };

  GridPass(const GridBook& book, std::span<const FactorNode> rule, Grid grid, double spacing);

  const Grid& grid() const { return grid_; }
  const Slices& slices(std::size_t unit) const { return slices_[unit]; }
  /// The share of the mass beyond the transform's period that comes back onto the grid.
  static double wrapped_share(const GridBook& book) { return book.is_discrete ? 1e-12 : 1e-6; }

  /// The cells hold the outcomes of this part: all, those with every unit on an atom, or none.
  GridSums sums(Part part) const;
  /// On an aligned grid: for each unit, the probability of each slice (a column) together with an
  /// atom of the total at each of these points (a row).
  std::vector<Matrix> laws_on_atoms(std::span<const std::size_t> points) const;

 private:
  class NodeTransforms;

  /// What a slice's mass adds at its lower point and the next, to the law and to it times the
  /// point.
  struct Spreading {
    std::size_t point;
    Pair here;
    Pair next;
  };

  /// From pairs of rows, the real and the imaginary parts of a transform, to one row each.
  Matrix inverted(const Matrix& transforms) const;

  const GridBook& book_;
  std::span<const FactorNode> rule_;
  Grid grid_;
  RealFourier fourier_;
  std::vector<double> damping_;
  std::vector<Slices> slices_;
  std::vector<std::vector<Spreading>> spreadings_;
};

}  // namespace riskalloc::detail
