// For jobs that read one table for many portfolios, or search among them.

#include "kernels/vector.hpp"

namespace riskalloc::detail::RISKALLOC_ISA {
namespace {

/// Whole tiles of a panel with contiguous rows.
template <class T>
void turn_tiles(const Panel& panel, std::size_t rows, std::size_t columns, const double* scales,
                const Arrays& out) {
  const std::ptrdiff_t step = panel.row_stride;
  const std::ptrdiff_t ahead = 2 * step * static_cast<std::ptrdiff_t>(kWidth * sizeof(T));
  for (std::size_t row = 0; row < rows; row += kWidth) {
    const T* cells = static_cast<const T*>(panel.data) + static_cast<std::ptrdiff_t>(row) * step;
    for (std::size_t j = 0; j < columns; j += kWidth) {
      const Vector scale = scales != nullptr ? load(scales + j) : Vector(1.0);
      Vector tile[kWidth];
      for (std::size_t r = 0; r < kWidth; ++r) {
        const T* cell = cells + static_cast<std::ptrdiff_t>(r) * step + j;
        prefetch(cell, ahead);
        tile[r] = load(cell) * scale;
      }
      transpose(tile);
      for (std::size_t c = 0; c < kWidth; ++c)
        tile[c].store_unaligned(out.first + (j + c) * out.stride + row);
    }
  }
}

template <class T>
void copy_columns(const Panel& panel, const double* scales, const Arrays& out) {
  const std::size_t whole = out.length - out.length % kWidth;
  const bool turns = panel.column_stride == 1 && panel.row_stride != 1;
  const std::size_t turned = turns ? out.count - out.count % kWidth : 0;
  if (turned > 0) turn_tiles<T>(panel, whole, turned, scales, out);
  for (std::size_t j = 0; j < out.count; ++j) {
    const T* cells =
        static_cast<const T*>(panel.data) + static_cast<std::ptrdiff_t>(j) * panel.column_stride;
    const double scale = scales != nullptr ? scales[j] : 1;
    double* to = out.first + j * out.stride;
    std::size_t row = j < turned ? whole : 0;
    for (; panel.row_stride == 1 && row < whole; row += kWidth) {
      prefetch(cells + row, 2 * panel.column_stride * static_cast<std::ptrdiff_t>(sizeof(T)));
      (load(cells + row) * scale).store_unaligned(to + row);
    }
    for (; row < out.length; ++row)
      to[row] =
          static_cast<double>(cells[static_cast<std::ptrdiff_t>(row) * panel.row_stride]) * scale;
    for (; row % Arrays::kArrayStep != 0; ++row) to[row] = 0;
  }
}

void read_columns(const Panel& panel, const double* scales, const Arrays& out) {
  if (panel.is_float) {
    copy_columns<float>(panel, scales, out);
  } else {
    copy_columns<double>(panel, scales, out);
  }
}

void add_to_slots(const Arrays& terms, const std::uint32_t* slots, const ExactSums& sums) {
  for (std::size_t j = 0; j < terms.count; ++j) {
    // The slots come in any order, and may far outgrow the cache.
    if (const std::uint32_t soon = slots[j + 4 < terms.count ? j + 4 : j];
        soon != ExactSums::kNoSlot) {
      for (std::size_t i = soon * sums.stride; i < soon * sums.stride + terms.length; i += 8) {
        prefetch(sums.high + i, 0);
        prefetch(sums.low + i, 0);
        prefetch(sums.magnitudes + i, 0);
      }
    }
    if (slots[j] == ExactSums::kNoSlot) continue;
    const double* from = terms.first + j * terms.stride;
    double* high = sums.high + slots[j] * sums.stride;
    double* low = sums.low + slots[j] * sums.stride;
    double* magnitudes = sums.magnitudes + slots[j] * sums.stride;
    for (std::size_t i = 0; i < terms.length; i += kWidth) {
      const Vector term = load(from + i);
      const Vector sum = load(high + i);
      const Vector next = sum + term;
      const Vector absorbed = next - sum;
      next.store_unaligned(high + i);
      (load(low + i) + ((sum - (next - absorbed)) + (term - absorbed))).store_unaligned(low + i);
      (load(magnitudes + i) + xsimd::abs(term)).store_unaligned(magnitudes + i);
    }
  }
}

/// As many sums as there are registers for.
constexpr std::size_t kSumRows = kWidth == 8 ? 8 : 4;
constexpr std::size_t kSumVectors = 3;

void multiply_in_registers(const double* left, std::size_t stride, std::size_t length,
                           const double* right, bool adds, double* out, std::size_t out_stride) {
  Vector sums[kSumVectors][kSumRows];
  for (auto& vectors : sums) {
    for (Vector& sum : vectors) sum = Vector(0.0);
  }
  for (std::size_t j = 0; j < length; ++j, right += BatchKernels::kRight) {
    Vector factors[kSumVectors];
#pragma GCC unroll 3
    for (std::size_t v = 0; v < kSumVectors; ++v) factors[v] = load(right + v * kWidth);
#pragma GCC unroll 8
    for (std::size_t r = 0; r < kSumRows; ++r) {
      const Vector cell(left[r * stride + j]);
#pragma GCC unroll 3
      for (std::size_t v = 0; v < kSumVectors; ++v)
        sums[v][r] = xsimd::fma(cell, factors[v], sums[v][r]);
    }
  }
#pragma GCC unroll 3
  for (std::size_t v = 0; v < kSumVectors; ++v) {
#pragma GCC unroll 2
    for (std::size_t r = 0; r < kSumRows; r += kWidth) {
      Vector tile[kWidth];
      for (std::size_t c = 0; c < kWidth; ++c) tile[c] = sums[v][r + c];
      transpose(tile);
      for (std::size_t c = 0; c < kWidth; ++c) {
        double* to = out + (v * kWidth + c) * out_stride + r;
        (adds ? load(to) + tile[c] : tile[c]).store_unaligned(to);
      }
    }
  }
}

void multiply_tile(const Arrays& left, const double* right, bool adds, double* out,
                   std::size_t out_stride) {
  for (std::size_t k = 0; k < BatchKernels::kRight; k += kSumVectors * kWidth) {
    for (std::size_t r = 0; r < BatchKernels::kLeft; r += kSumRows) {
      multiply_in_registers(left.first + r * left.stride, left.stride, left.length, right + k, adds,
                            out + k * out_stride + r, out_stride);
    }
  }
}

template <std::size_t Vectors>
void add_outer_tile(const Arrays& arrays, const double* weights, std::size_t top, std::size_t left,
                    double* out, std::size_t out_stride) {
  Vector sums[Vectors][kSumRows];
  for (auto& vectors : sums) {
    for (Vector& sum : vectors) sum = Vector(0.0);
  }
  const double* array = arrays.first;
  for (std::size_t k = 0; k < arrays.count; ++k, array += arrays.stride) {
    Vector factors[Vectors];
#pragma GCC unroll 3
    for (std::size_t v = 0; v < Vectors; ++v)
      factors[v] = load(array + left + v * kWidth) * Vector(weights[k]);
#pragma GCC unroll 8
    for (std::size_t r = 0; r < kSumRows; ++r) {
      const Vector cell(array[top + r]);
#pragma GCC unroll 3
      for (std::size_t v = 0; v < Vectors; ++v)
        sums[v][r] = xsimd::fma(cell, factors[v], sums[v][r]);
    }
  }
#pragma GCC unroll 8
  for (std::size_t r = 0; r < kSumRows; ++r) {
#pragma GCC unroll 3
    for (std::size_t v = 0; v < Vectors; ++v) {
      double* to = out + r * out_stride + left + v * kWidth;
      (load(to) + sums[v][r]).store_unaligned(to);
    }
  }
}

void add_outer_products(const Arrays& arrays, const double* weights, std::size_t first, double* out,
                        std::size_t out_stride) {
  for (std::size_t r = 0; r < BatchKernels::kLeft; r += kSumRows) {
    double* to = out + r * out_stride;
    std::size_t j = first;
    for (; j + 2 * kWidth < arrays.length; j += 3 * kWidth)
      add_outer_tile<3>(arrays, weights, first + r, j, to, out_stride);
    if (j + kWidth < arrays.length) {
      add_outer_tile<2>(arrays, weights, first + r, j, to, out_stride);
    } else if (j < arrays.length) {
      add_outer_tile<1>(arrays, weights, first + r, j, to, out_stride);
    }
  }
}

constexpr std::size_t kFewVectors = BatchKernels::kFewValues / kWidth;

// Counting the larger values takes more steps than partitioning, but has no branch to mispredict.
double at_rank_among_few(std::size_t n, const double* values, std::size_t rank) {
  double padded[BatchKernels::kFewValues];
  for (std::size_t i = 0; i < BatchKernels::kFewValues && n < BatchKernels::kFewValues; ++i)
    padded[i] = values[i < n ? i : 0];
  const double* all = n < BatchKernels::kFewValues ? padded : values;
  Vector larger[kFewVectors];
  for (Vector& count : larger) count = Vector(0.0);
  for (std::size_t i = 0; i < n; ++i) {
#pragma GCC unroll 16
    for (std::size_t v = 0; v < kFewVectors; ++v)
      larger[v] = xsimd::incr_if(larger[v], Vector(values[i]) > load(all + v * kWidth));
  }
  Vector least(__builtin_inf());
  for (std::size_t v = 0; v < kFewVectors; ++v) {
    const auto is_within = larger[v] <= Vector(static_cast<double>(rank));
    least = xsimd::min(least, xsimd::select(is_within, load(all + v * kWidth), least));
  }
  return xsimd::reduce_min(least);
}

void interleaved_maxima(std::size_t n, const double* values, std::size_t sets, double* maxima) {
  for (std::size_t left = 0; left < sets; left += BatchKernels::kFewValues) {
    Vector top[kFewVectors];
    for (std::size_t v = 0; v < kFewVectors; ++v) top[v] = load(values + left + v * kWidth);
    for (std::size_t i = left + sets; i + BatchKernels::kFewValues <= n; i += sets) {
#pragma GCC unroll 16
      for (std::size_t v = 0; v < kFewVectors; ++v)
        top[v] = xsimd::max(top[v], load(values + i + v * kWidth));
    }
    for (std::size_t v = 0; v < kFewVectors; ++v)
      top[v].store_unaligned(maxima + left + v * kWidth);
  }
}

}  // namespace

BatchKernels batch_kernels() {
  return {read_columns,       add_to_slots,      multiply_tile,
          add_outer_products, at_rank_among_few, interleaved_maxima};
}

}  // namespace riskalloc::detail::RISKALLOC_ISA
