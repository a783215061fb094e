#include "random/drivers.hpp"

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

}  // namespace riskalloc::detail
