#pragma once

// Positive common factors, as logarithms: under strong dependence they span thousands of decades.

#include <cstddef>

#include "core/dyadic_table.hpp"
#include "random/drivers.hpp"

namespace riskalloc::detail {

/// Gamma(shape, 1), by inversion.
class LogGamma {
 public:
  explicit LogGamma(double shape) : shape_(shape) {}
  void draw(Drivers& drivers, std::size_t dimension, double* out) const;

 private:
  double shape_;
  Lazy<DyadicTable> table_;
};

/// The positive stable law with Laplace transform exp(-t^alpha), for alpha in (0, 1).
class LogStable {
 public:
  explicit LogStable(double alpha) : alpha_(alpha) {}
  /// Kanter's formula takes a second driver, `spare`. Inversion does not, but must build a table.
  void draw(Drivers& drivers, std::size_t dimension, std::size_t spare, double* out) const;

 private:
  double alpha_;
  Lazy<DyadicTable> table_;
};

/// The quantile of log V for that law, to about 1e-11.
BlockFunction log_stable_quantile(double alpha);

}  // namespace riskalloc::detail
