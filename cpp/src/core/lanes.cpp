#include "core/lanes.hpp"

#include <array>

namespace riskalloc::detail {

std::span<const std::uint16_t> all_places(std::size_t n) {
  static constexpr auto kPlaces = [] {
    std::array<std::uint16_t, kLanes> places{};
    for (std::size_t i = 0; i < kLanes; ++i) places[i] = static_cast<std::uint16_t>(i);
    return places;
  }();
  return {kPlaces.data(), n};
}

void fill(std::size_t n, double value, double* out) {
  each(n, [=](std::size_t i) { out[i] = value; });
}

void affine(std::size_t n, double offset, double slope, const double* x, double* out) {
  each(n, [=](std::size_t i) { out[i] = offset + slope * x[i]; });
}

void add_multiple(std::size_t n, double factor, const double* x, double* out) {
  each(n, [=](std::size_t i) { out[i] += factor * x[i]; });
}

void sum_of_products(std::size_t n, std::size_t width, Columns a, Columns b, double* out) {
  fill(n, 0, out);
  for (std::size_t j = 0; j < width; ++j) {
    each(n, [=, x = a[j], y = b[j]](std::size_t i) { out[i] += x[i] * y[i]; });
  }
}

void sums_of_others(std::size_t n, std::size_t width, Columns in, Columns out) {
  fill(n, 0, out[0]);
  for (std::size_t j = 1; j < width; ++j) {
    each(n, [sum = out[j], before = out[j - 1], x = in[j - 1]](std::size_t i) {
      sum[i] = before[i] + x[i];
    });
  }
  // The first column has nothing before it, so it carries the sum of those after.
  for (std::size_t j = width - 1; j > 0; --j) {
    each(n, [sum = out[j], after = out[0], x = in[j]](std::size_t i) {
      sum[i] += after[i];
      after[i] += x[i];
    });
  }
}

double sum_of(std::size_t n, const double* x) {
  static constexpr Lanes kOnes = [] {
    Lanes ones{};
    for (double& one : ones.values) one = 1;
    return ones;
  }();
  return math().dot(n, x, kOnes);
}

void remove_component(std::size_t n, std::span<const double> direction, Columns draws) {
  Lanes along;
  fill(n, 0, along);
  for (std::size_t j = 0; j < direction.size(); ++j) add_multiple(n, direction[j], draws[j], along);
  for (std::size_t j = 0; j < direction.size(); ++j)
    add_multiple(n, -direction[j], along, draws[j]);
}

}  // namespace riskalloc::detail
