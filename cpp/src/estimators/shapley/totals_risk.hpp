#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "estimators/shapley/player_table.hpp"
#include "estimators/shapley/selection.hpp"

namespace riskalloc::detail {

/// The totals of some rows of a table, among which are all that the measure weighs.
struct CoalitionTotals {
  std::span<const double> totals;
  /// Empty for equally likely rows.
  std::span<const double> masses;
};

/// A measure's value on one table's rows, for many sets of totals.
class TotalsRisk {
 public:
  /// The measure must not be centered.
  TotalsRisk(const MeasureCore& measure, const PlayerTable& table);

  /// The table's rows, and then a few with a total of zero that stand for its empty ones.
  std::size_t rows() const { return rows_; }
  std::span<const double> masses() const { return masses_; }
  bool weighs_a_tail() const { return measure_.depth() < 0.5; }
  /// Roughly the nanoseconds for each row.
  static double cost_per_row(const MeasureCore& measure, bool equally_likely);

  /// A total such that the rows that reach it hold all the weight.
  double cut(CoalitionTotals rows, Selection& selection) const;
  double operator()(CoalitionTotals rows, Selection& selection, Runner& runner) const;

 private:
  const MeasureCore& measure_;
  std::size_t rows_;
  std::vector<double> masses_;
  double mass_;
  /// For equally likely rows: the last rank with weight and, under a distortion, all the weights.
  /// Ties do not change a total, so these hold for every coalition.
  std::size_t last_rank_ = 0;
  std::vector<double> rank_weights_;
};

}  // namespace riskalloc::detail
