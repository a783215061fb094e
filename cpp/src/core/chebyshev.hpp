#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <numbers>

namespace riskalloc::detail {

/// A polynomial on [-1, 1] through the Chebyshev points that include both ends.
class Chebyshev {
 public:
  static constexpr std::size_t kDegree = 16;
  using Samples = std::array<double, kDegree + 1>;

  /// The points, falling from 1 to -1.
  static double node(std::size_t k) {
    return std::cos(std::numbers::pi * static_cast<double>(k) / kDegree);
  }

  Chebyshev() = default;
  explicit Chebyshev(const Samples& values) {
    for (std::size_t j = 0; j <= kDegree; ++j) {
      for (std::size_t k = 0; k <= kDegree; ++k) c_[j] += end_weight(k) * values[k] * node(j * k);
      c_[j] *= 2 * end_weight(j) / kDegree;
    }
  }

  double operator()(double t) const {
    double next = 0;
    double after = 0;
    for (std::size_t j = c_.size() - 1; j > 0; --j) {
      const double current = 2 * t * next - after + c_[j];
      after = next;
      next = current;
    }
    return t * next - after + c_[0];
  }

  /// The integral from -1 to t.
  Chebyshev antiderivative() const {
    Chebyshev integral;
    for (std::size_t j = 1; j <= kDegree + 1; ++j) {
      const double before = j == 1 ? 2 * c_[0] : c_[j - 1];
      integral.c_[j] = (before - (j < kDegree ? c_[j + 1] : 0)) / static_cast<double>(2 * j);
    }
    integral.c_[0] = -integral(-1);
    return integral;
  }

  /// The size of the last terms, which estimates the error of interpolation.
  double roughness() const { return std::abs(c_[kDegree]) + std::abs(c_[kDegree - 1]); }

 private:
  static double end_weight(std::size_t k) { return k == 0 || k == kDegree ? 0.5 : 1; }

  std::array<double, kDegree + 2> c_{};
};

}  // namespace riskalloc::detail
