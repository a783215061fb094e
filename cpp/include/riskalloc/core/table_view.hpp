#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "riskalloc/core/checks.hpp"

namespace riskalloc {

template <class T>
concept Cell = std::same_as<T, float> || std::same_as<T, double>;

template <class T>
concept SparseIndex = std::integral<T> && (sizeof(T) == 4 || sizeof(T) == 8);

namespace detail {

/// Neighbouring columns that share a type and strides, which count cells.
struct Panel {
  const void* data;
  bool is_float;
  std::size_t columns;
  std::ptrdiff_t row_stride;
  std::ptrdiff_t column_stride;
};

/// Compressed rows, with the sizes of their types.
struct SparseRows {
  const void* values;
  const void* column_indices;
  const void* row_starts;
  /// Read only if `numbered`; otherwise every row is listed.
  const std::int64_t* row_numbers;
  std::size_t listed;
  bool numbered;
  bool is_float;
  bool has_long_columns;
  bool has_long_starts;
};

}  // namespace detail

/// Scenarios by units, in memory that the caller owns and keeps alive. Nothing is copied.
class TableView {
 public:
  /// Any layout. Strides count cells and may be zero or negative.
  template <Cell T>
  static TableView strided(const T* data, std::size_t rows, std::size_t columns,
                           std::ptrdiff_t row_stride, std::ptrdiff_t column_stride) {
    return {rows, {data, std::same_as<T, float>, columns, row_stride, column_stride}};
  }

  template <Cell T>
  static TableView row_major(const T* data, std::size_t rows, std::size_t columns) {
    return strided(data, rows, columns, static_cast<std::ptrdiff_t>(columns), 1);
  }

  template <Cell T>
  static TableView column_major(const T* data, std::size_t rows, std::size_t columns) {
    return strided(data, rows, columns, 1, static_cast<std::ptrdiff_t>(rows));
  }

  /// Compressed sparse rows, as in SciPy and Eigen: row i has the cells from `row_starts[i]` to
  /// before `row_starts[i + 1]`. They may be in any order, and those that share a column add up.
  template <Cell T, SparseIndex Column, SparseIndex Start>
  static TableView sparse(const T* values, const Column* column_indices, const Start* row_starts,
                          std::size_t rows, std::size_t columns) {
    return {rows,
            columns,
            {values, column_indices, row_starts, nullptr, rows, false, std::same_as<T, float>,
             sizeof(Column) == 8, sizeof(Start) == 8}};
  }

  /// The same with starts for the rising `row_numbers` alone. All other rows are zero.
  template <Cell T, SparseIndex Column, SparseIndex Start>
  static TableView sparse(const T* values, const Column* column_indices, const Start* row_starts,
                          std::span<const std::int64_t> row_numbers, std::size_t rows,
                          std::size_t columns) {
    TableView view = sparse(values, column_indices, row_starts, rows, columns);
    view.sparse_.row_numbers = row_numbers.data();
    view.sparse_.listed = row_numbers.size();
    view.sparse_.numbered = true;
    return view;
  }

  /// Adds the columns of `right`, for a dense table whose columns live apart.
  TableView& append(const TableView& right) {
    if (panels_.empty() || right.panels_.empty()) detail::fail("a sparse view cannot be joined");
    detail::check_size("each column", right.rows_, rows_, "row");
    columns_ += right.columns_;
    const std::size_t count = right.panels_.size();  // `right` may be this view
    for (std::size_t k = 0; k < count; ++k) panels_.push_back(right.panels_[k]);
    return *this;
  }

  std::size_t rows() const noexcept { return rows_; }
  std::size_t columns() const noexcept { return columns_; }

 private:
  friend std::span<const detail::Panel> panels_of(const TableView& view) { return view.panels_; }
  /// Null for a dense table.
  friend const detail::SparseRows* sparse_rows_of(const TableView& view) {
    return view.panels_.empty() ? &view.sparse_ : nullptr;
  }

  friend TableView with_sparse_rows(const TableView& view, std::size_t rows,
                                    const detail::SparseRows& cells) {
    return {rows, view.columns_, cells};
  }

  TableView(std::size_t rows, const detail::Panel& panel)
      : rows_(rows), columns_(panel.columns), panels_{panel} {}
  TableView(std::size_t rows, std::size_t columns, const detail::SparseRows& cells)
      : rows_(rows), columns_(columns), sparse_(cells) {}

  std::size_t rows_;
  std::size_t columns_;
  std::vector<detail::Panel> panels_;
  detail::SparseRows sparse_ = {};
};

}  // namespace riskalloc
