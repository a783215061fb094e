// The search for routes, on a normal approximation to the total given the factors.

#include <algorithm>
#include <bit>
#include <cmath>

#include "core/normal_lanes.hpp"
#include "estimators/inversion/factor_routes.hpp"
#include "estimators/simulation/route_search.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kLargestSketch = 16384;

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

/// With many loose factors, the tail is also reached when any one of them goes far and the others
/// are as usual. No search from the origin sees that, so each factor gets a route.
void add_factor_routes(const Landscape& landscape, const Point& summit,
                       std::vector<Point>& routes) {
  const double radius = length_of(summit);
  std::vector<Point> points(2 * landscape.hints.size() + 1, summit);
  const std::vector<double> totals =
      landscape.at(points.size(), [&](std::size_t k, std::span<double> placed) {
        Point& point = points[k];
        affine(point.size(), 0, 0.5, point.data(), point.data());
        if (k + 1 < points.size()) {
          const Point& factor = landscape.hints[k / 2];
          const double along = dot(point, factor);
          const double reach = std::sqrt(square(along) + 0.75 * square(radius));
          add_multiple(point.size(), (k % 2 == 0 ? reach : -reach) - along, factor.data(),
                       point.data());
        }
        std::ranges::copy(point, placed.begin());
      });
  const double best = std::ranges::max(totals) - totals.back();
  for (std::size_t k = 0; k + 1 < points.size(); ++k) {
    // The side on which its obligors default always matters to them, even if they are short.
    const double change = totals[k] - totals.back();
    if (change > 0.15 * best || std::abs(change) > std::abs(totals[k ^ 1] - totals.back()))
      routes.push_back(std::move(points[k]));
  }
}

/// The weights of draws if the total were normal given the factors, at the quantile that they give.
std::vector<DrawWeights> normal_weights(std::span<const FactorDraws> blocks, const Block& means,
                                        const Block& deviations, double exceedance) {
  std::vector<DrawWeights> weights(blocks.size());
  double low = kInfinity;
  double high = -kInfinity;
  for (std::size_t b = 0; b < blocks.size(); ++b) {
    for (std::size_t i = 0; i < kLanes; ++i) {
      low = std::min(low, means[b][i] - 4 * deviations[b][i]);
      high = std::max(high, means[b][i] + 4 * deviations[b][i]);
    }
  }
  for (int step = 0; step < 14; ++step) {
    const double total = (low + high) / 2;
    double tail = 0;
    for (std::size_t b = 0; b < blocks.size(); ++b) {
      Lanes z;
      Lanes unused;
      each(kLanes, [&, mean = means[b], deviation = deviations[b]](std::size_t i) {
        z[i] = larger(-20, smaller(20, (mean[i] - total) / (deviation[i] + 1e-100)));
      });
      normal_tails(kLanes, z, z, unused);
      each(kLanes, [&](std::size_t i) { weights[b].tail[i] = z[i] * blocks[b].weights[i]; });
      tail += sum_of(kLanes, weights[b].tail);
    }
    (tail > exceedance * static_cast<double>(kLanes * blocks.size()) ? low : high) = total;
  }
  for (DrawWeights& block : weights) block.density = block.tail;
  normalise(weights);
  return weights;
}

/// Draws are far cheaper on the sketch, so it takes the first steps of fitting the shifts.
void refit_on_sketch(const BookLosses& losses, const BookSketch& sketch, double exceedance,
                     const FactorSampler& sampler, std::uint64_t scramble, Runner& runner,
                     FactorLaw& law) {
  const std::size_t count = std::clamp<std::size_t>(std::bit_ceil(law.lines.size() / 2), 4, 64);
  std::vector<FactorDraws> blocks(count);
  Block means(count);
  Block deviations(count);
  runner.run(count, 2 * count * kLanes * sketch.members.size(), [&](std::size_t b) {
    blocks[b] = sampler.draw(scramble, b * kLanes, kLanes);
    GivenDrivers drivers(0);
    drivers.scores = blocks[b].scores;
    drivers.seek(0, kLanes);
    sketch.moments(losses, drivers, means[b], deviations[b]);
    each(kLanes, [x = deviations[b]](std::size_t i) { x[i] = std::sqrt(x[i]); });
  });
  // The normal law may starve the route of a large name, so none is dropped here.
  std::vector<DrawWeights> weights = normal_weights(blocks, means, deviations, exceedance);
  favour_rare_defaults(losses.model, sketch, blocks, weights);
  refit_shifts({blocks, weights}, 0, law.proposal);
  law.lines.resize(law.proposal.shifts.size());
}

}  // namespace

FactorLaw search_factor_routes(const BookLosses& losses, double exceedance, std::uint64_t seed,
                               std::uint64_t scramble, Runner& runner) {
  const std::size_t size = losses.model.common_drivers();
  const BookSketch sketch(losses, std::clamp<std::size_t>(24 * size, 192, 1024));
  const Landscape landscape = sketch_landscape(losses, sketch);
  const double depth = std::max(0.3, normal_quantile({1 - exceedance, exceedance}));
  const auto [summit, total] = summit_at(landscape, depth);
  std::vector<Point> routes = find_routes(landscape, total, exceedance, seed);
  routes.insert(routes.begin(), summit);
  if (losses.model.factors() > 1) add_factor_routes(landscape, summit, routes);

  FactorLaw law;
  std::vector<Proposal::Shift>& shifts = law.proposal.shifts;
  double sum = 0;
  for (Point& route : routes) {
    route.pop_back();
    const auto is_near = [&](const auto& other) { return squared_distance(other.by, route) < 1; };
    if (std::ranges::any_of(shifts, is_near)) continue;
    shifts.push_back({shifts.empty() ? 1 + 0.25 * static_cast<double>(routes.size()) : 1, route});
    sum += shifts.back().share;
  }
  // On one driver, a line reaches everywhere.
  law.proposal.wide_share = size > 1 ? 1.0 / 16 : 0;
  law.proposal.widening = std::sqrt(1 + square(depth) / static_cast<double>(size + 1));
  for (Proposal::Shift& shift : shifts) shift.share *= (1 - law.proposal.wide_share) / sum;
  law.lines.resize(shifts.size());
  for (std::size_t round = 0; round < 3 && law.lines.size() > 1; ++round) {
    refit_on_sketch(losses, sketch, exceedance, FactorSampler(losses, law, seed), scramble + round,
                    runner, law);
  }
  // Aiming reads the sketch several times for each draw, so it must be far smaller than the book.
  const std::size_t aiming = std::min(losses.members.size() / 24, kLargestSketch);
  law.sketch = aiming > sketch.members.size() ? BookSketch(losses, aiming) : sketch;
  return law;
}

}  // namespace riskalloc::detail
