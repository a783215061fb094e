#pragma once

#include <cstddef>
#include <cstdint>
#include <xsimd/xsimd.hpp>

#include "kernels/kernels.hpp"

namespace riskalloc::detail::RISKALLOC_ISA {

using Vector = xsimd::batch<double>;
using Bits = xsimd::batch<std::uint64_t>;
using Offsets = xsimd::batch<std::int64_t>;
inline constexpr std::size_t kWidth = Vector::size;
/// Vectors to work on side by side. A polynomial or a hash is one long chain, and the processor
/// alone overlaps too few of them to keep its units busy.
inline constexpr std::size_t kChains = kWidth >= 4 ? 4 : 2;

inline Bits bits_of(Vector x) { return xsimd::bitwise_cast<std::uint64_t>(x); }
inline Vector from_bits(Bits bits) { return xsimd::bitwise_cast<double>(bits); }

/// The address is computed as an integer because it may lie outside the table.
inline void prefetch(const void* cell, std::ptrdiff_t bytes_ahead) {
  __builtin_prefetch(  // NOLINTNEXTLINE(performance-no-int-to-ptr)
      reinterpret_cast<const void*>(reinterpret_cast<std::uintptr_t>(cell) + bytes_ahead), 0, 2);
}

inline Vector load(const double* cells) { return Vector::load_unaligned(cells); }

inline Vector load(const float* cells) {
#if defined(__AVX512F__)
  return _mm512_cvtps_pd(_mm256_loadu_ps(cells));
#elif defined(__AVX2__)
  return _mm256_cvtps_pd(_mm_loadu_ps(cells));
#else
  return {static_cast<double>(cells[0]), static_cast<double>(cells[1])};
#endif
}

inline Vector gather(const double* cells, Offsets offsets) {
  return Vector::gather(cells, offsets);
}

inline Vector gather(const float* cells, Offsets offsets) {
#if defined(__AVX512F__)
  return _mm512_cvtps_pd(_mm512_i64gather_ps(offsets, cells, 4));
#elif defined(__AVX2__)
  return _mm256_cvtps_pd(_mm256_i64gather_ps(cells, offsets, 4));
#else
  return {static_cast<double>(cells[offsets.get(0)]), static_cast<double>(cells[offsets.get(1)])};
#endif
}

/// 0, step, 2 step, ...
inline Offsets lane_offsets(std::ptrdiff_t step) {
  std::int64_t offsets[kWidth];
  for (std::size_t i = 0; i < kWidth; ++i) offsets[i] = static_cast<std::int64_t>(i) * step;
  return Offsets::load_unaligned(offsets);
}

/// The 64-bit products of the lanes' low halves, which xsimd does not offer.
inline Bits multiply_low_halves(Bits a, Bits b) {
#if defined(__AVX512F__)
  return _mm512_mul_epu32(a, b);
#elif defined(__AVX2__)
  return _mm256_mul_epu32(a, b);
#elif defined(__SSE2__)
  return _mm_mul_epu32(a, b);
#else
  return vmull_u32(vmovn_u64(a), vmovn_u64(b));
#endif
}

/// Transposes kWidth vectors. xsimd's AVX-512 form goes through memory, cell by cell.
[[gnu::always_inline]] inline void transpose(Vector* rows) {
#if defined(__AVX512F__)
  __m512d pairs[8];
  __m512d quads[8];
  for (int i = 0; i < 8; i += 2) {
    pairs[i] = _mm512_unpacklo_pd(rows[i], rows[i + 1]);
    pairs[i + 1] = _mm512_unpackhi_pd(rows[i], rows[i + 1]);
  }
  for (const int i : {0, 1, 4, 5}) {
    quads[i] = _mm512_shuffle_f64x2(pairs[i], pairs[i + 2], 0x88);
    quads[i + 2] = _mm512_shuffle_f64x2(pairs[i], pairs[i + 2], 0xdd);
  }
  for (int i = 0; i < 4; ++i) {
    rows[i] = _mm512_shuffle_f64x2(quads[i], quads[i + 4], 0x88);
    rows[i + 4] = _mm512_shuffle_f64x2(quads[i], quads[i + 4], 0xdd);
  }
#else
  xsimd::transpose(rows, rows + kWidth);
#endif
}

}  // namespace riskalloc::detail::RISKALLOC_ISA
