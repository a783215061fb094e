#pragma once

#include <concepts>
#include <cstddef>
#include <span>
#include <vector>

#include "riskalloc/core/checks.hpp"

namespace riskalloc {

template <class T>
concept Cell = std::same_as<T, float> || std::same_as<T, double>;

namespace detail {

/// Neighbouring columns that share a type and strides, which count cells.
struct Panel {
  const void* data;
  bool is_float;
  std::size_t columns;
  std::ptrdiff_t row_stride;
  std::ptrdiff_t column_stride;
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

  /// Adds the columns of `right`, for a table whose columns live apart.
  TableView& append(const TableView& right) {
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

  TableView(std::size_t rows, const detail::Panel& panel)
      : rows_(rows), columns_(panel.columns), panels_{panel} {}

  std::size_t rows_;
  std::size_t columns_;
  std::vector<detail::Panel> panels_;
};

}  // namespace riskalloc
