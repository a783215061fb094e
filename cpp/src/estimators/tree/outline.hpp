#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "riskalloc/capital/tree.hpp"

namespace riskalloc::detail {

/// A checked hierarchy, whose nodes are the units and then the groups.
class Outline {
 public:
  Outline(std::size_t units, std::span<const std::size_t> parents);

  std::size_t units() const { return units_; }
  std::size_t size() const { return parents_.size(); }
  std::size_t parent(std::size_t node) const { return parents_[node]; }
  /// Each group, followed by what it holds. Siblings are in the order of their first units.
  std::span<const std::size_t> order() const { return order_; }
  /// By node. An outermost one has 0.
  std::span<const std::size_t> depths() const { return depths_; }

  /// The units' values, followed by each group's sum.
  std::vector<double> rolled_up(std::span<const double> values) const;
  /// The standard errors of those sums, given a factor of the units' covariance.
  std::vector<double> rolled_up_errors(const Matrix& factor) const;

 private:
  std::size_t units_;
  std::vector<std::size_t> parents_;
  std::vector<std::size_t> order_;
  std::vector<std::size_t> depths_;
};

}  // namespace riskalloc::detail
