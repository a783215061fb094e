#pragma once

#include <cstddef>
#include <functional>
#include <span>
#include <vector>

#include "random/drivers.hpp"

namespace riskalloc::detail {

/// A position in the space of standard normal drivers.
using Point = std::vector<double>;

/// The total as a function of the drivers.
struct Landscape {
  std::size_t dimensions = 0;
  /// May write values that are not finite.
  std::function<void(GivenDrivers& drivers, double* totals)> totals;
  /// So many leading drivers are common factors. Both signs of each are always followed up.
  std::size_t factors = 0;
  /// Further directions that are worth a look, in both signs and at any length.
  std::vector<Point> hints = {};
  /// Whether some losses may offset others, which calls for a closer look.
  bool is_hedged = true;

  /// `place(k, point)` sets point k, which starts at the origin.
  std::vector<double> at(std::size_t count,
                         const std::function<void(std::size_t, std::span<double>)>& place) const;
};

double length_of(std::span<const double> point);
double squared_distance(std::span<const double> a, std::span<const double> b);

}  // namespace riskalloc::detail
