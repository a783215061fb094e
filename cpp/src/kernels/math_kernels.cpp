#include "kernels/vector.hpp"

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
[[gnu::flatten]] void over_vectors(std::size_t n, Body body) {
  std::size_t first = 0;
  for (; first + kWidth <= n; first += kWidth) body(Whole{first});
  if (first < n) body(Part{first, n - first});
}

Bits bits_of(Vector x) { return xsimd::bitwise_cast<std::uint64_t>(x); }
Vector from_bits(Bits bits) { return xsimd::bitwise_cast<double>(bits); }

/// exp(x) = power * (1 + excess). One reduction and no division serve both exp and expm1, which
/// the samplers need together. Relative error: 2 ulp. Results under 1e-307 are 0.
struct Exponential {
  explicit Exponential(Vector argument) {
    constexpr double kLog2High = 0x1.62e42feep-1;
    constexpr double kLog2Low = 0x1.a39ef35793c76p-33;
    constexpr double kRounder = 0x1.8p52 + 1023;  // leaves the biased exponent in the low bits
    Vector x = xsimd::select(argument < Vector(-709.0), Vector(-709.0), argument);
    x = xsimd::select(x > Vector(710.0), Vector(710.0), x);
    const Vector shifted = xsimd::fma(x, Vector(0x1.71547652b82fep0), Vector(kRounder));
    const Vector k = shifted - kRounder;
    const Vector r = xsimd::fnma(k, Vector(kLog2Low), xsimd::fnma(k, Vector(kLog2High), x));
    // Taylor's series to r^13, as two interleaved chains.
    const Vector r2 = r * r;
    Vector even(1 / 479001600.0);
    Vector odd(1 / 6227020800.0);
    for (const double factorial : {3628800.0, 40320.0, 720.0, 24.0, 2.0}) {
      even = xsimd::fma(even, r2, Vector(1 / factorial));
    }
    for (const double factorial : {39916800.0, 362880.0, 5040.0, 120.0, 6.0}) {
      odd = xsimd::fma(odd, r2, Vector(1 / factorial));
    }
    excess = xsimd::fma(xsimd::fma(odd, r, even), r2, r);
    power = from_bits(bits_of(shifted) << 52);
  }

  Vector value() const { return power * (excess + 1.0); }
  Vector complement() const {
    return xsimd::select(power > Vector(0x1p60), -value(),
                         xsimd::fnma(power, excess, Vector(1.0) - power));
  }

  Vector power;
  Vector excess;
};

#if defined(__AVX512F__)
/// log(m) = log(m c) - log(c), for the mantissa m and its reciprocal c rounded to 1/32. Then m c -
/// 1 is exact and small, and no division is needed. Relative error: 3 ulp.
Vector logarithm(Vector x) {
  // -log(c) for c = 16/32 ... 31/32. Below 3/4 it is -log(2 c), so that nothing cancels near x = 1.
  static constexpr double kMinusLog[16] = {0.0,
                                           -0.06062462181643484,
                                           -0.11778303565638346,
                                           -0.17185025692665923,
                                           -0.22314355131420976,
                                           -0.27193371548364176,
                                           -0.3184537311185346,
                                           -0.3629054936893685,
                                           0.2876820724517809,
                                           0.24686007793152578,
                                           0.2076393647782445,
                                           0.16989903679539747,
                                           0.13353139262452263,
                                           0.09844007281325252,
                                           0.06453852113757118,
                                           0.0317486983145803};
  const Vector m = _mm512_getmant_pd(x, _MM_MANT_NORM_1_2, _MM_MANT_SIGN_nan);
  const Vector c = _mm512_roundscale_pd(_mm512_rcp14_pd(m), 5 << 4);
  const Vector exponent = _mm512_getexp_pd(x);
  const Vector octaves = xsimd::select(c < Vector(0.75), exponent + 1.0, exponent);
  const Vector offset =
      _mm512_permutex2var_pd(load(kMinusLog), bits_of(c) >> 48, load(kMinusLog + 8));
  const Vector r = xsimd::fms(m, c, Vector(1.0));
  const Vector r2 = r * r;
  Vector even(-1 / 10.0);
  Vector odd(1 / 9.0);
  for (const double k : {8.0, 6.0, 4.0, 2.0}) even = xsimd::fma(even, r2, Vector(-1 / k));
  for (const double k : {7.0, 5.0, 3.0}) odd = xsimd::fma(odd, r2, Vector(1 / k));
  return xsimd::fma(octaves, Vector(0x1.62e42fefa39efp-1), offset) +
         xsimd::fma(xsimd::fma(odd, r, even), r2, r);
}
#else
/// Subnormal arguments are scaled first, since xsimd misreads them.
Vector logarithm(Vector x) {
  const auto tiny = x < Vector(0x1p-1022);
  if (!xsimd::any(tiny)) [[likely]] {
    return xsimd::log(x);
  }
  return xsimd::log(xsimd::select(tiny, x * 0x1p54, x)) -
         xsimd::select(tiny, Vector(54 * 0x1.62e42fefa39efp-1), Vector(0.0));
}
#endif

void exp(std::size_t n, const double* x, double* out) {
  over_vectors(n, [=](auto at) { at.put(out, Exponential(at.get(x)).value()); });
}

void exp_and_complement(std::size_t n, const double* x, double* out, double* complement) {
  over_vectors(n, [=](auto at) {
    const Exponential exponential(at.get(x));
    at.put(out, exponential.value());
    at.put(complement, exponential.complement());
  });
}

void log(std::size_t n, const double* x, double* out) {
  over_vectors(n, [=](auto at) { at.put(out, logarithm(at.get(x))); });
}

/// log(1 + t), given `sum`, which is 1 + t up to rounding. What the rounding lost matters only
/// near 1, where 2 - sum is as good as 1 / sum.
Vector log_of_sum(Vector sum, Vector t) {
  const Vector lost = (t - (sum - 1.0)) * (Vector(2.0) - sum);
  return logarithm(sum) + xsimd::select(xsimd::abs(t) < Vector(0.5), lost, Vector(0.0));
}

void log1p(std::size_t n, const double* x, double* out) {
  over_vectors(n, [=](auto at) { at.put(out, log_of_sum(at.get(x) + 1.0, at.get(x))); });
}

void log_probability(std::size_t n, const double* p, const double* q, double* out) {
  over_vectors(n, [=](auto at) {
    const Vector rest = at.get(q);
    at.put(out,
           log_of_sum(xsimd::select(rest < Vector(0.5), Vector(1.0) - rest, at.get(p)), -rest));
  });
}

void sin(std::size_t n, const double* x, double* out) {
  over_vectors(n, [=](auto at) { at.put(out, xsimd::sin(at.get(x))); });
}

/// A piece's coefficients fill one cache line, so loading and transposing beats gathering.
Vector polynomial(const double* coefficients, Bits piece, Vector t) {
  constexpr std::size_t kCount = PolynomialPieces::kCoefficients;
  std::uint64_t offsets[kWidth];
  (piece << 3).store_unaligned(offsets);
  Vector c[kCount];
  for (std::size_t part = 0; part < kCount; part += kWidth) {
    for (std::size_t i = 0; i < kWidth; ++i) c[part + i] = load(coefficients + offsets[i] + part);
    transpose(c + part);
  }
  const Vector t2 = t * t;
  const Vector low = xsimd::fma(xsimd::fma(c[3], t, c[2]), t2, xsimd::fma(c[1], t, c[0]));
  const Vector high = xsimd::fma(xsimd::fma(c[7], t, c[6]), t2, xsimd::fma(c[5], t, c[4]));
  return xsimd::fma(high, t2 * t2, low);
}

bool look_up(const PolynomialPieces& pieces, std::size_t n, const double* x, const double* other,
             double* out) {
  const PolynomialPieces table = pieces;
  Vector::batch_bool_type missed(false);
  over_vectors(n, [=, &missed](auto at) {
    Vector argument = at.get(x);
    Bits side(0);
    if (other != nullptr) {
      const Vector second = at.get(other);
      const auto use_second = second < argument;
      side = bits_of(xsimd::select(use_second, from_bits(Bits(table.pieces + 1)), Vector(0.0)));
      argument = xsimd::select(use_second, second, argument);
    }
    const Bits bits = bits_of(argument);
    const Bits key = (bits >> (52 - table.bits_per_octave)) - table.first_key;
    const Bits mantissa = (bits << (12 + table.bits_per_octave)) >> 12;
    const Vector t = from_bits(mantissa | bits_of(Vector(2.0))) - 3.0;  // in [-1, 1)
    const Vector value =
        polynomial(table.coefficients, xsimd::min(key, Bits(table.pieces)) + side, t);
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
