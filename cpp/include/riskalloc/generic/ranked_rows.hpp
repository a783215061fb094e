#pragma once

#include "riskalloc/core/standard.hpp"
//
#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <limits>
#include <ranges>
#include <span>
#include <stdexcept>
#include <string>
#include <type_traits>
#include <vector>

#include "riskalloc/generic/checks.hpp"

namespace riskalloc::generic {

/// Rows of floating cells, such as a vector of arrays or a view that makes spans. One pass is
/// enough.
template <class Rows>
concept RowRange =
    std::ranges::input_range<Rows> &&
    std::ranges::input_range<std::ranges::range_reference_t<Rows>> &&
    std::floating_point<std::ranges::range_value_t<std::ranges::range_reference_t<Rows>>>;

namespace detail {

template <RowRange Rows>
using CellOf = std::ranges::range_value_t<std::ranges::range_reference_t<Rows>>;

/// The type of sums and weights. A float cannot even count the rows of a large table.
template <std::floating_point Real>
using Working = std::common_type_t<Real, double>;

/// A copy of a table, ordered by falling total, in groups whose totals tie.
template <std::floating_point Real>
class RankedRows {
 public:
  using Work = Working<Real>;

  struct Row {
    Work total;
    /// How far the rounding of the cells and of their sum can have moved the total.
    Work rounding;
    std::size_t first_cell;
  };

  template <RowRange Rows>
  explicit RankedRows(Rows& rows) {
    for (auto&& row : rows) append(row);
    if (rows_.empty()) throw std::invalid_argument("rows must hold at least one row");
    // Equal totals lead with the largest rounding, so that the order of the input cannot matter.
    std::ranges::sort(rows_, [](const Row& a, const Row& b) {
      return a.total != b.total ? a.total > b.total : a.rounding > b.rounding;
    });
  }

  std::size_t size() const { return rows_.size(); }
  std::size_t units() const { return units_; }
  Real cell(const Row& row, std::size_t unit) const { return cells_[row.first_cell + unit]; }

  /// The group that starts at this rank. A total must tie with the one before it and with the
  /// group's first: else near neighbours would chain the bulk of a large float table together.
  std::span<const Row> group_at(std::size_t first) const {
    const auto tie = [](const Row& a, const Row& b) {
      return a.total - b.total <= a.rounding + b.rounding;
    };
    std::size_t end = first + 1;
    for (std::size_t previous = first; end < size(); ++end) {
      if (rows_[end].total == rows_[previous].total) continue;
      if (!tie(rows_[previous], rows_[end]) || !tie(rows_[first], rows_[end])) break;
      previous = end;
    }
    return std::span(rows_).subspan(first, end - first);
  }

 private:
  template <class Cells>
  void append(Cells& row) {
    const std::size_t first_cell = cells_.size();
    Work total = 0;
    Work magnitude = 0;
    for (const Real cell : row) {
      if (!std::isfinite(cell))
        refuse(element(name_of_row(), cells_.size() - first_cell), "finite", cell);
      cells_.push_back(cell);
      total += cell;
      magnitude += std::abs(cell);
    }
    const std::size_t width = cells_.size() - first_cell;
    if (rows_.empty()) units_ = width;
    if (width != units_) check_size(name_of_row(), width, units_, "unit");
    if (width == 0) throw std::invalid_argument("rows[0] must hold at least one unit");
    if (!std::isfinite(magnitude))
      throw std::invalid_argument("the sum of " + name_of_row() + " overflows");
    const Work share = std::numeric_limits<Real>::epsilon() +
                       static_cast<Work>(width + 1) * std::numeric_limits<Work>::epsilon();
    rows_.push_back({total, share / 2 * magnitude, first_cell});
  }

  std::string name_of_row() const { return element("rows", rows_.size()); }

  std::vector<Real> cells_;
  std::vector<Row> rows_;
  std::size_t units_ = 0;
};

}  // namespace detail

}  // namespace riskalloc::generic
