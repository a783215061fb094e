#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <numbers>

#include "core/lanes.hpp"

namespace riskalloc::detail {

/// A polynomial on [-1, 1] through a function's values at the Chebyshev nodes.
class Interpolant {
 public:
  static constexpr std::size_t kPoints = PolynomialPieces::kCoefficients;
  /// The nodes and one edge. Interpolation is worst at the edges, so pieces are checked there.
  static constexpr std::size_t kSamples = kPoints + 1;
  using Numbers = std::array<double, kPoints>;

  static Numbers nodes() {
    Numbers nodes{};
    for (std::size_t k = 0; k < kPoints; ++k) {
      nodes[k] = -std::cos(std::numbers::pi * (static_cast<double>(k) + 0.5) / kPoints);
    }
    return nodes;
  }

  Interpolant() = default;

  /// Newton's divided differences, multiplied out into powers.
  Interpolant(const Numbers& nodes, const double* values) {
    std::copy_n(values, kPoints, c_.begin());
    for (std::size_t order = 1; order < kPoints; ++order) {
      for (std::size_t k = kPoints - 1; k >= order; --k) {
        c_[k] = (c_[k] - c_[k - 1]) / (nodes[k] - nodes[k - order]);
      }
    }
    for (std::size_t order = kPoints - 1; order-- > 0;) {
      for (std::size_t k = order; k + 1 < kPoints; ++k) c_[k] -= nodes[order] * c_[k + 1];
    }
  }

  const Numbers& coefficients() const { return c_; }

  double operator()(double t) const {
    double value = 0;
    for (std::size_t k = kPoints; k-- > 0;) value = value * t + c_[k];
    return value;
  }

 private:
  Numbers c_{};
};

}  // namespace riskalloc::detail
