#include "scenarios/sparse_passes.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <string>
#include <vector>

#include "core/lanes.hpp"
#include "scenarios/table_passes.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kSparseChunk = 1024;
constexpr std::size_t kStoredPerTask = 1 << 18;

template <class T, class I, class Visit>
void visit_cells(const SparseRows& cells, std::size_t begin, std::size_t end, Visit visit) {
  const auto* values = static_cast<const T*>(cells.values);
  const auto* columns = static_cast<const I*>(cells.column_indices);
  for (std::size_t k = begin; k < end; ++k) {
    visit(static_cast<std::size_t>(columns[k]), static_cast<double>(values[k]));
  }
}

[[noreturn]] void refuse_column(std::size_t row, std::size_t column, std::size_t columns) {
  fail("row " + std::to_string(row) + " of the sparse table has the column index " +
       std::to_string(static_cast<std::int64_t>(column)) + ", but there are " +
       std::to_string(columns) + " columns");
}

}  // namespace

SparsePasses::SparsePasses(const TableView& table)
    : cells_(*sparse_rows_of(table)), rows_(table.rows()), columns_(table.columns()) {
  check(rows_ <= kMostRows, "the number of rows", "at most 2^48", static_cast<double>(rows_));
  const auto rise = [&](const auto* starts) {
    return starts[0] >= 0 && std::is_sorted(starts, starts + listed() + 1);
  };
  if (!(cells_.has_long_starts ? rise(static_cast<const std::int64_t*>(cells_.row_starts))
                               : rise(static_cast<const std::int32_t*>(cells_.row_starts)))) {
    fail("the row starts of a sparse table must not be negative or fall");
  }
  for (std::size_t place = 0; cells_.numbered && place < listed(); ++place) {
    if (number(place) >= rows_ || (place > 0 && number(place) <= number(place - 1))) {
      fail("the row numbers of a sparse table must rise, and stay below " + std::to_string(rows_));
    }
  }
}

std::size_t SparsePasses::start(std::size_t place) const {
  return cells_.has_long_starts ? static_cast<const std::int64_t*>(cells_.row_starts)[place]
                                : static_cast<const std::int32_t*>(cells_.row_starts)[place];
}

std::size_t SparsePasses::place_of(std::size_t row) const {
  if (!cells_.numbered) return row;
  const std::size_t place = std::lower_bound(cells_.row_numbers, cells_.row_numbers + listed(),
                                             static_cast<std::int64_t>(row)) -
                            cells_.row_numbers;
  return place < listed() && number(place) == row ? place : listed();
}

template <class Visit>
void SparsePasses::for_cells(std::size_t place, Visit visit) const {
  if (place == listed()) return;
  const auto checked = [&](std::size_t column, double value) {
    if (column >= columns_) refuse_column(number(place), column, columns_);
    visit(column, value);
  };
  const auto of_type = [&]<class T>(T /*value*/) {
    if (cells_.has_long_columns) {
      visit_cells<T, std::int64_t>(cells_, start(place), start(place + 1), checked);
    } else {
      visit_cells<T, std::int32_t>(cells_, start(place), start(place + 1), checked);
    }
  };
  cells_.is_float ? of_type(0.0F) : of_type(0.0);
}

void SparsePasses::totals_of_chunk(const double* scales, double common_scale, std::size_t first,
                                   std::size_t count, double* totals, double* magnitudes) const {
  std::array<std::size_t, kSparseChunk + 1> starts;
  for (std::size_t i = 0; i <= count; ++i) starts[i] = start(first + i);
  const SparseChunk chunk{cells_, starts.data(), count, start(listed()), columns_};
  const bool in_range =
      kernels().sparse.row_totals(chunk, scales, common_scale, totals, magnitudes);
  if (in_range && std::isfinite(math().dot(count, magnitudes, magnitudes))) return;
  for (std::size_t i = 0; i < count; ++i) {
    const std::size_t row = number(first + i);
    for_cells(first + i, [=](std::size_t column, double value) {
      if (!std::isfinite(value)) throw BadCell(row, column, value);
    });
    if (!std::isfinite(magnitudes[i])) refuse_overflow(row);
  }
}

void SparsePasses::row_totals(std::span<const double> scales, std::size_t first, std::size_t count,
                              double* totals, double* magnitudes) const {
  for (std::size_t done = 0; done < count; done += kSparseChunk) {
    totals_of_chunk(scales.data(), 0, first + done, std::min(kSparseChunk, count - done),
                    totals + done, magnitudes + done);
  }
}

Buffer<Entry> SparsePasses::scan_totals(std::span<const double> scales, double threshold,
                                        Runner& runner) const {
  // With equal exposures the column indices, a third of the table, need not be read.
  const bool are_equal = std::ranges::all_of(scales, [&](double x) { return x == scales[0]; });
  const double share = rounding_share(columns_);
  const std::size_t work = stored() + listed();
  const std::size_t step = divide_up(listed() + 1, divide_up(work + 1, kStoredPerTask));
  std::vector<std::vector<Entry>> kept(divide_up(listed(), step));
  runner.run_ranges(listed(), step, 2 * work, [&](std::size_t begin, std::size_t end) {
    alignas(64) std::array<double, kSparseChunk> totals;
    alignas(64) std::array<double, kSparseChunk> magnitudes;
    std::array<std::uint16_t, kSparseChunk> picked;
    for (std::size_t first = begin; first < end; first += kSparseChunk) {
      const std::size_t count = std::min(kSparseChunk, end - first);
      totals_of_chunk(are_equal ? nullptr : scales.data(), scales[0], first, count, totals.data(),
                      magnitudes.data());
      const std::size_t found = kernels().table.pick_rows(count, totals.data(), magnitudes.data(),
                                                          2 * share, threshold, picked.data());
      for (const std::size_t i : std::span(picked).first(found)) {
        if (start(first + i) == start(first + i + 1)) continue;
        kept[begin / step].push_back(
            Entry::make(totals[i], share * magnitudes[i], number(first + i)));
      }
    }
  });
  return joined_entries(kept);
}

std::size_t SparsePasses::empty_rows() const {
  std::size_t filled = 0;
  for (std::size_t place = 0; place < listed(); ++place) {
    filled += start(place) < start(place + 1) ? 1 : 0;
  }
  return rows_ - filled;
}

std::size_t SparsePasses::add_empty_rows(std::size_t count, Buffer<Entry>& entries) const {
  Buffer<Entry> all;
  all.reserve(entries.size() + count);
  auto next = entries.begin();
  std::size_t middle = 0;
  for (std::size_t row = 0, place = 0, added = 0; added < count; ++row) {
    if (place < listed() && number(place) == row) {
      ++place;
      if (next != entries.end() && next->row() == row) all.push_back(*next++);
      if (start(place - 1) < start(place)) continue;
    }
    if (added++ == count / 2) middle = row;
    all.push_back(Entry::make(0, 0, row));
  }
  all.insert(all.end(), next, entries.end());
  entries = std::move(all);
  return middle;
}

Matrix SparsePasses::weighted_sums(const RowWeights& weights, Runner& runner) const {
  constexpr std::size_t kMostBands = 16;
  const bool weighs_all = weights.rows.empty() && !weights.weights.empty();
  const std::size_t terms = weighs_all ? listed() : weights.rows.size();
  const std::size_t work = terms * (4 + stored() / (listed() + 1));
  // Each band has its own sums, so there are only as many as the work repays.
  const std::size_t cells = weights.output_count * columns_;
  const std::size_t bands =
      std::clamp<std::size_t>(work / std::max(4 * cells, kStoredPerTask / 4), 1, kMostBands);
  const std::size_t step = divide_up(terms + 1, bands);
  Matrix sums(weights.output_count, columns_);
  std::vector<std::vector<double>> partial(bands);
  runner.run_ranges(terms, step, 8 * work, [&](std::size_t begin, std::size_t end) {
    if (begin > 0) partial[begin / step].resize(cells);
    double* band = begin == 0 ? sums.values().data() : partial[begin / step].data();
    for (std::size_t k = begin; k < end; ++k) {
      if (k % kSparseChunk == 0) runner.checkpoint();
      const std::size_t term = weighs_all ? number(k) : k;
      const double weight = weights.weights[term];
      if (weight == 0) continue;
      double* out = band + (weights.outputs.empty() ? 0 : weights.outputs[term] * columns_);
      for_cells(weighs_all ? k : place_of(weights.rows[k]),
                [=](std::size_t column, double value) { out[column] += weight * value; });
    }
  });
  for (const std::vector<double>& band : partial) {
    add_multiple(band.size(), 1, band.data(), sums.values().data());
  }
  return sums;
}

Matrix SparsePasses::gather(std::span<const std::size_t> rows, std::size_t first_column,
                            std::size_t count) const {
  Matrix cells(count, rows.size());
  for (std::size_t k = 0; k < rows.size(); ++k) {
    for_cells(place_of(rows[k]), [&](std::size_t column, double value) {
      if (column - first_column < count) cells(column - first_column, k) += value;
    });
  }
  return cells;
}

StoredColumns SparsePasses::stored_columns(std::span<const std::size_t> rows) const {
  StoredColumns columns(columns_);
  for (std::size_t k = 0; k < rows.size(); ++k) {
    for_cells(place_of(rows[k]), [&](std::size_t column, double value) {
      StoredColumn& own = columns[column];
      if (own.positions.empty() || own.positions.back() != k) {
        own.positions.push_back(k);
        own.values.push_back(0);
      }
      own.values.back() += value;
    });
  }
  return columns;
}

}  // namespace riskalloc::detail
