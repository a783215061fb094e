#include "scenarios/table_passes.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <string>
#include <vector>

#include "core/lanes.hpp"

namespace riskalloc::detail {
namespace {

/// Columns between checks for cancellation.
constexpr std::size_t kChunkColumns = 1 << 15;
constexpr std::size_t kCellsPerTask = 1 << 19;

constexpr std::ptrdiff_t offset_of(std::size_t index, std::ptrdiff_t stride) {
  return static_cast<std::ptrdiff_t>(index) * stride;
}

Panel moved_to(Panel panel, std::size_t row, std::size_t column) {
  const std::ptrdiff_t cells =
      offset_of(row, panel.row_stride) + offset_of(column, panel.column_stride);
  panel.data = static_cast<const char*>(panel.data) + cells * (panel.is_float ? 4 : 8);
  panel.columns -= column;
  return panel;
}

/// Calls `visit(panel, column)` on the parts of the panels within a range of columns.
template <class Visit>
void for_panels(const TableView& table, std::size_t first, std::size_t last, Visit visit) {
  std::size_t start = 0;
  std::span<const Panel> panels = panels_of(table);
  // A frame of many separate columns would otherwise be walked from its start for every tile.
  if (panels.size() == table.columns() && first < panels.size()) {
    start = first;
    panels = panels.subspan(first, std::min(last, panels.size()) - first);
  }
  for (const Panel& whole : panels) {
    const std::size_t from = std::max(first, start);
    const std::size_t to = std::min(last, start + whole.columns);
    if (from < to) {
      Panel part = moved_to(whole, 0, from - start);
      part.columns = to - from;
      visit(part, from);
    }
    start += whole.columns;
  }
}

/// The same with `use(cells, panel, column)`, where the cells have their own type.
template <class Use>
void for_typed_panels(const TableView& table, std::size_t first, std::size_t last, Use use) {
  for_panels(table, first, last, [&](const Panel& panel, std::size_t column) {
    if (panel.is_float) {
      use(static_cast<const float*>(panel.data), panel, column);
    } else {
      use(static_cast<const double*>(panel.data), panel, column);
    }
  });
}

[[noreturn]] void explain_bad_total(const TableView& table, std::size_t row) {
  const Matrix cells = gather_cells(table, {&row, 1}, 0, table.columns());
  for (std::size_t j = 0; j < cells.rows(); ++j) {
    if (!std::isfinite(cells(j, 0))) throw BadCell(row, j, cells(j, 0));
  }
  refuse_overflow(row);
}

/// Calls `visit(first, count, totals, magnitudes)` on the chunks of a range of rows.
template <class Visit>
void for_chunk_totals(const TableView& table, std::span<const double> scales, std::size_t begin,
                      std::size_t end, Runner& runner, Visit visit) {
  alignas(64) std::array<double, kChunkRows> totals;
  alignas(64) std::array<double, kChunkRows> magnitudes;
  for (std::size_t first = begin; first < end; first += kChunkRows) {
    const std::size_t count = std::min(kChunkRows, end - first);
    row_totals(table, scales, first, count, totals.data(), magnitudes.data(), runner);
    visit(first, count, totals.data(), magnitudes.data());
  }
}

Buffer<Entry> all_entries(const TableView& table, std::span<const double> scales, std::size_t step,
                          Runner& runner) {
  const double share = rounding_share(table.columns());
  Buffer<Entry> entries(table.rows());
  const auto keep = [&](std::size_t first, std::size_t count, const double* totals,
                        const double* magnitudes) {
    Entry* out = &entries[first];
    for (std::size_t i = 0; i < count; ++i)
      out[i] = Entry::make(totals[i], share * magnitudes[i], first + i);
  };
  runner.run_ranges(table.rows(), step, table.rows() * table.columns(), [&](auto begin, auto end) {
    for_chunk_totals(table, scales, begin, end, runner, keep);
  });
  return entries;
}

}  // namespace

bool has_contiguous_rows(const TableView& table) {
  return panels_of(table).size() == 1 && panels_of(table).front().column_stride == 1;
}

TableView row_range(const TableView& table, std::size_t first, std::size_t count) {
  std::optional<TableView> part;
  for_typed_panels(table, 0, table.columns(), [&](const auto* cells, const Panel& panel, auto) {
    TableView own = TableView::strided(cells + offset_of(first, panel.row_stride), count,
                                       panel.columns, panel.row_stride, panel.column_stride);
    if (part) {
      part->append(own);
    } else {
      part = std::move(own);
    }
  });
  if (!part) fail("the table has no columns");
  return *std::move(part);
}

void refuse_overflow(std::size_t row) {
  fail("the total of row " + std::to_string(row) +
       " overflows double precision; rescale the values or the exposures");
}

void row_totals(const TableView& table, std::span<const double> scales, std::size_t first,
                std::size_t count, double* totals, double* magnitudes, Runner& runner) {
  fill(count, 0, totals);
  fill(count, 0, magnitudes);
  for (std::size_t left = 0; left < table.columns(); left += kChunkColumns) {
    if (left > 0) runner.checkpoint();
    for_panels(table, left, left + kChunkColumns, [&](const Panel& panel, std::size_t column) {
      kernels().table.add_row_totals(moved_to(panel, first, 0), count, &scales[column], totals,
                                     magnitudes);
    });
  }
  // NaN and infinity carry through to the magnitudes, even at zero exposure.
  if (std::isfinite(math().dot(count, magnitudes, magnitudes))) return;
  for (std::size_t i = 0; i < count; ++i) {
    if (!std::isfinite(magnitudes[i])) explain_bad_total(table, first + i);
  }
}

void all_row_totals(const TableView& table, std::span<const double> scales, std::size_t first,
                    std::span<double> totals, std::span<double> magnitudes, Runner& runner) {
  const std::size_t step = std::min(kChunkRows, rows_per_task(table, kCellsPerTask));
  runner.run_ranges(totals.size(), step, totals.size() * table.columns(),
                    [&](auto begin, auto end) {
                      row_totals(table, scales, first + begin, end - begin, &totals[begin],
                                 &magnitudes[begin], runner);
                    });
}

std::size_t rows_per_task(const TableView& table, std::size_t cells) {
  const std::size_t fewest =
      has_contiguous_rows(table) ? 8 : std::min(kChunkRows, table.rows() / 32 * 8 + 8);
  return std::max(fewest, cells / table.columns() / 8 * 8);
}

void pick_rows(const TableView& table, std::span<const double> scales, std::size_t begin,
               std::size_t end, double threshold, Runner& runner,
               const std::function<void(std::span<Entry>)>& use) {
  const double share = rounding_share(table.columns());
  std::array<std::uint16_t, kChunkRows> picked;
  std::array<Entry, kChunkRows> entries;
  const auto pick = [&](std::size_t first, std::size_t count, const double* totals,
                        const double* magnitudes) {
    const std::size_t found =
        kernels().table.pick_rows(count, totals, magnitudes, 2 * share, threshold, picked.data());
    for (std::size_t k = 0; k < found; ++k) {
      entries[k] = Entry::make(totals[picked[k]], share * magnitudes[picked[k]], first + picked[k]);
    }
    if (found > 0) use({entries.data(), found});
  };
  for_chunk_totals(table, scales, begin, end, runner, pick);
}

Buffer<Entry> scan_totals(const TableView& table, std::span<const double> scales, double threshold,
                          Runner& runner) {
  const std::size_t rows = table.rows();
  const std::size_t step = rows_per_task(table, kCellsPerTask);
  if (threshold == -kInfinity) return all_entries(table, scales, step, runner);
  std::vector<std::vector<Entry>> kept(divide_up(rows, step));
  runner.run_ranges(rows, step, rows * table.columns(), [&](std::size_t begin, std::size_t end) {
    std::vector<Entry>& own = kept[begin / step];
    pick_rows(table, scales, begin, end, threshold, runner, [&](std::span<Entry> picked) {
      own.insert(own.end(), picked.begin(), picked.end());
    });
  });
  return joined_entries(kept);
}

Buffer<Entry> listed_entries(const TableView& table, std::span<const double> scales,
                             std::span<const std::size_t> rows) {
  std::vector<double> sums(2 * rows.size());
  double* magnitudes = sums.data() + rows.size();
  for (std::size_t left = 0; left < table.columns(); left += kChunkColumns) {
    for_panels(table, left, left + kChunkColumns, [&](const Panel& panel, std::size_t column) {
      kernels().table.add_listed_totals(panel, rows.data(), rows.size(), &scales[column],
                                        sums.data(), magnitudes);
    });
  }
  Buffer<Entry> entries(rows.size());
  for (std::size_t k = 0; k < rows.size(); ++k)
    entries[k] = Entry::make(sums[k], rounding_share(table.columns()) * magnitudes[k], rows[k]);
  return entries;
}

void add_weighted_rows(const TableView& table, const Terms& terms, double* sums) {
  for_panels(table, 0, table.columns(), [&](const Panel& panel, std::size_t column) {
    kernels().table.add_weighted_rows(panel, terms, sums + column, table.columns());
  });
}

Buffer<Entry> joined_entries(std::vector<std::vector<Entry>>& parts) {
  std::size_t count = 0;
  for (const auto& part : parts) count += part.size();
  Buffer<Entry> entries(count);
  count = 0;
  for (auto& part : parts) {
    std::copy(part.begin(), part.end(), entries.begin() + static_cast<std::ptrdiff_t>(count));
    count += std::exchange(part, {}).size();
  }
  return entries;
}

Matrix weighted_sums(const TableView& table, const RowWeights& weights, Runner& runner) {
  constexpr std::size_t kPartialCells = 1 << 14;
  const std::size_t width = table.columns();
  const std::size_t terms = weights.weights.size();
  const std::size_t cells = weights.output_count * width;
  // Bands of rows each need their own sums, so wide results are cut into strips of columns instead.
  const std::size_t tasks = divide_up(terms * width + 1, kCellsPerTask / 4);
  const std::size_t bands = std::clamp<std::size_t>(kPartialCells / cells, 1, tasks);
  const std::size_t band_terms = divide_up(terms + 1, bands);
  const std::size_t narrowest = has_contiguous_rows(table) ? 512 : 8;
  const std::size_t strip =
      std::clamp(divide_up(width, divide_up(tasks, bands)), narrowest, kChunkColumns);
  const std::size_t strips = divide_up(width, strip);

  Matrix sums(weights.output_count, width);
  std::vector<double> partial((bands - 1) * cells);
  runner.run(bands * strips, terms * width, [&](std::size_t task) {
    const std::size_t band = task / strips;
    const std::size_t left = task % strips * strip;
    double* out = band == 0 ? sums.values().data() : &partial[(band - 1) * cells];
    const std::size_t end = std::min(terms, (band + 1) * band_terms);
    for (std::size_t first = band * band_terms; first < end; first += kChunkRows) {
      const Terms chunk{std::min(kChunkRows, end - first), &weights.weights[first],
                        weights.rows.empty() ? nullptr : &weights.rows[first],
                        weights.outputs.empty() ? nullptr : &weights.outputs[first]};
      for_panels(table, left, left + strip, [&](const Panel& panel, std::size_t column) {
        kernels().table.add_weighted_rows(moved_to(panel, weights.rows.empty() ? first : 0, 0),
                                          chunk, out + column, width);
      });
      runner.checkpoint();
    }
  });
  for (std::size_t band = 1; band < bands; ++band) {
    add_multiple(cells, 1, &partial[(band - 1) * cells], sums.values().data());
  }
  return sums;
}

Matrix gather_cells(const TableView& table, std::span<const std::size_t> rows,
                    std::size_t first_column, std::size_t count) {
  Matrix gathered(count, rows.size());
  for_typed_panels(table, first_column, first_column + count,
                   [&](const auto* cells, const Panel& panel, std::size_t column) {
                     for (std::size_t k = 0; k < rows.size(); ++k) {
                       const auto* from = cells + offset_of(rows[k], panel.row_stride);
                       for (std::size_t j = 0; j < panel.columns; ++j)
                         gathered(column - first_column + j, k) =
                             from[offset_of(j, panel.column_stride)];
                     }
                   });
  return gathered;
}

void read_columns(const TableView& table, std::size_t first_row, std::size_t first_column,
                  std::span<const double> scales, const Arrays& out) {
  for_panels(table, first_column, first_column + out.count, [&](const Panel& panel, auto column) {
    kernels().batch.read_columns(
        moved_to(panel, first_row, 0), scales.empty() ? nullptr : &scales[column],
        {out.first + (column - first_column) * out.stride, panel.columns, out.length, out.stride});
  });
}

void read_rows(const TableView& table, std::size_t first_row, std::size_t first_column,
               const Arrays& out) {
  for_panels(table, first_column, first_column + out.length, [&](const Panel& panel, auto column) {
    Panel turned = moved_to(panel, first_row, 0);
    std::swap(turned.row_stride, turned.column_stride);
    kernels().batch.read_columns(
        turned, nullptr,
        {out.first + (column - first_column), out.count, panel.columns, out.stride});
  });
}

void read_block(const TableView& table, std::size_t first, std::size_t count, Columns out) {
  read_columns(table, first, 0, {}, {out.first, table.columns(), count, Columns::kStride});
}

void copy_rows(const TableView& table, std::span<const std::size_t> rows, double* const* targets) {
  constexpr std::size_t kAhead = 16;
  for_typed_panels(table, 0, table.columns(),
                   [&](const auto* cells, const Panel& panel, std::size_t column) {
                     const std::size_t width = panel.columns;
                     const std::size_t last = std::min<std::size_t>(width, 64) - 1;
                     // The targets are far apart, so the processor would not fetch them by itself.
                     const auto fetch = [&](std::size_t k) {
                       for (std::size_t j = 0; j < last; j += 8)
                         __builtin_prefetch(targets[k] + column + j, 1);
                       __builtin_prefetch(targets[k] + column + last, 1);
                     };
                     for (std::size_t k = 0; k < std::min(kAhead, rows.size()); ++k) fetch(k);
                     for (std::size_t k = 0; k < rows.size(); ++k) {
                       if (k + kAhead < rows.size()) fetch(k + kAhead);
                       const auto* from = cells + offset_of(rows[k], panel.row_stride);
                       double* to = targets[k] + column;
                       if (panel.column_stride == 1) {
#pragma omp simd  // A call of memmove would cost as much as a short row.
                         for (std::size_t j = 0; j < width; ++j) to[j] = from[j];
                       } else {
                         for (std::size_t j = 0; j < panel.columns; ++j)
                           to[j] = from[offset_of(j, panel.column_stride)];
                       }
                     }
                   });
}

}  // namespace riskalloc::detail
