#include "kernels/exp_log.hpp"

namespace riskalloc::detail::RISKALLOC_ISA {
namespace {

/// Reads and writes a whole vector at one position of each array.
struct Whole {
  Vector get(const double* array) const { return load(array + first); }
  void put(double* array, Vector value) const { value.store_unaligned(array + first); }
  std::size_t first;
};

/// The same for the last few elements, which thus get the very same arithmetic.
struct Part {
  Vector get(const double* array) const {
    double padded[kWidth];
    for (std::size_t i = 0; i < kWidth; ++i) padded[i] = array[first + (i < count ? i : 0)];
    return load(padded);
  }
  void put(double* array, Vector value) const {
    double padded[kWidth];
    value.store_unaligned(padded);
    for (std::size_t i = 0; i < count; ++i) array[first + i] = padded[i];
  }
  std::size_t first;
  std::size_t count;
};

template <class Body>
[[gnu::flatten]] void over_vectors(std::size_t first, std::size_t n, Body body) {
  for (; first + kWidth <= n; first += kWidth) body(Whole{first});
  if (first < n) body(Part{first, n - first});
}

struct Pair {
  Vector first;
  Vector second;
};

/// Calls `write(at, compute(at))` for each vector. All of a group are computed before any is
/// written, which lets the compiler interleave them.
template <class Compute, class Write>
[[gnu::flatten]] void interleaved(std::size_t n, Compute compute, Write write) {
  std::size_t first = 0;
  for (; first + kChains * kWidth <= n; first += kChains * kWidth) {
    decltype(compute(Whole{})) results[kChains];
#pragma GCC unroll 8
    for (std::size_t k = 0; k < kChains; ++k) results[k] = compute(Whole{first + k * kWidth});
#pragma GCC unroll 8
    for (std::size_t k = 0; k < kChains; ++k) write(Whole{first + k * kWidth}, results[k]);
  }
  over_vectors(first, n, [=](auto at) { write(at, compute(at)); });
}

template <class Compute>
void fill_with(std::size_t n, double* out, Compute compute) {
  interleaved(n, compute, [=](auto at, Vector value) { at.put(out, value); });
}

void exp(std::size_t n, const double* x, double* out) {
  fill_with(n, out, [=](auto at) { return Exponential(at.get(x)).value(); });
}

void exp_and_complement(std::size_t n, const double* x, double* out, double* complement) {
  interleaved(
      n,
      [=](auto at) {
        const Exponential exponential(at.get(x));
        return Pair{exponential.value(), exponential.complement()};
      },
      [=](auto at, const Pair& both) {
        at.put(out, both.first);
        at.put(complement, both.second);
      });
}

void log(std::size_t n, const double* x, double* out) {
  fill_with(n, out, [=](auto at) { return logarithm(at.get(x)); });
}

void log1p(std::size_t n, const double* x, double* out) {
  fill_with(n, out, [=](auto at) { return log_of_sum(at.get(x) + 1.0, at.get(x)); });
}

void log_probability(std::size_t n, const double* p, const double* q, double* out) {
  fill_with(n, out, [=](auto at) { return log_of_probability(at.get(p), at.get(q)); });
}

void sin(std::size_t n, const double* x, double* out) {
  fill_with(n, out, [=](auto at) {
    const Vector angle = at.get(x);
    const Vector square = angle * angle;
    Vector series(1 / 51090942171709440000.0);  // Taylor's, from x^21 / 21! down
    for (const double factorial : {-121645100408832000.0, 355687428096000.0, -1307674368000.0,
                                   6227020800.0, -39916800.0, 362880.0, -5040.0, 120.0, -6.0}) {
      series = xsimd::fma(series, square, Vector(1 / factorial));
    }
    return xsimd::fma(series * square, angle, angle);
  });
}

/// One polynomial for each lane, by Estrin's scheme. A piece's coefficients fill one cache line, so
/// loading and transposing beats gathering.
Vector polynomials(const double* coefficients, const std::uint64_t* offsets, const double* t,
                   const double* t2) {
#if defined(__AVX512F__)
  // Each level of the scheme halves what is left to transpose.
  __m512d pairs[4];
  for (std::size_t i = 0; i < 4; ++i) {
    const Vector a = load(coefficients + offsets[2 * i]);
    const Vector b = load(coefficients + offsets[2 * i + 1]);
    pairs[i] =
        _mm512_fmadd_pd(_mm512_unpackhi_pd(a, b), _mm512_broadcast_f64x2(_mm_loadu_pd(t + 2 * i)),
                        _mm512_unpacklo_pd(a, b));
  }
  const __m512i even = _mm512_setr_epi64(0, 1, 8, 9, 4, 5, 12, 13);
  const __m512i odd = _mm512_setr_epi64(2, 3, 10, 11, 6, 7, 14, 15);
  __m512d quads[2];
  for (std::size_t i = 0; i < 2; ++i) {
    quads[i] = _mm512_fmadd_pd(_mm512_permutex2var_pd(pairs[2 * i], odd, pairs[2 * i + 1]),
                               _mm512_broadcast_f64x4(_mm256_loadu_pd(t2 + 4 * i)),
                               _mm512_permutex2var_pd(pairs[2 * i], even, pairs[2 * i + 1]));
  }
  const Vector low = _mm512_shuffle_f64x2(quads[0], quads[1], 0x44);
  const Vector high = _mm512_shuffle_f64x2(quads[0], quads[1], 0xee);
#else
  constexpr std::size_t kCount = PolynomialPieces::kCoefficients;
  Vector c[kCount];
  for (std::size_t part = 0; part < kCount; part += kWidth) {
    for (std::size_t i = 0; i < kWidth; ++i) c[part + i] = load(coefficients + offsets[i] + part);
    transpose(c + part);
  }
  const auto line = [&](std::size_t k) { return xsimd::fma(c[k + 1], load(t), c[k]); };
  const Vector low = xsimd::fma(line(2), load(t2), line(0));
  const Vector high = xsimd::fma(line(6), load(t2), line(4));
#endif
  return xsimd::fma(high, load(t2) * load(t2), low);
}

// In two loops, so that the coefficients' loads need not wait for their addresses.
bool look_up(const PolynomialPieces& pieces, std::size_t n, const double* x, const double* other,
             double* out) {
  const PolynomialPieces table = pieces;
  alignas(64) std::uint64_t offsets[kLanes];
  alignas(64) double t[kLanes];
  alignas(64) double t2[kLanes];
  const Bits key_shift(52 - table.bits_per_octave);
  const Bits mantissa_shift(table.bits_per_octave);
  over_vectors(0, n, [=, &offsets, &t, &t2](auto at) {
    Vector argument = at.get(x);
    Bits side(0);
    if (other != nullptr) {
      const Vector second = at.get(other);
      const auto use_second = second < argument;
      side = bits_of(xsimd::select(use_second, from_bits(Bits(table.pieces + 1)), Vector(0.0)));
      argument = xsimd::select(use_second, second, argument);
    }
    const Bits bits = bits_of(argument);
    const Bits key = (bits >> key_shift) - table.first_key;
    const Bits mantissa = (bits << mantissa_shift) & Bits((1ULL << 52) - 1);
    const Vector place = from_bits(mantissa | bits_of(Vector(2.0))) - 3.0;  // in [-1, 1)
    ((xsimd::min(key, Bits(table.pieces)) + side) << 3).store_aligned(offsets + at.first);
    place.store_aligned(t + at.first);
    (place * place).store_aligned(t2 + at.first);
  });
  Vector::batch_bool_type missed(false);
  interleaved(
      n,
      [=, &offsets, &t, &t2](auto at) {
        return polynomials(table.coefficients, offsets + at.first, t + at.first, t2 + at.first);
      },
      [=, &missed](auto at, Vector value) {
        missed = missed | xsimd::isnan(value);
        at.put(out, value);
      });
  return xsimd::any(missed);
}

double dot(std::size_t n, const double* a, const double* b) {
  Vector first(0.0);
  Vector second(0.0);
  std::size_t i = 0;
  for (; i + 2 * kWidth <= n; i += 2 * kWidth) {
    first = xsimd::fma(load(a + i), load(b + i), first);
    second = xsimd::fma(load(a + i + kWidth), load(b + i + kWidth), second);
  }
  double sum = xsimd::reduce_add(first + second);
  for (; i < n; ++i) sum += a[i] * b[i];
  return sum;
}

constexpr std::size_t kTileVectors = 4;
constexpr std::size_t kTileRows = kWidth == 8 ? 4 : 2;  // as many as the registers hold

template <std::size_t Rows>
void multiply_tile(const double* matrix, std::size_t size, std::size_t columns, std::size_t stride,
                   const double* in, double* out) {
  Vector sums[Rows][kTileVectors];
  for (auto& row : sums) {
    for (Vector& sum : row) sum = Vector(0.0);
  }
  for (std::size_t j = 0; j < columns; ++j) {
    for (std::size_t v = 0; v < kTileVectors; ++v) {
      const Vector x = load(in + j * stride + v * kWidth);
      for (std::size_t r = 0; r < Rows; ++r) {
        sums[r][v] = xsimd::fma(x, Vector(matrix[r * size + j]), sums[r][v]);
      }
    }
  }
  for (std::size_t r = 0; r < Rows; ++r) {
    for (std::size_t v = 0; v < kTileVectors; ++v) {
      sums[r][v].store_unaligned(out + r * stride + v * kWidth);
    }
  }
}

void multiply(const double* matrix, std::size_t size, bool lower_triangular, std::size_t n,
              std::size_t stride, const double* in, double* out) {
  for (std::size_t lane = 0; lane < n; lane += kTileVectors * kWidth) {
    std::size_t i = 0;
    for (; i + kTileRows <= size; i += kTileRows) {
      multiply_tile<kTileRows>(matrix + i * size, size, lower_triangular ? i + kTileRows : size,
                               stride, in + lane, out + i * stride + lane);
    }
    for (; i < size; ++i) {
      multiply_tile<1>(matrix + i * size, size, size, stride, in + lane, out + i * stride + lane);
    }
  }
}

void write_rows(std::size_t n, std::size_t width, std::size_t stride, const double* in,
                double* rows) {
  std::size_t row = 0;
  for (; width >= kWidth && row + kWidth <= n; row += kWidth) {
    for (std::size_t next = 0; next < width; next += kWidth) {
      const std::size_t j = next + kWidth <= width ? next : width - kWidth;  // the last overlaps
      Vector tile[kWidth];
      for (std::size_t c = 0; c < kWidth; ++c) tile[c] = load(in + (j + c) * stride + row);
      transpose(tile);
      for (std::size_t r = 0; r < kWidth; ++r)
        tile[r].store_unaligned(rows + (row + r) * width + j);
    }
  }
  for (std::size_t j = 0; j < width; ++j) {
    for (std::size_t r = row; r < n; ++r) rows[r * width + j] = in[j * stride + r];
  }
}

}  // namespace

MathKernels math_kernels() {
  return {exp, exp_and_complement, log,       log1p, log_probability, sin, look_up,
          dot, multiply,           write_rows};
}

}  // namespace riskalloc::detail::RISKALLOC_ISA
