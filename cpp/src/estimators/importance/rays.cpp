#include "estimators/importance/rays.hpp"

#include <algorithm>
#include <cmath>
#include <memory>

#include "core/special.hpp"

namespace riskalloc::detail {
namespace {

/// Neighbouring parts of a mixture overlap well at this distance.
constexpr double kPartSpacing = 1.75;
constexpr std::size_t kMostDeeperParts = 7;
/// A draw lies at most about this far from the centre of its part.
constexpr double kPartReach = 5.75;

}  // namespace

Landscape landscape_of(const Portfolio& portfolio, double sign) {
  const std::size_t drivers = portfolio.model.drivers();
  const auto totals = [&portfolio, sign,
                       block = std::make_shared<Block>(portfolio.model.make_block())](
                          GivenDrivers& given, double* out) {
    portfolio.model.probe(given, *block);
    fill(given.count(), 0, out);
    for (std::size_t j = 0; j < portfolio.units(); ++j)
      add_multiple(given.count(), sign * portfolio.scales[j], (*block)[j], out);
  };
  // Every model has its common factors, or the first column of a root, in its first drivers.
  Landscape landscape{drivers, totals, std::min<std::size_t>(drivers, 2)};
  landscape.hints = {Point(drivers, 1)};
  return landscape;
}

bool is_finite_far_out(const Landscape& landscape) {
  const std::vector<double> totals =
      landscape.at(2 * landscape.dimensions + 2, [](std::size_t k, std::span<double> point) {
        const double reach = (k % 2 == 0 ? 1 : -1) * kMostWidening * kPartReach;
        if (k / 2 < point.size()) {
          point[k / 2] = reach;
        } else {
          std::ranges::fill(point, reach / std::sqrt(static_cast<double>(point.size())));
        }
      });
  return std::ranges::all_of(totals, [](double total) { return std::isfinite(total); });
}

std::vector<Proposal::Jump> axis_jumps(const Landscape& landscape, double total, double radius) {
  const std::size_t stops = landscape.dimensions > 500 ? 5 : 10;
  const auto size_at = [&](std::size_t k) {
    return (k / stops % 2 == 0 ? 1 : -1) * radius * static_cast<double>(k % stops + 1) /
           static_cast<double>(stops);
  };
  const std::vector<double> totals = landscape.at(
      2 * stops * landscape.dimensions,
      [&](std::size_t k, std::span<double> point) { point[k / (2 * stops)] = size_at(k); });
  std::vector<Proposal::Jump> jumps;
  for (std::size_t first = 0; first < totals.size(); first += stops) {
    const std::span<const double> ray = std::span(totals).subspan(first, stops);
    const auto hit = std::ranges::find_if(ray, [&](double here) { return here > total; });
    if (hit == ray.end() || !std::ranges::all_of(ray, [](double x) { return std::isfinite(x); }))
      continue;
    jumps.push_back({0, first / (2 * stops), size_at(first + (hit - ray.begin()))});
  }
  return jumps;
}

Proposal deeper_parts(const Landscape& landscape, const Distortion* g, double median,
                      std::span<const Point> shifts, std::span<const Proposal::Jump> jumps) {
  // The last stops only show whether a part's draws would overflow.
  constexpr std::size_t kGuards = 4;
  constexpr std::size_t kStops = 1 + kMostDeeperParts + kGuards;
  const std::size_t rays = shifts.size() + jumps.size();
  std::vector<double> lengths;
  for (const Point& shift : shifts) lengths.push_back(length_of(shift) + 1e-9);
  for (const Proposal::Jump& jump : jumps) lengths.push_back(std::abs(jump.size));
  const auto radius_at = [&](std::size_t k) {
    return lengths[k / kStops] + kPartSpacing * static_cast<double>(k % kStops);
  };
  const auto place = [&](std::size_t k, std::span<double> point) {
    const std::size_t ray = k / kStops;
    if (ray < shifts.size())
      return add_multiple(point.size(), radius_at(k) / lengths[ray], shifts[ray].data(),
                          point.data());
    const Proposal::Jump& jump = jumps[ray - shifts.size()];
    point[jump.driver] = std::copysign(radius_at(k), jump.size);
  };
  const std::vector<double> totals = landscape.at(rays * kStops, place);

  std::vector<double> weights(totals.size());
  for (std::size_t k = 0; k < totals.size(); ++k) {
    const bool is_safe = k % kStops <= kMostDeeperParts && std::isfinite(totals[k + kGuards]);
    const double tail = normal_cdf(-radius_at(k));
    if (is_safe)
      weights[k] = (g != nullptr ? (*g)(tail) : tail) * std::max(totals[k] - median, 0.0);
  }
  const double largest = std::ranges::max(weights);
  Proposal parts;
  double sum = 0;
  for (std::size_t k = 0; k < totals.size(); ++k) {
    if (k % kStops == 0 || !(weights[k] > 1e-3 * largest)) continue;
    const double share = 0.5 * std::sqrt(weights[k] / largest);
    sum += share;
    if (k / kStops < shifts.size()) {
      place(k, parts.shifts.emplace_back(share, Point(landscape.dimensions)).by);
    } else {
      const Proposal::Jump& jump = jumps[k / kStops - shifts.size()];
      parts.jumps.push_back({share, jump.driver, std::copysign(radius_at(k), jump.size)});
    }
  }
  for (auto& shift : parts.shifts) shift.share /= std::max(1.0, sum / 2);
  for (auto& jump : parts.jumps) jump.share /= std::max(1.0, sum / 2);
  return parts;
}

}  // namespace riskalloc::detail
