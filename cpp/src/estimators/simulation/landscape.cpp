#include "estimators/simulation/landscape.hpp"

#include <algorithm>
#include <cmath>

#include "core/estimate.hpp"

namespace riskalloc::detail {

std::vector<double> Landscape::at(
    std::size_t count, const std::function<void(std::size_t, std::span<double>)>& place) const {
  std::vector<double> values(count);
  GivenDrivers drivers(dimensions);
  Point point(dimensions);
  in_blocks(count, [&](std::size_t first, std::size_t n) {
    for (std::size_t i = 0; i < n; ++i) {
      std::ranges::fill(point, 0);
      place(first + i, point);
      for (std::size_t j = 0; j < dimensions; ++j) drivers.scores[j][i] = point[j];
    }
    drivers.seek(0, n);
    Lanes block;
    totals(drivers, block);
    copy(n, block, &values[first]);
  });
  return values;
}

double length_of(std::span<const double> point) { return std::sqrt(dot(point, point)); }

double squared_distance(std::span<const double> a, std::span<const double> b) {
  double sum = 0;
  for (std::size_t j = 0; j < a.size(); ++j) sum += square(a[j] - b[j]);
  return sum;
}

}  // namespace riskalloc::detail
