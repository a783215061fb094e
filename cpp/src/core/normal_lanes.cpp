#include "core/normal_lanes.hpp"

#include <cmath>

#include "core/dyadic_table.hpp"
#include "core/special.hpp"

namespace riskalloc::detail {
namespace {

/// The upper tail at z = x - 1 over exp(-z^2 / 2), which varies slowly.
void scaled_tail(std::size_t n, const double* x, const double* /*other*/, double* out) {
  for (std::size_t i = 0; i < n; ++i) {
    const double z = x[i] - 1;
    if (z < 20) {
      out[i] = normal_cdf(-z) * std::exp(z * z / 2);
      continue;
    }
    double fraction = z;  // Laplace's continued fraction
    for (int k = 20; k > 0; --k) fraction = z + k / fraction;
    out[i] = normal_pdf(0) / fraction;
  }
}

/// The quantile over 2p - 1, so that it keeps its relative accuracy at the median.
void scaled_quantile(std::size_t n, const double* p, const double* /*other*/, double* out) {
  for (std::size_t i = 0; i < n; ++i) {
    const double tail = p[i];
    out[i] = tail < 0.5 ? normal_quantile({tail, 1 - tail}) / (2 * tail - 1) : 0.5 / normal_pdf(0);
  }
}

}  // namespace

void normal_tails(std::size_t n, const double* z, double* lower, double* upper) {
  static const DyadicTable kTable(
      scaled_tail, {.lowest = 0, .highest = 6, .two_sided = false, .bits_per_octave = 4});
  Lanes shifted;
  Lanes decay;
  Lanes scale;
  each(n, [=, &shifted, &decay](std::size_t i) {
    const double size = smaller(62, std::abs(z[i]));
    shifted[i] = 1 + size;
    decay[i] = -0.5 * size * size;
  });
  kTable(n, shifted, nullptr, scale);
  math().exp(n, decay, decay);
  each(n, [=, &scale, &decay](std::size_t i) {
    const double tail = scale[i] * decay[i];
    const bool negative = z[i] < 0;
    lower[i] = either(negative, tail, 1 - tail);
    upper[i] = either(negative, 1 - tail, tail);
  });
}

void normal_quantiles(std::size_t n, const double* lower, const double* upper, double* z) {
  static const DyadicTable kTable(
      scaled_quantile, {.lowest = -128, .highest = -1, .two_sided = false, .bits_per_octave = 4});
  Lanes tail;
  Lanes scale;
  each(n, [=, &tail](std::size_t i) { tail[i] = smaller(lower[i], upper[i]); });
  kTable(n, tail, nullptr, scale);
  each(n, [=, &tail, &scale](std::size_t i) {
    const double size = scale[i] * (1 - 2 * tail[i]);
    z[i] = either(lower[i] < upper[i], -size, size);
  });
}

}  // namespace riskalloc::detail
