#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "core/estimate.hpp"
#include "riskalloc/core/table_view.hpp"
#include "riskalloc/measures/measure.hpp"
#include "scenarios/totals_sample.hpp"

namespace riskalloc::detail {

/// Among equally likely rows without ties, a distortion's weights go by rank alone. Where few rows
/// have weight, keeping them saves most of the time of a window.
class ShortTail {
 public:
  /// Nothing unless the exact allocation of this many rows has such weights.
  static std::optional<ShortTail> of(const Measure& measure, const Options& options,
                                     std::size_t rows, Runner& runner);

  /// For the table's rows from `first_row` on. Nothing if their tail may hold a tie.
  std::optional<Estimate> estimate(const TableView& table, std::size_t first_row,
                                   const KnownTotals& known, Selection& selection);
  /// No row with a lower total has a bearing on the last estimate.
  double lowest_read() const { return lowest_read_; }

 private:
  static constexpr std::size_t kMostRanks = 64;

  Estimate details_;
  /// Of the ranks down to the last that has one. Those before `first_` have none.
  std::vector<double> weights_;
  std::size_t first_ = 0;
  double lowest_read_ = 0;
};

}  // namespace riskalloc::detail
