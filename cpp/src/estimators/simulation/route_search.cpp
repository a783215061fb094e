#include "estimators/simulation/route_search.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/estimate.hpp"
#include "core/special.hpp"
#include "estimators/simulation/route_audit.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kStops = 8;
constexpr std::size_t kMostAxes = 64;
constexpr std::size_t kMostStarts = 20;
constexpr std::size_t kDescents = 10;
/// The descents evaluate at most about this many points, which rules them out for thousands of
/// drivers.
constexpr std::size_t kDescentBudget = 24'000;

struct RayCrossing {
  Point point;
  double radius;
  /// Whether the ray enters the tail here, or leaves it.
  bool enters;
  /// Whether the ray is a factor's, so that it is followed up whatever lies nearer.
  bool favoured;
};

/// Unit vectors in pairs of opposite sign. Those of the factors come first.
std::vector<Point> directions_in(const Landscape& landscape, std::uint64_t seed) {
  const std::size_t size = landscape.dimensions;
  std::vector<Point> directions;
  const auto add = [&](Point direction) {
    const double length = length_of(direction);
    if (!(length > 0)) return;
    for (double& x : direction) x /= length;
    directions.push_back(direction);
    for (double& x : direction) x = -x;
    directions.push_back(std::move(direction));
  };
  for (std::size_t j = 0; j < std::min(size, kMostAxes); ++j) {
    Point axis(size);
    axis[j] = 1;
    add(std::move(axis));
  }
  for (const Point& hint : landscape.hints) add(hint);

  // Random rays cover a few dimensions, and say little in many.
  std::vector<Point> random(size > 16 ? 16 : std::min<std::size_t>(24 * (size - 1), 96),
                            Point(size));
  PhiloxDrivers drivers(seed, kDirectionStream);
  drivers.seek(0, random.size());
  for (std::size_t j = 0; !random.empty() && j < size; ++j) {
    Lanes z;
    drivers.normals(j, z);
    for (std::size_t k = 0; k < random.size(); ++k) random[k][j] = z[k];
  }
  for (Point& direction : random) add(std::move(direction));
  return directions;
}

/// Narrows each crossing by bisection, within `width` beyond its radius.
void bisect(const Landscape& landscape, double total, double width,
            std::vector<RayCrossing>& crossings) {
  for (int step = 0; step < 3; ++step) {
    width /= 2;
    const std::vector<double> totals =
        landscape.at(crossings.size(), [&](std::size_t k, std::span<double> point) {
          add_multiple(point.size(), crossings[k].radius + width, crossings[k].point.data(),
                       point.data());
        });
    for (std::size_t k = 0; k < crossings.size(); ++k) {
      if ((totals[k] > total) != crossings[k].enters) crossings[k].radius += width;
    }
  }
  for (RayCrossing& crossing : crossings) {
    crossing.radius += width;
    for (double& x : crossing.point) x *= crossing.radius;
  }
}

std::vector<RayCrossing> crossings_of(const Landscape& landscape, double total, double radius,
                                      std::uint64_t seed) {
  const std::vector<Point> directions = directions_in(landscape, seed);
  const double step = radius / kStops;
  const std::vector<double> totals =
      landscape.at(directions.size() * kStops + 1, [&](std::size_t k, std::span<double> point) {
        if (k == directions.size() * kStops) return;
        add_multiple(point.size(), step * static_cast<double>(k % kStops + 1),
                     directions[k / kStops].data(), point.data());
      });
  std::vector<RayCrossing> crossings;
  for (std::size_t ray = 0; ray < directions.size(); ++ray) {
    bool inside = totals.back() > total;
    for (std::size_t stop = 0; stop < kStops; ++stop) {
      const double here = totals[ray * kStops + stop];
      if (std::isnan(here) || (here > total) == inside) continue;
      inside = !inside;
      crossings.push_back(
          {directions[ray], step * static_cast<double>(stop), inside, ray < 2 * landscape.factors});
    }
  }
  bisect(landscape, total, step, crossings);
  std::ranges::stable_sort(crossings, {}, &RayCrossing::radius);
  return crossings;
}

/// Those of the factors, and those with no nearer neighbour.
std::vector<RayCrossing> starts_among(const std::vector<RayCrossing>& crossings) {
  std::vector<RayCrossing> starts;
  for (auto one = crossings.begin(); one != crossings.end(); ++one) {
    const auto is_near = [&, reach = square(std::max(1.0, 0.5 * one->radius))](const auto& other) {
      return other.enters == one->enters && squared_distance(other.point, one->point) < reach;
    };
    if (one->favoured || std::none_of(crossings.begin(), one, is_near)) starts.push_back(*one);
  }
  return starts;
}

/// The factors' own come first, and then the nearest that lean away from all known routes.
Point take_next(std::vector<RayCrossing>& starts, std::span<const Point> routes) {
  const auto rank = [&](const RayCrossing& start) {
    double lean = 0;
    for (const Point& route : routes)
      lean = std::max(lean, dot(route, start.point) / (length_of(route) * start.radius + 1e-9));
    return start.favoured ? 0 : start.radius + 8 * lean;
  };
  const auto next = std::ranges::min_element(starts, {}, rank);
  Point point = std::move(next->point);
  starts.erase(next);
  return point;
}

/// Hasofer and Lind's step to the nearest point of the tangent plane, shortened until it lowers a
/// penalised length (Zhang and Der Kiureghian, 1995). Returns whether the point moved far.
bool descend(const Landscape& landscape, double total, double radius, Point& point,
             Point& on_surface) {
  constexpr double kDifference = 0.05;
  constexpr std::array kFractions = {1.0, 0.5, 0.25, 0.12, 0.05, 0.02};
  const std::size_t size = point.size();
  Point gradient = landscape.at(size + 1, [&](std::size_t j, std::span<double> moved) {
    std::ranges::copy(point, moved.begin());
    if (j < size) moved[j] += kDifference;
  });
  const double here = gradient.back();
  gradient.pop_back();
  for (double& slope : gradient) slope = (slope - here) / kDifference;
  const double steepness = length_of(gradient);
  if (!(steepness > 0 && std::isfinite(steepness))) return false;
  for (double& slope : gradient) slope /= steepness;
  const double miss = (here - total) / steepness;
  if (std::abs(miss) < 0.3) on_surface = point;

  const double reach = dot(gradient, point) - miss;
  std::vector<Point> trials(kFractions.size(), point);
  const std::vector<double> totals =
      landscape.at(trials.size(), [&](std::size_t k, std::span<double> trial) {
        for (std::size_t j = 0; j < size; ++j) {
          trial[j] = trials[k][j] +=
              kFractions.at(k) * (std::clamp(reach, -radius, radius) * gradient[j] - point[j]);
        }
      });
  const double penalty = 1.5 * length_of(point) + 1;
  const double before = dot(point, point) / 2 + penalty * std::abs(miss);
  double best = before;
  for (std::size_t k = 0; k < trials.size(); ++k) {
    const double merit =
        dot(trials[k], trials[k]) / 2 + penalty * std::abs(totals[k] - total) / steepness;
    if (!(merit < best)) continue;
    best = merit;
    point = trials[k];
  }
  return best < before - 0.01;
}

}  // namespace

double search_radius(double exceedance) {
  const double tail = std::min(exceedance, 0.5);
  return std::sqrt(square(normal_quantile({tail, 1 - tail})) + 37);
}

std::vector<Point> find_routes(const Landscape& landscape, double total, double exceedance,
                               std::uint64_t seed) {
  if (kDescents * landscape.dimensions > kDescentBudget) return {};
  const double radius = search_radius(exceedance);
  std::vector<RayCrossing> starts = starts_among(crossings_of(landscape, total, radius, seed));
  std::vector<Point> routes;
  const auto is_known = [&](const Point& point) {
    return std::ranges::any_of(
        routes, [&](const Point& route) { return squared_distance(route, point) < 1; });
  };
  // Without its whole descent, a start would pass for a route of its own.
  for (std::size_t tried = 0, spent = 0; !starts.empty() && tried < kMostStarts &&
                                         spent + kDescents * landscape.dimensions <= kDescentBudget;
       ++tried) {
    Point point = take_next(starts, routes);
    Point on_surface = point;
    for (std::size_t step = 0; step < kDescents && !is_known(on_surface); ++step) {
      spent += point.size();
      if (!descend(landscape, total, radius, point, on_surface)) break;
    }
    if (!is_known(on_surface)) routes.push_back(std::move(on_surface));
  }
  std::ranges::stable_sort(routes, {}, [](const Point& route) { return dot(route, route); });
  audit_routes(landscape, total, exceedance, seed, routes);
  return routes;
}

}  // namespace riskalloc::detail
