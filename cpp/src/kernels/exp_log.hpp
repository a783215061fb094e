#pragma once

// exp and log on vectors. AVX-512 can index sixteen doubles held in registers, which halves the
// polynomials.

#include "kernels/vector.hpp"

namespace riskalloc::detail::RISKALLOC_ISA {

inline constexpr double kLog2 = 0x1.62e42fefa39efp-1;
inline constexpr double kLog2High = 0x1.62e42feep-1;
inline constexpr double kLog2Low = 0x1.a39ef35793c76p-33;
inline constexpr double kOverLog2 = 0x1.71547652b82fep0;

#if defined(__AVX512F__)

/// The entries named by the last four bits of each lane.
inline Vector entries(const double (&table)[16], Bits index) {
  return _mm512_permutex2var_pd(load(table), index, load(table + 8));
}

/// exp(x) = 2^k exp(r), with k in sixteenths. One reduction serves both exp(x) and 1 - exp(x),
/// which the samplers need together. Relative error: 2 ulp. Results under 1e-307 may be 0.
class Exponential {
 public:
  explicit Exponential(Vector x) : x_(x) {
    static constexpr double kRoots[16] = {1.0,
                                          1.0442737824274138,
                                          1.0905077326652577,
                                          1.1387886347566916,
                                          1.189207115002721,
                                          1.241857812073484,
                                          1.2968395546510096,
                                          1.3542555469368927,
                                          1.4142135623730951,
                                          1.4768261459394993,
                                          1.5422108254079407,
                                          1.6104903319492543,
                                          1.681792830507429,
                                          1.7562521603732995,
                                          1.8340080864093424,
                                          1.9152065613971474};
    constexpr double kRounder = 0x1.8p48;  // leaves the sixteenths in the last four bits
    x = _mm512_min_pd(Vector(710.0), x);   // in this order, NaN passes
    const Vector shifted = xsimd::fma(x, Vector(kOverLog2), Vector(kRounder));
    index_ = bits_of(shifted);
    root_ = entries(kRoots, index_);
    k_ = shifted - kRounder;
    r_ = xsimd::fnma(k_, Vector(kLog2Low), xsimd::fnma(k_, Vector(kLog2High), x));
    for (const double factorial : {720.0, 120.0, 24.0, 6.0, 2.0, 1.0}) {
      series_ = xsimd::fma(series_, r_, Vector(1 / factorial));
    }
  }

  Vector value() const {
    return _mm512_maskz_scalef_pd(_mm512_cmp_pd_mask(x_, Vector(-708.0), _CMP_NLT_UQ),
                                  xsimd::fma(root_ * r_, series_, root_), k_);
  }

  Vector complement() const {
    // The relative amounts that rounding took from each root.
    static constexpr double kLost[16] = {
        0.0,       8.19e-17,  -2.79e-17, 7.83e-17, 3.35e-17, 3.75e-17, 1.96e-17, 5.69e-17,
        -6.84e-17, -2.36e-17, 5.15e-17,  1.53e-17, 4.88e-17, 1.69e-17, 1.79e-17, -5.55e-17};
    const auto near = xsimd::abs(x_) < Vector(1.0);
    const Vector power = _mm512_maskz_scalef_pd(near, root_, k_);
    const Vector excess = xsimd::fma(r_, series_, entries(kLost, index_));
    return xsimd::select(near, xsimd::fnma(power, excess, Vector(1.0) - power),
                         Vector(1.0) - value());
  }

 private:
  Vector x_;
  Bits index_;
  Vector root_;
  Vector k_;
  Vector r_;
  /// (exp(r) - 1) / r
  Vector series_ = Vector(1 / 5040.0);
};

/// log(x) = k log 2 - log c + log(1 + r), where x = 2^k m, c is near 1 / m and r = m c - 1. With m
/// between 0.73 and 1.47, nothing cancels near x = 1. Relative error: 3 ulp.
struct Logarithm {
  explicit Logarithm(Vector x) {
    static constexpr double kReciprocals[16] = {
        1,         16 / 17.0, 16 / 18.0, 16 / 19.0, 16 / 20.0, 16 / 21.0, 16 / 22.0, 16 / 23.0,
        32 / 24.0, 32 / 25.0, 32 / 26.0, 32 / 27.0, 32 / 28.0, 32 / 29.0, 32 / 30.0, 32 / 31.0};
    static constexpr double kMinusLogs[16] = {0.0,
                                              0.060624621816434854,
                                              0.11778303565638351,
                                              0.17185025692665928,
                                              0.2231435513142097,
                                              0.2719337154836418,
                                              0.3184537311185346,
                                              0.3629054936893685,
                                              -0.28768207245178085,
                                              -0.2468600779315258,
                                              -0.20763936477824455,
                                              -0.16989903679539742,
                                              -0.13353139262452257,
                                              -0.09844007281325251,
                                              -0.06453852113757116,
                                              -0.03174869831458027};
    const Vector mantissa = _mm512_getmant_pd(x, _MM_MANT_NORM_1_2, _MM_MANT_SIGN_nan);
    const Bits nearest = (bits_of(mantissa) + Bits(1ULL << 47)) >> 48;
    const auto high = mantissa >= Vector(23.5 / 16);
    k = _mm512_getexp_pd(x);
    k = xsimd::select(high, k + 1.0, k);
    c = entries(kReciprocals, nearest);
    r = xsimd::fms(xsimd::select(high, mantissa * 0.5, mantissa), c, Vector(1.0));
    offset = xsimd::fma(k, Vector(kLog2), entries(kMinusLogs, nearest));
  }

  Vector value() const {
    Vector series(-1 / 10.0);
    for (const double term : {9.0, -8.0, 7.0, -6.0, 5.0, -4.0, 3.0, -2.0, 1.0}) {
      series = xsimd::fma(series, r, Vector(1 / term));
    }
    return xsimd::fma(series, r, offset);
  }

  Vector k;
  Vector c;
  Vector r;
  Vector offset;
};

inline Vector logarithm(Vector x) { return Logarithm(x).value(); }

/// log(1 + t), given `sum`, which is 1 + t up to rounding. Near 1, t has the digits that it lacks.
inline Vector log_of_sum(Vector sum, Vector t) {
  Logarithm parts(sum);
  parts.r = xsimd::select(parts.k == Vector(0.0), xsimd::fma(t, parts.c, parts.c - 1.0), parts.r);
  return parts.value();
}

#else

/// exp(x) = power * (1 + excess). One reduction and no division serve both exp and expm1, which
/// the samplers need together. Relative error: 2 ulp. Results under 1e-307 may be 0.
struct Exponential {
  explicit Exponential(Vector argument) {
    constexpr double kRounder = 0x1.8p52 + 1023;  // leaves the biased exponent in the low bits
    // In this order, NaN passes.
    const Vector x = xsimd::min(xsimd::max(argument, Vector(-709.0)), Vector(710.0));
    const Vector shifted = xsimd::fma(x, Vector(kOverLog2), Vector(kRounder));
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

/// log(x) = k log 2 + log(1 + f), where x = 2^k (1 + f) and 1 + f is within a factor sqrt(2) of 1.
/// It holds for positive normal x. Relative error: 3 ulp.
struct Logarithm {
  explicit Logarithm(Vector x) {
    constexpr std::uint64_t kRootOfHalf = 0x3fe6a09e667f3bcd;
    constexpr std::uint64_t kOne = 0x3ff0000000000000;
    const Bits shifted = bits_of(x) + Bits(kOne - kRootOfHalf);
    k = from_bits((shifted >> 52) | bits_of(Vector(0x1p52))) - (0x1p52 + 1023);
    f = from_bits((shifted & Bits((1ULL << 52) - 1)) + Bits(kRootOfHalf)) - 1.0;
  }

  /// log(1 + f) = 2 atanh(s), with s = f / (2 + f). The coefficients are those of fdlibm.
  Vector value() const {
    const Vector s = f / (f + 2.0);
    const Vector s2 = s * s;
    const Vector s4 = s2 * s2;
    Vector even(1.479819860511658591e-1);
    Vector odd(1.531383769920937332e-1);
    for (const double term :
         {1.818357216161805012e-1, 2.857142874366239149e-1, 6.666666666666735130e-1}) {
      even = xsimd::fma(even, s4, Vector(term));
    }
    for (const double term : {2.222219843214978396e-1, 3.999999999940941908e-1}) {
      odd = xsimd::fma(odd, s4, Vector(term));
    }
    const Vector shortfall = xsimd::fnma(xsimd::fma(odd, s2, even), s2, f);
    return xsimd::fma(k, Vector(kLog2), xsimd::fnma(s, shortfall, f));
  }

  Vector k;
  Vector f;
};

inline Vector::batch_bool_type is_positive_normal(Vector x) {
  return (x >= Vector(0x1p-1022)) & (x <= Vector(0x1.fffffffffffffp1023));
}

/// Corrects the logs of zero, subnormal, negative and infinite x, and of NaN.
[[gnu::cold, gnu::noinline]] inline Vector mend_logs(Vector x, Vector logs) {
  const Vector infinity(__builtin_inf());
  Vector mended = Logarithm(x * 0x1p54).value() - 54 * kLog2;
  mended = xsimd::select(x == Vector(0.0), -infinity, mended);
  mended = xsimd::select(x == infinity, infinity, mended);
  mended = xsimd::select(x >= Vector(0.0), mended, Vector(__builtin_nan("")));
  return xsimd::select(is_positive_normal(x), logs, mended);
}

inline Vector checked_logs(Vector x, Vector logs) {
  return xsimd::all(is_positive_normal(x)) ? logs : mend_logs(x, logs);
}

inline Vector logarithm(Vector x) { return checked_logs(x, Logarithm(x).value()); }

/// log(1 + t), given `sum`, which is 1 + t up to rounding. Near 1, t has the digits that it lacks.
inline Vector log_of_sum(Vector sum, Vector t) {
  Logarithm parts(sum);
  parts.f = xsimd::select(parts.k == Vector(0.0), t, parts.f);
  return checked_logs(sum, parts.value());
}

#endif

inline Vector log_of_probability(Vector p, Vector q) { return log_of_sum(p, -q); }

}  // namespace riskalloc::detail::RISKALLOC_ISA
