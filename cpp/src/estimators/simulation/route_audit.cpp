#include "estimators/simulation/route_audit.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/estimate.hpp"
#include "core/special.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kMostAuditedDrivers = 512;
constexpr std::size_t kMostFindings = 6;

struct Sighting {
  Point point;
  /// Its part of the tail's probability.
  double mass;
};

/// Only so much widening can be afforded, and it goes to the drivers that move the total most.
std::vector<double> audit_variances(const Landscape& landscape, double depth) {
  const std::size_t size = landscape.dimensions;
  const std::vector<double> totals =
      landscape.at(2 * size + 1, [&](std::size_t k, std::span<double> point) {
        if (k < 2 * size) point[k / 2] = k % 2 == 0 ? depth : -depth;
      });
  std::vector<double> variances(size);
  for (std::size_t k = 0; k < 2 * size; ++k) {
    const double effect = std::abs(totals[k] - totals.back());
    if (std::isfinite(effect)) variances[k / 2] = std::max(variances[k / 2], effect);
  }
  const double sum = std::accumulate(variances.begin(), variances.end(), 1e-300);
  for (double& variance : variances)
    variance = 1 + std::min(4.0, 1.5 * square(depth) * variance / sum);
  return variances;
}

std::vector<Sighting> draws_in_tail(const Landscape& landscape, double total,
                                    std::span<const double> variances, std::uint64_t seed) {
  const std::size_t draws = landscape.is_hedged ? 16384 : 2048;
  PhiloxDrivers plain(seed, kAuditStream);
  GivenDrivers wide(landscape.dimensions);
  std::vector<Sighting> found;
  in_blocks(draws, [&](std::size_t first, std::size_t n) {
    plain.seek(first, n);
    wide.seek(first, n);
    for (std::size_t j = 0; j < variances.size(); ++j) {
      plain.normals(j, wide.scores[j]);
      affine(n, 0, std::sqrt(variances[j]), wide.scores[j], wide.scores[j]);
    }
    Lanes totals;
    landscape.totals(wide, totals);
    for (std::size_t i = 0; i < n; ++i) {
      if (!(totals[i] > total)) continue;
      Point point(variances.size());
      double log_ratio = 0;
      for (std::size_t j = 0; j < point.size(); ++j) {
        point[j] = wide.scores[j][i];
        log_ratio += std::log(variances[j]) - square(point[j]) * (1 - 1 / variances[j]);
      }
      found.push_back({std::move(point), std::exp(log_ratio / 2) / static_cast<double>(draws)});
    }
  });
  std::ranges::stable_sort(found, std::greater(), &Sighting::mass);
  return found;
}

/// Takes out the draws that lean the same way as the first, and returns their centre. Drivers that
/// were hardly widened hold mostly noise, and are shrunk.
Sighting take_cluster(std::vector<Sighting>& draws, std::span<const double> variances) {
  Point lean = draws.front().point;
  for (std::size_t j = 0; j < lean.size(); ++j) lean[j] *= variances[j] - 1;
  const double bar = 0.4 * dot(lean, draws.front().point);
  const auto others = std::ranges::stable_partition(
      draws, [&](const Sighting& draw) { return dot(lean, draw.point) >= bar; });
  const auto count = static_cast<double>(others.begin() - draws.begin());
  Sighting centre{Point(lean.size()), 0};
  for (auto draw = draws.begin(); draw != others.begin(); ++draw) {
    add_multiple(lean.size(), 1 / count, draw->point.data(), centre.point.data());
    centre.mass += draw->mass;
  }
  for (std::size_t j = 0; j < lean.size(); ++j)
    centre.point[j] *= (variances[j] - 1) / (variances[j] - 1 + 1 / count);
  draws.erase(draws.begin(), others.begin());
  return centre;
}

}  // namespace

void audit_routes(const Landscape& landscape, double total, double exceedance, std::uint64_t seed,
                  std::vector<Point>& routes) {
  // Rays alone cover a few dimensions, and plain draws a likely event.
  if (landscape.dimensions < 5 || landscape.dimensions > kMostAuditedDrivers || exceedance > 0.15)
    return;
  const std::vector<double> variances =
      audit_variances(landscape, std::max(2.0, normal_quantile({1 - exceedance, exceedance})));
  std::vector<Sighting> draws = draws_in_tail(landscape, total, variances, seed);
  for (std::size_t findings = 0; findings < kMostFindings; ++findings) {
    // Such a draw would weigh at most ten times the usual.
    std::erase_if(draws, [&](const Sighting& draw) {
      return std::ranges::any_of(routes, [&](const Point& route) {
        return dot(route, route) / 2 - dot(route, draw.point) < std::log(10 * exceedance);
      });
    });
    if (draws.empty()) return;
    Sighting centre = take_cluster(draws, variances);
    if (centre.mass > 1e-4 * exceedance) routes.push_back(std::move(centre.point));
  }
}

}  // namespace riskalloc::detail
