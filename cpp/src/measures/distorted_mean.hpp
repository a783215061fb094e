#pragma once

#include <cstddef>
#include <functional>
#include <span>
#include <vector>

#include "core/runner.hpp"
#include "core/special.hpp"
#include "riskalloc/measures/distortion.hpp"

namespace riskalloc::detail {

/// A total S and some quantities c(S), such as the units' means given S.
struct Regression {
  /// Returns the tails of S at x and writes c(x).
  std::function<Tails(double x, std::span<double> c)> at;
  std::size_t size = 1;
  /// Roughly where S lies, and how widely.
  double centre = 0;
  double scale = 1;
  bool bounded_below = false;
  bool bounded_above = false;
};

/// The mean of c(S) under the distorted law of S, to about 1e-12. It needs no derivative of g, so
/// steps and kinks are fine. Throws if the tail is too heavy.
std::vector<double> distorted_mean(const Regression& regression, const Distortion& g,
                                   Runner& runner);

}  // namespace riskalloc::detail
