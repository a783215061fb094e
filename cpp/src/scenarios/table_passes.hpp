#pragma once

// The passes that read a dense table. Work is cut by the table's shape alone and partial sums
// join in a fixed order, so the thread count changes no bit.

#include <cstddef>
#include <span>
#include <vector>

#include "core/lanes.hpp"
#include "riskalloc/core/table_view.hpp"
#include "scenarios/sample.hpp"

namespace riskalloc::detail {

/// Writes the totals of `count` rows from `first` on, and the sums of their terms' sizes. Throws
/// for a cell that is not finite or a total that overflows.
void row_totals(const TableView& table, std::span<const double> scales, std::size_t first,
                std::size_t count, double* totals, double* magnitudes, Runner& runner);

/// The rows whose total could, within its rounding, reach `threshold`, in their own order.
Buffer<Entry> scan_totals(const TableView& table, std::span<const double> scales, double threshold,
                          Runner& runner);

Matrix weighted_sums(const TableView& table, const RowWeights& weights, Runner& runner);

Matrix gather_cells(const TableView& table, std::span<const std::size_t> rows,
                    std::size_t first_column, std::size_t count);

/// Copies at most kLanes rows, from `first` on.
void read_block(const TableView& table, std::size_t first, std::size_t count, Columns out);

/// Copies row `rows[k]` to `targets[k]`, for each k.
void copy_rows(const TableView& table, std::span<const std::size_t> rows, double* const* targets);

/// The entries that the tasks of a scan kept, end to end. The parts are emptied.
Buffer<Entry> joined_entries(std::vector<std::vector<Entry>>& parts);

[[noreturn]] void refuse_overflow(std::size_t row);

}  // namespace riskalloc::detail
