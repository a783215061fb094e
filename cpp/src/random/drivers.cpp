#include "random/drivers.hpp"

#include <cmath>

#include "core/estimate.hpp"
#include "core/normal_lanes.hpp"

namespace riskalloc::detail {

void Drivers::normals(std::size_t dimension, double* z) {
  Lanes u;
  Lanes complement;
  uniforms(dimension, u, complement);
  normal_quantiles(count(), u, complement, z);
}

void GivenDrivers::uniforms(std::size_t dimension, double* u, double* complement) {
  const double* z = scores[dimension];
  each(count(), [=](std::size_t i) { u[i] = smaller(larger(z[i], -37), 37); });  // keeps both > 0
  normal_tails(count(), u, u, complement);
}

void ShiftedDrivers::seek(std::uint64_t first, std::size_t count) {
  GivenDrivers::seek(first, count);
  base_.seek(first, count);
  Lanes shifted;
  Lanes exponent;
  base_.uniforms(shift_.size(), shifted, exponent);
  const double defensive = defensive_;
  each(count, [&](std::size_t i) { shifted[i] = either(shifted[i] < defensive, 0, 1); });
  fill(count, -dot(shift_, shift_) / 2, exponent);
  for (std::size_t j = 0; j < shift_.size(); ++j) {
    base_.normals(j, scores[j]);
    add_multiple(count, shift_[j], shifted, scores[j]);
    add_multiple(count, shift_[j], scores[j], exponent);
  }
  math().exp(count, exponent, exponent);
  each(count, [&](std::size_t i) { ratios[i] = 1 / (defensive + (1 - defensive) * exponent[i]); });
}

std::vector<double> shrunk_shift(std::span<const double> mean, double noise_variance,
                                 std::span<const double> pattern) {
  const double size = dot(pattern, pattern);
  const double along = size > 0 ? dot(pattern, mean) / size : 0;
  const double bar = noise_variance * (2 + 3 * std::log(static_cast<double>(mean.size())));
  std::vector<double> shift(mean.size());
  for (std::size_t j = 0; j < mean.size(); ++j) {
    const double rest = mean[j] - along * pattern[j];
    shift[j] = along * pattern[j] + (square(rest) > bar ? rest - bar / rest : 0);
  }
  return shift;
}

}  // namespace riskalloc::detail
