// The search for routes, on a normal approximation to the total given the factors.

#include <algorithm>
#include <cmath>

#include "estimators/inversion/factor_routes.hpp"
#include "estimators/simulation/route_search.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kAimingSketch = 4096;

/// Its last driver stands for the defaults themselves.
Landscape sketch_landscape(const BookLosses& losses, const BookSketch& sketch) {
  const CreditModel& model = losses.model;
  const std::size_t common = model.common_drivers();
  Landscape landscape{common + 1, [&, common](GivenDrivers& drivers, double* totals) {
                        Lanes variance;
                        sketch.moments(losses, drivers, totals, variance);
                        each(drivers.count(), [&, own = drivers.scores[common]](std::size_t i) {
                          totals[i] += own[i] * std::sqrt(variance[i]);
                        });
                      }};
  for (std::size_t factor = 0; factor < std::min<std::size_t>(model.factors(), 128); ++factor) {
    Point alone(common + 1);
    std::ranges::copy(model.root().row(factor), &alone[common - model.factors()]);
    landscape.hints.push_back(std::move(alone));
  }
  const ObligorRows rows = model.rows();
  const auto is_negative = [](double x) { return x < 0; };
  landscape.is_hedged =
      (losses.lowest < 0 && losses.highest > 0) ||
      std::any_of(rows.loadings, rows.loadings + rows.starts[model.units()], is_negative) ||
      std::ranges::any_of(model.root().values(), [](double x) { return x < -0.2; });
  return landscape;
}

/// The highest point at this distance that an ascent from the best factor finds, and its total.
std::pair<Point, double> summit_at(const Landscape& landscape, double radius) {
  const std::size_t size = landscape.dimensions;
  const auto along_hint = [&](std::size_t k, std::span<double> point) {
    add_multiple(size, (k % 2 == 0 ? 0.8 : -0.8) * radius, landscape.hints[k / 2].data(),
                 point.data());
    point.back() = 0.6 * radius;
  };
  const std::vector<double> starts = landscape.at(2 * landscape.hints.size(), along_hint);
  std::pair<Point, double> best{Point(size), std::ranges::max(starts)};
  along_hint(std::ranges::max_element(starts) - starts.begin(), best.first);
  Point point = best.first;
  for (int step = 0; step < 6; ++step) {
    Point slope = landscape.at(size + 1, [&](std::size_t j, std::span<double> moved) {
      std::ranges::copy(point, moved.begin());
      if (j < size) moved[j] += 0.05;
    });
    const double here = slope.back();
    if (here > best.second) best = {point, here};
    slope.pop_back();
    affine(size, -here, 1, slope.data(), slope.data());
    if (!(length_of(slope) > 0)) break;
    add_multiple(size, 2 * radius / length_of(slope), slope.data(), point.data());
    affine(size, 0, radius / length_of(point), point.data(), point.data());
  }
  return best;
}

}  // namespace

FactorLaw search_factor_routes(const BookLosses& losses, double exceedance, std::uint64_t seed) {
  const std::size_t size = losses.model.common_drivers();
  const BookSketch sketch(losses, std::clamp<std::size_t>(24 * size, 192, 1024));
  const Landscape landscape = sketch_landscape(losses, sketch);
  const double depth = std::max(0.3, normal_quantile({1 - exceedance, exceedance}));
  const auto [summit, total] = summit_at(landscape, depth);
  std::vector<Point> routes = find_routes(landscape, total, exceedance, seed);
  routes.insert(routes.begin(), summit);

  FactorLaw law{.sketch = BookSketch(losses, kAimingSketch)};
  std::vector<Proposal::Shift>& shifts = law.proposal.shifts;
  double sum = 0;
  for (Point& route : routes) {
    // The approximation is too rough to trust far, so the shares are kept close.
    const double share =
        std::max(0.1, std::exp(std::min(0.0, square(depth) - dot(route, route)) / 4));
    route.pop_back();
    const auto is_near = [&](const auto& other) { return squared_distance(other.by, route) < 1; };
    if (std::ranges::any_of(shifts, is_near)) continue;
    shifts.push_back({share, route});
    sum += share;
  }
  // On one driver, a line reaches everywhere.
  law.proposal.wide_share = size > 1 ? 1.0 / 16 : 0;
  law.proposal.widening = std::sqrt(1 + square(depth) / static_cast<double>(size + 1));
  for (Proposal::Shift& shift : shifts) shift.share *= (1 - law.proposal.wide_share) / sum;
  law.lines.resize(shifts.size());
  return law;
}

}  // namespace riskalloc::detail
