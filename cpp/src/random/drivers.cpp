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
  const std::size_t size = proposal_.shift.size();
  const double shifted_from = proposal_.jump_share + proposal_.plain_share;
  const double per_jump = proposal_.jump_share / static_cast<double>(size);
  Lanes pick;
  Lanes along;
  Lanes jumped;
  base_.uniforms(size, pick, along);
  fill(count, -dot(proposal_.shift, proposal_.shift) / 2, along);
  fill(count, proposal_.plain_share, ratios);
  for (std::size_t j = 0; j < size; ++j) {
    base_.normals(j, scores[j]);
    each(count,
         [&, z = scores[j], shift = proposal_.shift[j],
          jump = per_jump > 0 ? proposal_.jumps[j] : 0, from = per_jump * static_cast<double>(j),
          to = per_jump * static_cast<double>(j + 1)](std::size_t i) {
           z[i] += either(pick[i] >= shifted_from, shift,
                          either((pick[i] >= from) & (pick[i] < to), jump, 0));
           along[i] += shift * z[i];
           jumped[i] = jump * (z[i] - jump / 2);
         });
    if (per_jump == 0) continue;
    math().exp(count, jumped, jumped);
    add_multiple(count, per_jump, jumped, ratios);
  }
  math().exp(count, along, along);
  each(count, [&](std::size_t i) { ratios[i] = 1 / (ratios[i] + (1 - shifted_from) * along[i]); });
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
