#pragma once

// The passes of table_passes.hpp for a sparse table. They touch the stored cells alone. A row's
// place is its position among the listed rows, and its number that in the whole table.

#include <cstddef>
#include <span>

#include "riskalloc/core/table_view.hpp"
#include "scenarios/sample.hpp"

namespace riskalloc::detail {

/// How many empty rows must stay around a crowd, for the estimators that step from a level to its
/// neighbouring ranks.
constexpr std::size_t empty_rows_apart(std::size_t filled) { return 2 * filled + 128; }

class SparsePasses {
 public:
  /// Checks that the rows are in order. Column indices are checked wherever they are used.
  explicit SparsePasses(const TableView& table);

  std::size_t listed() const { return cells_.listed; }
  std::size_t number(std::size_t place) const {
    return cells_.numbered ? static_cast<std::size_t>(cells_.row_numbers[place]) : place;
  }
  std::size_t stored() const { return start(listed()) - start(0); }

  /// For `count` listed rows from the place `first` on.
  void row_totals(std::span<const double> scales, std::size_t first, std::size_t count,
                  double* totals, double* magnitudes) const;
  /// Leaves out the rows that store no cell.
  Buffer<Entry> scan_totals(std::span<const double> scales, double threshold, Runner& runner) const;
  /// Puts the first `count` rows that store no cell among `entries`, in the order of the rows.
  /// Returns the number of the middle one.
  std::size_t add_empty_rows(std::size_t count, Buffer<Entry>& entries) const;
  std::size_t empty_rows() const;

  Matrix weighted_sums(const RowWeights& weights, Runner& runner) const;
  Matrix gather(std::span<const std::size_t> rows, std::size_t first_column,
                std::size_t count) const;
  StoredColumns stored_columns(std::span<const std::size_t> rows) const;

 private:
  std::size_t start(std::size_t place) const;
  /// `listed()` for a row that is not listed.
  std::size_t place_of(std::size_t row) const;
  /// Calls `visit(column, value)` on a listed row's cells.
  template <class Visit>
  void for_cells(std::size_t place, Visit visit) const;
  void totals_of_chunk(const double* scales, double common_scale, std::size_t first,
                       std::size_t count, double* totals, double* magnitudes) const;

  SparseRows cells_;
  std::size_t rows_;
  std::size_t columns_;
};

}  // namespace riskalloc::detail
