#include "core/lanes.hpp"

namespace riskalloc::detail {

void affine(std::size_t n, double offset, double slope, const double* x, double* out) {
  each(n, [=](std::size_t i) { out[i] = offset + slope * x[i]; });
}

void add_multiple(std::size_t n, double factor, const double* x, double* out) {
  each(n, [=](std::size_t i) { out[i] += factor * x[i]; });
}

double sum_of(std::size_t n, const double* x) {
  static constexpr Lanes kOnes = [] {
    Lanes ones{};
    for (double& one : ones.values) one = 1;
    return ones;
  }();
  return math().dot(n, x, kOnes);
}

}  // namespace riskalloc::detail
