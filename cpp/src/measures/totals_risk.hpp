#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "measures/measure_core.hpp"
#include "scenarios/selection.hpp"

namespace riskalloc::detail {

/// A measure's value on one table's rows, for many sets of totals.
class TotalsRisk {
 public:
  /// The measure must not be centered. The table has `rows` rows with totals, and then empty ones.
  /// `masses` are those of both, or none if they are equally likely.
  TotalsRisk(const MeasureCore& measure, std::size_t rows, std::size_t empty_rows,
             std::span<const double> masses);

  /// The table's rows, and then a few with a total of zero that stand for its empty ones.
  std::size_t rows() const { return rows_; }
  std::span<const double> masses() const { return masses_; }
  double mass() const { return mass_; }
  double depth() const { return measure_.depth(); }
  bool weighs_a_tail() const { return measure_.depth() < 0.5; }
  /// Roughly the nanoseconds for each row.
  static double cost_per_row(const MeasureCore& measure, bool equally_likely);

  /// A total such that the rows that reach it hold all the weight.
  double cut(RowTotals rows, Selection& selection) const {
    return selection.cut(rows, mass_, depth());
  }
  double operator()(RowTotals rows, Selection& selection, Runner& runner) const;

 private:
  const MeasureCore& measure_;
  std::size_t rows_;
  std::vector<double> masses_;
  double mass_;
  /// For equally likely rows: the last rank with weight and, under a distortion, all the weights.
  /// Ties do not change a total, so these hold for all totals.
  std::size_t last_rank_ = 0;
  std::vector<double> rank_weights_;
};

}  // namespace riskalloc::detail
