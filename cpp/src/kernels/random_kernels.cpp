#include "kernels/vector.hpp"

namespace riskalloc::detail::RISKALLOC_ISA {
namespace {

constexpr std::uint64_t kLowHalf = 0xffffffff;

/// The leading 52 of 64 bits give the middle of a cell of (0, 1), so 1 - u is exact too.
void store_uniform(Bits high, Bits low, double* u, double* complement) {
  const Bits mantissa = ((high << 32) | (low & Bits(kLowHalf))) >> 12;
  const Vector value = from_bits(mantissa | bits_of(Vector(1.0))) - (1 - 0x1p-53);
  value.store_unaligned(u);
  (Vector(1.0) - value).store_unaligned(complement);
}

/// Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011). Each word sits in the low half of a 64-bit
/// lane; the high half holds rubbish that the multiplication ignores. Counter 8c + i gives draws
/// 16c + i and 16c + 8 + i, whatever the vector width.
void philox(std::uint64_t key, std::uint32_t stream, std::uint32_t dimension, std::uint64_t first,
            std::size_t n, double* u, double* complement) {
  const Bits lanes = xsimd::bitwise_cast<std::uint64_t>(lane_offsets(1));
  for (std::size_t counter = 0; 2 * counter < (n + 15) / 16 * 16; counter += kChains * kWidth) {
    Bits a[kChains];
    Bits b[kChains];
    Bits c[kChains];
    Bits d[kChains];
    for (std::size_t v = 0; v < kChains; ++v) {
      a[v] = lanes + (first / 2 + counter + v * kWidth);
      b[v] = a[v] >> 32;
      c[v] = Bits(dimension);
      d[v] = Bits(stream);
    }
#pragma GCC unroll 10
    for (std::uint64_t round = 0; round < 10; ++round) {
      for (std::size_t v = 0; v < kChains; ++v) {
        const Bits left = multiply_low_halves(a[v], Bits(0xD2511F53));
        const Bits right = multiply_low_halves(c[v], Bits(0xCD9E8D57));
        a[v] = (right >> 32) ^ b[v] ^ Bits(key + round * 0x9E3779B9);
        c[v] = (left >> 32) ^ d[v] ^ Bits((key >> 32) + round * 0xBB67AE85);
        b[v] = right;
        d[v] = left;
      }
    }
    for (std::size_t v = 0; v < kChains; ++v) {
      const std::size_t own = counter + v * kWidth;
      const std::size_t draw = own / 8 * 16 + own % 8;
      store_uniform(a[v], b[v], u + draw, complement + draw);
      store_uniform(c[v], d[v], u + draw + 8, complement + draw + 8);
    }
  }
}

Bits swap_bits(Bits x, std::uint64_t mask, int distance) {
  return ((x & Bits(mask)) << distance) | ((x >> distance) & Bits(mask));
}

/// Sums, odd multiples and x ^= x * even change a bit only by lower bits. On reversed bits that is
/// a nested scramble (Laine and Karras, 2011; Burley, 2020).
void scramble(std::uint64_t key, std::uint64_t base, const std::uint64_t* offsets, std::size_t n,
              double* u, double* complement) {
  const std::uint64_t mixed = (key ^ (key >> 29)) * 0x9E3779B97F4A7C15;
  for (std::size_t i = 0; i < n; i += kChains * kWidth) {
    Bits leading[kChains];
    Bits beyond[kChains];
#pragma GCC unroll 4
    for (std::size_t v = 0; v < kChains; ++v) {
      Bits x = Bits::load_unaligned(offsets + i + v * kWidth) ^ Bits(base);
      x = x ^ multiply_low_halves(x, Bits(0x3D20ADEA));
      x = multiply_low_halves(x + Bits(key), Bits((key >> 32) | 1));
      x = x ^ multiply_low_halves(x, Bits(0x05526C56));
      x = multiply_low_halves(x + Bits(mixed >> 32), Bits((mixed >> 8) | 1));
      x = x ^ multiply_low_halves(x, Bits(0x53A22864));
      beyond[v] = multiply_low_halves(x ^ Bits(mixed), Bits(0xD2511F53)) >> 16;
      x = swap_bits(x, 0x55555555, 1);
      x = swap_bits(x, 0x33333333, 2);
      x = swap_bits(x, 0x0f0f0f0f, 4);
      x = swap_bits(x, 0x00ff00ff, 8);
      leading[v] = swap_bits(x, 0x0000ffff, 16);
    }
    for (std::size_t v = 0; v < kChains; ++v) {
      store_uniform(leading[v], beyond[v], u + i + v * kWidth, complement + i + v * kWidth);
    }
  }
}

}  // namespace

RandomKernels random_kernels() { return {philox, scramble}; }

}  // namespace riskalloc::detail::RISKALLOC_ISA
