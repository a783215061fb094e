#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "estimators/convolution/grid_pass.hpp"

namespace riskalloc::detail {

/// The outcomes in which every unit with exposure is on an atom. A grid would blur their totals, so
/// they are listed, as far as they are few or heavy.
class AtomPaths {
 public:
  struct Path {
    double total;
    /// The sum of the losses' sizes, which bounds the total's rounding.
    double size;
    double mass;
    /// Where its atoms start in the list of all paths' atoms.
    std::size_t first;
  };

  /// Of the totals that exceed the book's origin by up to `width`.
  AtomPaths(const GridBook& book, std::span<const FactorNode> rule, double width);

  /// By rising total.
  std::span<const Path> paths() const { return paths_; }
  /// The probability of those that were left out.
  double unlisted() const { return unlisted_; }
  bool is_complete() const {
    return unlisted_ <= (book_.is_discrete ? 1e-9 : 1e-4) * book_.thinnest;
  }

  /// The value of the a-th unit with exposure.
  double value_of(const Path& path, std::size_t a) const {
    return book_.units[book_.active[a]].atoms[choices_[path.first + a]].value;
  }
  /// Adds the path's probability together with each node.
  void add_node_masses(const Path& path, std::vector<double>& masses) const;
  /// Takes from a pass's cells what they hold of the paths.
  void remove_from(const Grid& grid, const Matrix& idle_means, Matrix& cells) const;

 private:
  /// False if the paths of at least this mass are too many.
  bool list(double least, std::size_t most);
  bool condition_atoms(double least);
  bool extend(std::size_t depth, double excess);

  const GridBook& book_;
  std::span<const FactorNode> rule_;
  double width_;
  /// For each unit with exposure, the mass of each atom (a row) given each node.
  std::vector<Matrix> given_;
  std::vector<Path> paths_;
  std::vector<std::uint32_t> choices_;
  double unlisted_ = 0;

  /// While listing, for each depth and node: the mass so far, and that of atoms in all later units.
  Matrix reached_;
  Matrix later_;
  std::vector<std::uint32_t> current_;
  double least_ = 0;
  std::size_t paths_left_ = 0;
  double work_left_ = 0;
};

}  // namespace riskalloc::detail
