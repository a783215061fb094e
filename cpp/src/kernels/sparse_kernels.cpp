#include "kernels/vector.hpp"

namespace riskalloc::detail::RISKALLOC_ISA {
namespace {

constexpr std::size_t kBytesAhead = 2048;

Bits load_indices(const std::int64_t* indices) {
  return xsimd::bitwise_cast<std::uint64_t>(Offsets::load_unaligned(indices));
}

Bits load_indices(const std::int32_t* indices) {
#if defined(__AVX512F__)
  return _mm512_cvtepi32_epi64(_mm256_loadu_si256(reinterpret_cast<const __m256i*>(indices)));
#elif defined(__AVX2__)
  return _mm256_cvtepi32_epi64(_mm_loadu_si128(reinterpret_cast<const __m128i*>(indices)));
#else
  return {static_cast<std::uint64_t>(indices[0]), static_cast<std::uint64_t>(indices[1])};
#endif
}

/// A row's last vector reaches into the next row, whose cells are masked out.
template <bool Scaled, class T, class I>
bool total_sparse_rows(const SparseChunk& chunk, const double* scales, double common_scale,
                       double* totals, double* magnitudes) {
  const auto* values = static_cast<const T*>(chunk.cells.values);
  const auto* columns = static_cast<const I*>(chunk.cells.column_indices);
  const Offsets lanes = lane_offsets(1);
  const Bits last_column(chunk.columns - 1);
  Bits clamped_bits(0);
  bool in_range = true;
  for (std::size_t row = 0; row < chunk.rows; ++row) {
    const std::size_t end = chunk.starts[row + 1];
    std::size_t k = chunk.starts[row];
    Vector total(0.0);
    Vector magnitude(0.0);
    for (; k < end && k + kWidth <= chunk.readable; k += kWidth) {
      prefetch(values + k, kBytesAhead);
      Vector term = load(values + k);
      if constexpr (Scaled) {
        prefetch(columns + k, kBytesAhead);
        const Bits given = load_indices(columns + k);
        const Bits safe = xsimd::min(given, last_column);
        clamped_bits |= given ^ safe;
        term *= gather(scales, xsimd::bitwise_cast<std::int64_t>(safe));
      } else {
        term *= common_scale;
      }
      const auto is_own = lanes < Offsets(static_cast<std::int64_t>(end - k));
      term = xsimd::select(xsimd::batch_bool_cast<double>(is_own), term, Vector(0.0));
      total += term;
      magnitude += xsimd::abs(term);
    }
    totals[row] = xsimd::reduce_add(total);
    magnitudes[row] = xsimd::reduce_add(magnitude);
    for (; k < end; ++k) {
      const auto column = static_cast<std::size_t>(columns[k]);
      in_range &= column < chunk.columns;
      const double term = values[k] * (Scaled && in_range ? scales[column] : common_scale);
      totals[row] += term;
      magnitudes[row] += __builtin_fabs(term);
    }
  }
  return in_range && xsimd::all(clamped_bits == Bits(0));
}

template <class T, class I>
bool total_typed_rows(const SparseChunk& chunk, const double* scales, double common_scale,
                      double* totals, double* magnitudes) {
  return scales != nullptr
             ? total_sparse_rows<true, T, I>(chunk, scales, common_scale, totals, magnitudes)
             : total_sparse_rows<false, T, I>(chunk, scales, common_scale, totals, magnitudes);
}

bool sparse_row_totals(const SparseChunk& chunk, const double* scales, double common_scale,
                       double* totals, double* magnitudes) {
  const bool is_long = chunk.cells.has_long_columns;
  const auto typed = chunk.cells.is_float ? (is_long ? total_typed_rows<float, std::int64_t>
                                                     : total_typed_rows<float, std::int32_t>)
                                          : (is_long ? total_typed_rows<double, std::int64_t>
                                                     : total_typed_rows<double, std::int32_t>);
  return typed(chunk, scales, common_scale, totals, magnitudes);
}

}  // namespace

SparseKernels sparse_kernels() { return {sparse_row_totals}; }

}  // namespace riskalloc::detail::RISKALLOC_ISA
