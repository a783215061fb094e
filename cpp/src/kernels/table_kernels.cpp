#include "kernels/vector.hpp"

namespace riskalloc::detail::RISKALLOC_ISA {
namespace {

/// Narrower rows are read across several rows at once, since summing lanes would dominate.
constexpr std::size_t kWideRow = 16;
/// Memory answers fastest when several streams are read side by side.
constexpr std::size_t kStreams = 4;

template <class T>
struct Cells {
  explicit Cells(const Panel& panel)
      : data(static_cast<const T*>(panel.data)),
        columns(panel.columns),
        row_stride(panel.row_stride),
        column_stride(panel.column_stride) {}

  const T* at(std::size_t row, std::size_t column) const {
    return data + (static_cast<std::ptrdiff_t>(row) * row_stride +
                   static_cast<std::ptrdiff_t>(column) * column_stride);
  }

  /// Whether narrow rows follow each other without a gap. A vector loaded anywhere in a row then
  /// stays inside the table as long as kWidth more rows follow.
  bool packed() const {
    return column_stride == 1 && row_stride == static_cast<std::ptrdiff_t>(columns) && columns > 1;
  }

  const T* data;
  std::size_t columns;
  std::ptrdiff_t row_stride;
  std::ptrdiff_t column_stride;
};

void add_to(double* sums, Vector terms) { (load(sums) + terms).store_unaligned(sums); }

struct RowSums {
  void add(Vector term) {
    total += term;
    magnitude += xsimd::abs(term);
  }
  Vector total = Vector(0.0);
  Vector magnitude = Vector(0.0);
};

/// Totals along rows that are contiguous and at least a vector long.
template <class T>
class WideRows {
 public:
  WideRows(const Cells<T>& cells, const double* scales) : cells_(cells), scales_(scales) {
    // The last load of a row overlaps the one before; zero scales hide the cells read twice.
    const std::size_t overlap = (kWidth - cells.columns % kWidth) % kWidth;
    for (std::size_t i = 0; i < kWidth; ++i)
      last_[i] = i < overlap ? 0 : scales[cells.columns - kWidth + i];
  }

  /// For the places 0 to before `count`, whose rows `row_at` gives.
  template <class RowAt>
  void add(std::size_t count, RowAt row_at, double* totals, double* magnitudes) const {
    const std::size_t gap = count / kStreams;
    for (std::size_t k = 0; k < gap; ++k) add_some<kStreams>(k, gap, row_at, totals, magnitudes);
    for (std::size_t k = gap * kStreams; k < count; ++k)
      add_some<1>(k, 0, row_at, totals, magnitudes);
  }

 private:
  template <std::size_t Rows, class RowAt>
  void add_some(std::size_t k, std::size_t gap, RowAt row_at, double* totals,
                double* magnitudes) const {
    RowSums sums[Rows];
    const T* starts[Rows];
    std::ptrdiff_t ahead[Rows];
    for (std::size_t r = 0; r < Rows; ++r) {
      starts[r] = cells_.at(row_at(k + r * gap), 0);
      ahead[r] = row_at.bytes_ahead(k + r * gap);
    }
    const std::size_t last = cells_.columns - kWidth;
    for (std::size_t j = 0; j < last; j += kWidth) {
      const Vector scale = load(scales_ + j);
      for (std::size_t r = 0; r < Rows; ++r) {
        prefetch(starts[r] + j, ahead[r]);
        sums[r].add(load(starts[r] + j) * scale);
      }
    }
    for (std::size_t r = 0; r < Rows; ++r) {
      prefetch(starts[r] + last, ahead[r]);
      sums[r].add(load(starts[r] + last) * load(last_));
      totals[k + r * gap] += xsimd::reduce_add(sums[r].total);
      magnitudes[k + r * gap] += xsimd::reduce_add(sums[r].magnitude);
    }
  }

  const Cells<T>& cells_;
  const double* scales_;
  double last_[kWidth];
};

struct ConsecutiveRows {
  std::size_t operator()(std::size_t k) const { return k; }
  std::ptrdiff_t bytes_ahead(std::size_t /*k*/) const { return 2048; }
};

struct ListedRows {
  std::size_t operator()(std::size_t k) const { return rows[k]; }
  std::ptrdiff_t bytes_ahead(std::size_t k) const {
    return k + 1 < count ? static_cast<std::ptrdiff_t>(rows[k + 1] - rows[k]) * row_bytes : 0;
  }
  const std::size_t* rows;
  std::size_t count;
  std::ptrdiff_t row_bytes;
};

/// Whole vectors of rows, over the columns from `first` to `last`.
template <bool Contiguous, class T>
void total_down_columns(const Cells<T>& cells, std::size_t rows, std::size_t first,
                        std::size_t last, const double* scales, double* totals,
                        double* magnitudes) {
  const Offsets offsets = lane_offsets(cells.row_stride);
  for (std::size_t row = 0; row + kWidth <= rows; row += kWidth) {
    RowSums sums;
    for (std::size_t j = first; j < last; ++j) {
      const T* cell = cells.at(row, j);
      prefetch(cell, Contiguous ? 512 : static_cast<std::ptrdiff_t>(4096 + 56 * (j - first)));
      sums.add((Contiguous ? load(cell) : gather(cell, offsets)) * scales[j]);
    }
    add_to(totals + row, sums.total);
    add_to(magnitudes + row, sums.magnitude);
  }
}

/// Loading rows and transposing is several times faster than gathering. Returns the rows done.
template <class T>
std::size_t total_packed_rows(const Cells<T>& cells, std::size_t rows, const double* scales,
                              double* totals, double* magnitudes) {
  std::size_t row = 0;
  for (; row + 2 * kWidth <= rows; row += kWidth) {
    RowSums sums;
    for (std::size_t j = 0; j < cells.columns; j += kWidth) {
      Vector tile[kWidth];
      for (std::size_t r = 0; r < kWidth; ++r) {
        prefetch(cells.at(row + r, j), 4096);
        tile[r] = load(cells.at(row + r, j));
      }
      transpose(tile);
#pragma GCC unroll 8
      for (std::size_t c = 0; c < kWidth; ++c) {
        if (j + c < cells.columns) sums.add(tile[c] * scales[j + c]);
      }
    }
    add_to(totals + row, sums.total);
    add_to(magnitudes + row, sums.magnitude);
  }
  return row;
}

template <class T>
void row_totals(const Cells<T>& cells, std::size_t rows, const double* scales, double* totals,
                double* magnitudes) {
  if (cells.column_stride == 1 && cells.columns >= kWideRow) {
    WideRows(cells, scales).add(rows, ConsecutiveRows(), totals, magnitudes);
    return;
  }
  const bool rows_are_near =
      cells.row_stride * cells.row_stride < cells.column_stride * cells.column_stride;
  const std::size_t step = rows_are_near ? 2 * kStreams : cells.columns;
  for (std::size_t first = 0; first < cells.columns && !cells.packed(); first += step) {
    const std::size_t last = first + step < cells.columns ? first + step : cells.columns;
    if (cells.row_stride == 1) {
      total_down_columns<true>(cells, rows, first, last, scales, totals, magnitudes);
    } else {
      total_down_columns<false>(cells, rows, first, last, scales, totals, magnitudes);
    }
  }
  const std::size_t done = cells.packed()
                               ? total_packed_rows(cells, rows, scales, totals, magnitudes)
                               : rows - rows % kWidth;
  for (std::size_t row = done; row < rows; ++row) {
    for (std::size_t j = 0; j < cells.columns; ++j) {
      const double term = static_cast<double>(*cells.at(row, j)) * scales[j];
      totals[row] += term;
      magnitudes[row] += __builtin_fabs(term);
    }
  }
}

template <class T>
void listed_totals(Cells<T> cells, const std::size_t* rows, std::size_t count, const double* scales,
                   double* totals, double* magnitudes) {
  if (cells.column_stride == 1 && cells.columns >= kWideRow) {
    const ListedRows listed{rows, count, cells.row_stride * static_cast<std::ptrdiff_t>(sizeof(T))};
    WideRows(cells, scales).add(count, listed, totals, magnitudes);
    return;
  }
  const Cells<T> whole = cells;
  for (std::size_t k = 0; k < count; ++k) {
    cells.data = whole.at(rows[k], 0);
    row_totals(cells, 1, scales, totals + k, magnitudes + k);
  }
}

std::size_t row_of(const Terms& terms, std::size_t k) {
  return terms.rows != nullptr ? terms.rows[k] : k;
}

/// The terms k, k + gap, ..., whose rows are contiguous.
template <std::size_t Rows, class T>
void sum_along_rows(const Cells<T>& cells, const Terms& terms, std::size_t k, std::size_t gap,
                    double* sums) {
  const T* starts[Rows];
  std::ptrdiff_t ahead[Rows];
  double weights[Rows];
  for (std::size_t r = 0; r < Rows; ++r) {
    const std::size_t term = k + r * gap;
    starts[r] = cells.at(row_of(terms, term), 0);
    weights[r] = terms.weights[term];
    const T* soon = cells.at(row_of(terms, term + 2 < terms.count ? term + 2 : term), 0);
    ahead[r] = (soon - starts[r]) * static_cast<std::ptrdiff_t>(sizeof(T));
  }
  std::size_t j = 0;
  for (; j + kWidth <= cells.columns; j += kWidth) {
    Vector sum = load(sums + j);
    for (std::size_t r = 0; r < Rows; ++r) {
      prefetch(starts[r] + j, ahead[r]);
      sum = xsimd::fma(load(starts[r] + j), Vector(weights[r]), sum);
    }
    sum.store_unaligned(sums + j);
  }
  for (; j < cells.columns; ++j) {
    double sum = 0;
    for (std::size_t r = 0; r < Rows; ++r) sum += static_cast<double>(starts[r][j]) * weights[r];
    sums[j] += sum;
  }
}

/// `Columns` columns from `first` on, over all terms.
template <std::size_t Columns, class T>
void sum_down_columns(const Cells<T>& cells, const Terms& terms, std::size_t first, double* sums) {
  Vector partial[Columns];
  for (Vector& sum : partial) sum = Vector(0.0);
  const Offsets consecutive = lane_offsets(cells.row_stride);
  std::size_t k = 0;
  for (; k + kWidth <= terms.count; k += kWidth) {
    const Vector weights = load(terms.weights + k);
    if (terms.rows != nullptr) {
      const Offsets offsets =
          Offsets::load_unaligned(reinterpret_cast<const std::int64_t*>(terms.rows + k)) *
          Offsets(cells.row_stride);
      for (std::size_t c = 0; c < Columns; ++c) {
        partial[c] = xsimd::fma(gather(cells.at(0, first + c), offsets), weights, partial[c]);
      }
      continue;
    }
    for (std::size_t c = 0; c < Columns; ++c) {
      const T* cell = cells.at(k, first + c);
      const bool contiguous = cells.row_stride == 1;
      prefetch(cell, contiguous ? 512 : static_cast<std::ptrdiff_t>(4096 + 56 * c));
      partial[c] =
          xsimd::fma(contiguous ? load(cell) : gather(cell, consecutive), weights, partial[c]);
    }
  }
  for (std::size_t c = 0; c < Columns; ++c) {
    double sum = xsimd::reduce_add(partial[c]);
    for (std::size_t rest = k; rest < terms.count; ++rest) {
      sum += static_cast<double>(*cells.at(row_of(terms, rest), first + c)) * terms.weights[rest];
    }
    sums[first + c] += sum;
  }
}

/// Lanes that run past the end of a row gather rubbish, and are dropped.
template <class T>
void sum_packed_rows(const Cells<T>& cells, const Terms& terms, double* sums) {
  const std::size_t safe = terms.count > kWidth ? (terms.count - kWidth) / kStreams * kStreams : 0;
  for (std::size_t j = 0; j < cells.columns; j += kWidth) {
    Vector partial[kStreams];
    for (Vector& sum : partial) sum = Vector(0.0);
    for (std::size_t k = 0; k < safe; k += kStreams) {
      for (std::size_t r = 0; r < kStreams; ++r) {
        if (terms.rows == nullptr) {
          prefetch(cells.at(k + r, j), 4096);
        } else if (k + r + 16 < terms.count) {
          prefetch(cells.at(terms.rows[k + r + 16], j), 0);
          prefetch(cells.at(terms.rows[k + r + 16], j), sizeof(T) * kWidth - 1);
        }
        partial[r] = xsimd::fma(load(cells.at(row_of(terms, k + r), j)),
                                Vector(terms.weights[k + r]), partial[r]);
      }
    }
    double lanes[kWidth];
    ((partial[0] + partial[1]) + (partial[2] + partial[3])).store_unaligned(lanes);
    for (std::size_t c = 0; c < kWidth && j + c < cells.columns; ++c) {
      for (std::size_t k = safe; k < terms.count; ++k) {
        lanes[c] += static_cast<double>(*cells.at(row_of(terms, k), j + c)) * terms.weights[k];
      }
      sums[j + c] += lanes[c];
    }
  }
}

template <class T>
void weighted_rows(const Cells<T>& cells, const Terms& terms, double* sums, std::size_t stride) {
  const bool wide = cells.column_stride == 1 && cells.columns >= kWideRow;
  if (terms.outputs != nullptr) {
    for (std::size_t k = 0; k < terms.count; ++k) {
      double* output = sums + terms.outputs[k] * stride;
      if (wide) {
        sum_along_rows<1>(cells, terms, k, 0, output);
        continue;
      }
      for (std::size_t j = 0; j < cells.columns; ++j) {
        output[j] += static_cast<double>(*cells.at(row_of(terms, k), j)) * terms.weights[k];
      }
    }
  } else if (wide) {
    const std::size_t gap = terms.count / kStreams;
    for (std::size_t k = 0; k < gap; ++k) sum_along_rows<kStreams>(cells, terms, k, gap, sums);
    for (std::size_t k = gap * kStreams; k < terms.count; ++k) {
      sum_along_rows<1>(cells, terms, k, 0, sums);
    }
  } else if (cells.packed()) {
    sum_packed_rows(cells, terms, sums);
  } else {
    std::size_t j = 0;
    for (; j + kStreams <= cells.columns; j += kStreams)
      sum_down_columns<kStreams>(cells, terms, j, sums);
    for (; j < cells.columns; ++j) sum_down_columns<1>(cells, terms, j, sums);
  }
}

std::size_t pick_rows(std::size_t rows, const double* totals, const double* magnitudes,
                      double share, double threshold, std::uint16_t* picked) {
  std::size_t found = 0;
  std::size_t row = 0;
  for (; row + 64 <= rows; row += 64) {
    std::uint64_t reached = 0;
    for (std::size_t i = 0; i < 64; i += kWidth) {
      const Vector most = load(totals + row + i) + load(magnitudes + row + i) * share;
      reached |= (most >= Vector(threshold)).mask() << i;
    }
    for (; reached != 0; reached &= reached - 1) {
      picked[found++] = static_cast<std::uint16_t>(row + __builtin_ctzll(reached));
    }
  }
  for (; row < rows; ++row) {
    if (totals[row] + magnitudes[row] * share >= threshold)
      picked[found++] = static_cast<std::uint16_t>(row);
  }
  return found;
}

void add_row_totals(const Panel& panel, std::size_t rows, const double* scales, double* totals,
                    double* magnitudes) {
  if (panel.is_float) {
    row_totals(Cells<float>(panel), rows, scales, totals, magnitudes);
  } else {
    row_totals(Cells<double>(panel), rows, scales, totals, magnitudes);
  }
}

void add_listed_totals(const Panel& panel, const std::size_t* rows, std::size_t count,
                       const double* scales, double* totals, double* magnitudes) {
  if (panel.is_float) {
    listed_totals(Cells<float>(panel), rows, count, scales, totals, magnitudes);
  } else {
    listed_totals(Cells<double>(panel), rows, count, scales, totals, magnitudes);
  }
}

void add_weighted_rows(const Panel& panel, const Terms& terms, double* sums, std::size_t stride) {
  if (panel.is_float) {
    weighted_rows(Cells<float>(panel), terms, sums, stride);
  } else {
    weighted_rows(Cells<double>(panel), terms, sums, stride);
  }
}

}  // namespace

TableKernels table_kernels() {
  return {add_row_totals, add_listed_totals, pick_rows, add_weighted_rows};
}

}  // namespace riskalloc::detail::RISKALLOC_ISA
