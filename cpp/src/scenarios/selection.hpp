#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "core/buffer.hpp"

namespace riskalloc::detail {

/// The totals of some rows of a table, among which are all that a measure weighs.
struct RowTotals {
  std::span<const double> totals;
  /// Empty for equally likely rows.
  std::span<const double> masses;
};

/// What Ranking::rank_at gives for equally likely rows.
std::size_t rank_among(std::size_t rows, double exceedance);

/// Finds the largest values of many arrays in turn, in memory that it keeps. It is for one thread.
class Selection {
 public:
  /// The value at a rank, counted from 0 at the largest.
  double at_rank(std::span<const double> values, std::size_t rank);
  /// After `at_rank`: the sum of the amounts by which those values exceed its result.
  double excess_over(double selected) const;
  /// The rising places of the values that reach a threshold.
  std::span<const std::size_t> reaching(std::span<const double> values, double threshold);
  /// A total such that the rows that reach it hold more than the share `depth` of the table's
  /// `mass`. Minus infinity if all rows had better be ranked.
  double cut(RowTotals rows, double mass, double depth);

 private:
  double by_partition(std::span<const double> values, std::size_t rank);

  /// Among them are all that exceed the last result.
  std::span<const double> candidates_;
  Buffer<double> picked_;
  Buffer<double> higher_;
  Buffer<double> lower_;
  Buffer<std::size_t> places_;
};

}  // namespace riskalloc::detail
