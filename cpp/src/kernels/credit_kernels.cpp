// Default probabilities given the factors, and the transform of the loss that they make.

#include "kernels/exp_log.hpp"

namespace riskalloc::detail::RISKALLOC_ISA {
namespace {

/// Vectors of draws that go through a loop together.
constexpr std::size_t kAbreast = 4;
constexpr std::size_t kDrawsAbreast = kAbreast * kWidth;
static_assert(DefaultTile::kDrawStep % kDrawsAbreast == 0);

/// The reciprocals of four positive vectors, for the price of one division.
[[gnu::always_inline]] inline void invert_four(Vector* x) {
  const Vector front = x[0] * x[1];
  const Vector back = x[2] * x[3];
  const Vector all = Vector(1.0) / (front * back);
  const Vector over_front = all * back;
  const Vector over_back = all * front;
  const Vector first = x[0];
  const Vector third = x[2];
  x[0] = over_front * x[1];
  x[1] = over_front * first;
  x[2] = over_back * x[3];
  x[3] = over_back * third;
}

/// Beyond this score, the normal tail is taken as it is here.
constexpr double kFarthestScore = 26;

/// The normal tail at z is exp(-z^2 / 2) t f(t), with t = 4 / (4 + z). Here f is a least-squares
/// polynomial, whose relative error is 2e-11.
[[gnu::always_inline]] inline Vector fitted_cdf(Vector x, Vector t) {
  static constexpr double kFit[] = {
      0.0058468449729419765, -0.03756625343996444, 0.09536865883420183,   -0.11426548618192012,
      0.06106858491933799,   -0.02069621900423831, 0.0010072695110639302, 0.031279603249286796,
      0.03959714874078623,   0.06451070064252795,  0.08085747544854444,   0.0935217377349711,
      0.09973433043242624,   0.09973560414980254};
  const Vector t2 = t * t;
  Vector odd(kFit[0]);
  Vector even(kFit[1]);
#pragma GCC unroll 6
  for (std::size_t j = 2; j < sizeof kFit / sizeof kFit[0]; j += 2) {
    odd = xsimd::fma(odd, t2, Vector(kFit[j]));
    even = xsimd::fma(even, t2, Vector(kFit[j + 1]));
  }
  const Vector tail = xsimd::fma(odd, t2, even * t) * Exponential(x * x * -0.5).value();
  return xsimd::select(x < Vector(0.0), tail, Vector(1.0) - tail);
}

/// The scores of `Rows` obligors that load on the same columns, so that they share those loads.
template <std::size_t Rows>
[[gnu::always_inline]] inline void score_rows(const ObligorRows& rows, const std::uint32_t* members,
                                              const double* state, std::size_t stride,
                                              Vector (*scores)[kAbreast]) {
  Vector x[Rows][kAbreast];
  const double* loadings[Rows];
  for (std::size_t r = 0; r < Rows; ++r) {
    loadings[r] = rows.loadings + rows.starts[members[r]];
    for (std::size_t v = 0; v < kAbreast; ++v)
      x[r][v] = load(state + v * kWidth) * rows.thresholds[members[r]];
  }
  const std::uint16_t* columns = rows.columns + rows.starts[members[0]];
  const std::size_t count = rows.starts[members[0] + 1] - rows.starts[members[0]];
  for (std::size_t e = 0; e < count; ++e) {
    for (std::size_t v = 0; v < kAbreast; ++v) {
      const Vector factor = load(state + columns[e] * stride + v * kWidth);
      for (std::size_t r = 0; r < Rows; ++r)
        x[r][v] = xsimd::fnma(factor, Vector(loadings[r][e]), x[r][v]);
    }
  }
  for (std::size_t r = 0; r < Rows; ++r) {
    for (std::size_t v = 0; v < kAbreast; ++v)
      scores[r][v] = xsimd::clip(x[r][v], Vector(-kFarthestScore), Vector(kFarthestScore));
  }
}

/// Whether these obligors all load on the same first few factors.
bool are_dense(const ObligorRows& rows, const std::uint32_t* members, std::size_t obligors) {
  const std::size_t count = rows.starts[members[0] + 1] - rows.starts[members[0]];
  for (std::size_t i = 0; i < obligors; ++i) {
    const std::size_t end = rows.starts[members[i] + 1];
    if (count < 2 || end - rows.starts[members[i]] != count || rows.columns[end - 1] != count)
      return false;
  }
  return true;
}

/// In short loops, since the processor cannot overlap the turns of one long chain.
void default_probabilities(const ObligorRows& rows, const std::uint32_t* members,
                           const double* state, const DefaultTile& tile) {
  constexpr std::size_t kTogether = kWidth == 8 ? 4 : 2;  // as many as the registers hold
  const std::size_t stride = tile.stride;
  const std::size_t count = tile.obligors;
  const std::size_t grouped = are_dense(rows, members, count) ? count / kTogether * kTogether : 0;
  for (std::size_t draw = 0; draw < tile.draws; draw += kDrawsAbreast) {
    Vector scores[DefaultTile::kObligors][kAbreast];
    Vector reciprocals[DefaultTile::kObligors][kAbreast];
    for (std::size_t i = 0; i < grouped; i += kTogether)
      score_rows<kTogether>(rows, members + i, state + draw, stride, scores + i);
    for (std::size_t i = grouped; i < count; ++i)
      score_rows<1>(rows, members + i, state + draw, stride, scores + i);
    for (std::size_t i = 0; i < count; ++i) {
      for (std::size_t v = 0; v < kAbreast; ++v)
        reciprocals[i][v] = xsimd::fma(xsimd::abs(scores[i][v]), Vector(0.25), Vector(1.0));
      invert_four(reciprocals[i]);
    }
    for (std::size_t i = 0; i < count; ++i) {
      double* const p = tile.p + i * stride + draw;
#pragma GCC unroll 1
      for (std::size_t v = 0; v < kAbreast; ++v)
        fitted_cdf(scores[i][v], reciprocals[i][v]).store_unaligned(p + v * kWidth);
    }
  }
}

void multiply_transforms(const DefaultTile& tile, const double* const* excess, std::size_t nodes,
                         double* products) {
  for (std::size_t k = 0; k < nodes; ++k) {
    for (std::size_t draw = 0; draw < tile.draws; draw += kDrawsAbreast) {
      double* const real = products + 2 * k * tile.stride + draw;
      double* const imaginary = real + tile.stride;
      Vector re[kAbreast];
      Vector im[kAbreast];
      for (std::size_t v = 0; v < kAbreast; ++v) {
        re[v] = load(real + v * kWidth);
        im[v] = load(imaginary + v * kWidth);
      }
      for (std::size_t i = 0; i < tile.obligors; ++i) {
        const Vector excess_re(excess[i][2 * k]);
        const Vector excess_im(excess[i][2 * k + 1]);
        for (std::size_t v = 0; v < kAbreast; ++v) {
          const Vector p = load(tile.p + i * tile.stride + draw + v * kWidth);
          const Vector a = xsimd::fma(p, excess_re, Vector(1.0));
          const Vector b = p * excess_im;
          const Vector crossed = re[v] * b;
          re[v] = xsimd::fms(re[v], a, im[v] * b);
          im[v] = xsimd::fma(im[v], a, crossed);
        }
      }
      // Subnormal numbers would slow every later step.
      for (std::size_t v = 0; v < kAbreast; ++v) {
        const auto gone = xsimd::abs(re[v]) + xsimd::abs(im[v]) < Vector(1e-140);
        xsimd::select(gone, Vector(0.0), re[v]).store_unaligned(real + v * kWidth);
        xsimd::select(gone, Vector(0.0), im[v]).store_unaligned(imaginary + v * kWidth);
      }
    }
  }
}

void add_log_transforms(const DefaultTile& tile, const double* const* excess, std::size_t nodes,
                        double* logs) {
  for (std::size_t k = 0; k < nodes; ++k) {
    for (std::size_t draw = 0; draw < tile.draws; draw += kDrawsAbreast) {
      Vector product[kAbreast];
      for (Vector& one : product) one = Vector(1.0);
      for (std::size_t i = 0; i < tile.obligors; ++i) {
        for (std::size_t v = 0; v < kAbreast; ++v) {
          const Vector p = load(tile.p + i * tile.stride + draw + v * kWidth);
          product[v] *= xsimd::fma(p, Vector(excess[i][k]), Vector(1.0));
        }
      }
      for (std::size_t v = 0; v < kAbreast; ++v) {
        double* const sum = logs + k * tile.stride + draw + v * kWidth;
        (load(sum) + logarithm(product[v])).store_unaligned(sum);
      }
    }
  }
}

void divide_transforms(const DefaultTile& tile, const double* const* excess, std::size_t nodes,
                       const double* products, double* sums) {
  for (std::size_t k = 0; k < nodes; ++k) {
    const double* const real = products + 2 * k * tile.stride;
    const double* const imaginary = real + tile.stride;
    for (std::size_t i = 0; i < tile.obligors; ++i) {
      const Vector excess_re(excess[i][2 * k]);
      const Vector excess_im(excess[i][2 * k + 1]);
      Vector re[2] = {Vector(0.0), Vector(0.0)};
      Vector im[2] = {Vector(0.0), Vector(0.0)};
      for (std::size_t draw = 0; draw < tile.draws; draw += kDrawsAbreast) {
        const double* const p = tile.p + i * tile.stride + draw;
        Vector a[kAbreast];
        Vector b[kAbreast];
        Vector norm[kAbreast];
        for (std::size_t v = 0; v < kAbreast; ++v) {
          a[v] = xsimd::fma(load(p + v * kWidth), excess_re, Vector(1.0));
          b[v] = load(p + v * kWidth) * excess_im;
          // Where a factor vanishes, so does the product.
          norm[v] = xsimd::fma(a[v], a[v], xsimd::fma(b[v], b[v], Vector(1e-70)));
        }
        invert_four(norm);
        for (std::size_t v = 0; v < kAbreast; ++v) {
          const Vector x = load(real + draw + v * kWidth);
          const Vector y = load(imaginary + draw + v * kWidth);
          const Vector weight = load(p + v * kWidth) * norm[v];
          re[v % 2] = xsimd::fma(xsimd::fma(x, a[v], y * b[v]), weight, re[v % 2]);
          im[v % 2] = xsimd::fma(xsimd::fms(y, a[v], x * b[v]), weight, im[v % 2]);
        }
      }
      sums[2 * (i * nodes + k)] = xsimd::reduce_add(re[0] + re[1]);
      sums[2 * (i * nodes + k) + 1] = xsimd::reduce_add(im[0] + im[1]);
    }
  }
}

/// The polynomial of s^(j + 1), over p.
[[gnu::always_inline]] inline Vector series_term(const double* coefficients, std::size_t j,
                                                 Vector p) {
  const double* const own = coefficients + j * (j + 1) / 2;
  Vector term(own[j]);
#pragma GCC unroll 10
  for (std::size_t m = j; m > 0; --m) term = xsimd::fma(term, p, Vector(own[m - 1]));
  return term;
}

template <std::size_t Order>
void add_terms(const DefaultTile& tile, const LossSeries& series, double* terms) {
  const LossSeries own = series;
  const DefaultTile at = tile;
  for (std::size_t draw = 0; draw < at.draws; draw += kWidth) {
    const Vector p = load(at.p + draw);
    Vector scale = p;
#pragma GCC unroll 10
    for (std::size_t j = 0; j < Order; ++j) {
      double* const sum = terms + j * at.stride + draw;
      scale *= own.loss;
      xsimd::fma(series_term(own.coefficients, j, p), scale, load(sum)).store_unaligned(sum);
    }
  }
}

void add_series(const DefaultTile& tile, const LossSeries& series, double* terms) {
  if (series.order == LossSeries::kOrders[0]) {
    add_terms<LossSeries::kOrders[0]>(tile, series, terms);
  } else if (series.order == LossSeries::kOrders[1]) {
    add_terms<LossSeries::kOrders[1]>(tile, series, terms);
  } else {
    add_terms<LossSeries::kOrders[2]>(tile, series, terms);
  }
}

template <std::size_t Order, std::size_t Outputs>
void weigh_terms(const DefaultTile& tile, const LossSeries& series, const double* moments,
                 double* sums) {
  double slopes[Order];
  double power = 1;
  for (std::size_t j = 0; j < Order; ++j, power *= series.loss)
    slopes[j] = static_cast<double>(j + 1) * power;
  Vector totals[Outputs];
  for (Vector& total : totals) total = Vector(0.0);
  for (std::size_t draw = 0; draw < tile.draws; draw += kWidth) {
    const Vector p = load(tile.p + draw);
    Vector over_p[Outputs];
    for (Vector& one : over_p) one = Vector(0.0);
#pragma GCC unroll 10
    for (std::size_t j = 0; j < Order; ++j) {
      const Vector term = series_term(series.coefficients, j, p) * slopes[j];
      for (std::size_t o = 0; o < Outputs; ++o) {
        const double* const moment = moments + (o * LossSeries::kMostOrder + j) * tile.stride;
        over_p[o] = xsimd::fma(term, load(moment + draw), over_p[o]);
      }
    }
    for (std::size_t o = 0; o < Outputs; ++o) totals[o] = xsimd::fma(over_p[o], p, totals[o]);
  }
  for (std::size_t o = 0; o < Outputs; ++o) sums[o] = xsimd::reduce_add(totals[o]);
}

template <std::size_t Outputs>
void weigh_to_order(const DefaultTile& tile, const LossSeries& series, const double* moments,
                    double* sums) {
  if (series.order == LossSeries::kOrders[0]) {
    weigh_terms<LossSeries::kOrders[0], Outputs>(tile, series, moments, sums);
  } else if (series.order == LossSeries::kOrders[1]) {
    weigh_terms<LossSeries::kOrders[1], Outputs>(tile, series, moments, sums);
  } else {
    weigh_terms<LossSeries::kOrders[2], Outputs>(tile, series, moments, sums);
  }
}

void weigh_series(const DefaultTile& tile, const LossSeries& series, const double* moments,
                  std::size_t outputs, double* sums) {
  if (outputs == CreditKernels::kFewOutputs) {
    weigh_to_order<CreditKernels::kFewOutputs>(tile, series, moments, sums);
  } else {
    weigh_to_order<CreditKernels::kMostOutputs>(tile, series, moments, sums);
  }
}

}  // namespace

CreditKernels credit_kernels() {
  return {default_probabilities, multiply_transforms, add_log_transforms,
          divide_transforms,     add_series,          weigh_series};
}

}  // namespace riskalloc::detail::RISKALLOC_ISA
