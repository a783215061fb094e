#pragma once

// The passes that read a dense table. Work is cut by the table's shape alone and partial sums
// join in a fixed order, so the thread count changes no bit.

#include <cstddef>
#include <functional>
#include <span>
#include <vector>

#include "core/lanes.hpp"
#include "riskalloc/core/table_view.hpp"
#include "scenarios/sample.hpp"

namespace riskalloc::detail {

/// Rows per kernel call: their totals stay in cache, and each column of them spans whole pages.
inline constexpr std::size_t kChunkRows = 2048;

/// About so many cells, in a shape that suits the table's layout.
std::size_t rows_per_task(const TableView& table, std::size_t cells);

/// Writes the totals of `count` rows from `first` on, and the sums of their terms' sizes. Throws
/// for a cell that is not finite or a total that overflows.
void row_totals(const TableView& table, std::span<const double> scales, std::size_t first,
                std::size_t count, double* totals, double* magnitudes, Runner& runner);

/// The same in parallel, for as many rows as there is room for.
void all_row_totals(const TableView& table, std::span<const double> scales, std::size_t first,
                    std::span<double> totals, std::span<double> magnitudes, Runner& runner);

/// The rows whose total could, within its rounding, reach `threshold`, in their own order.
Buffer<Entry> scan_totals(const TableView& table, std::span<const double> scales, double threshold,
                          Runner& runner);

/// The entries of some rising rows, whose totals are known to be finite.
Buffer<Entry> listed_entries(const TableView& table, std::span<const double> scales,
                             std::span<const std::size_t> rows);

/// What `scan_totals` gives for a range of rows, on this thread. `use` gets them chunk by chunk,
/// while the cells are in cache.
void pick_rows(const TableView& table, std::span<const double> scales, std::size_t begin,
               std::size_t end, double threshold, Runner& runner,
               const std::function<void(std::span<Entry>)>& use);

/// Adds to `sums`, which has a row for each output. The terms name their rows.
void add_weighted_rows(const TableView& table, const Terms& terms, double* sums);

Matrix weighted_sums(const TableView& table, const RowWeights& weights, Runner& runner);

Matrix gather_cells(const TableView& table, std::span<const std::size_t> rows,
                    std::size_t first_column, std::size_t count);

/// Copies at most kLanes rows, from `first` on.
void read_block(const TableView& table, std::size_t first, std::size_t count, Columns out);

/// Copies the columns from `first_column` on, from `first_row` down, times their scales if any.
void read_columns(const TableView& table, std::size_t first_row, std::size_t first_column,
                  std::span<const double> scales, const Arrays& out);
/// The same for the rows from `first_row` on, from `first_column` across. Each needs room for
/// kArrayStep values more than its length.
void read_rows(const TableView& table, std::size_t first_row, std::size_t first_column,
               const Arrays& out);

/// A stride for arrays of this length, at which they do not share cache sets.
constexpr std::size_t stride_for(std::size_t length) {
  return (divide_up(length, Arrays::kArrayStep) | 1) * Arrays::kArrayStep;
}

bool has_contiguous_rows(const TableView& table);
TableView row_range(const TableView& table, std::size_t first, std::size_t count);

/// Copies row `rows[k]` to `targets[k]`, for each k.
void copy_rows(const TableView& table, std::span<const std::size_t> rows, double* const* targets);

/// The entries that the tasks of a scan kept, end to end. The parts are emptied.
Buffer<Entry> joined_entries(std::vector<std::vector<Entry>>& parts);

[[noreturn]] void refuse_overflow(std::size_t row);

}  // namespace riskalloc::detail
