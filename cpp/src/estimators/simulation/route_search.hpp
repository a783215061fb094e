#pragma once

// A tail can have separate parts: a hedged book loses when the market rises and when it falls.
// Draws that follow one part never show the others, so they are searched for.

#include <cstddef>
#include <cstdint>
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

  /// `place(k, point)` sets point k, which starts at the origin.
  std::vector<double> at(std::size_t count,
                         const std::function<void(std::size_t, std::span<double>)>& place) const;
};

/// Beyond this distance from the origin, a route holds under 1e-8 of a tail of this probability.
double search_radius(double exceedance);

/// The locally most likely points of the surface on which the total is `total`, nearest first. Rays
/// find where the surface is, and descents on it start from each crossing that has no nearer
/// neighbour.
std::vector<Point> find_routes(const Landscape& landscape, double total, double radius,
                               std::uint64_t seed);

double length_of(std::span<const double> point);
double squared_distance(std::span<const double> a, std::span<const double> b);

}  // namespace riskalloc::detail
