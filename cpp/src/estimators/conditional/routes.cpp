#include "estimators/conditional/routes.hpp"

#include <algorithm>
#include <cmath>

#include "core/special.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kMostRoutes = 12;

/// A little wider than the weighted draws, and the fewer they are the less it narrows.
Logistic fitted(double mean, double variance, double size, const Logistic& before) {
  const double margin = 1.1 + 2 / std::sqrt(size);
  const double scale = margin * std::sqrt(std::max(variance, 0.0)) / kLogisticDeviation;
  return {mean, std::max({scale, before.scale / std::sqrt(size), 1e-4})};
}

double mean_logit(const RouteMoments& sums, std::size_t k) { return sums.logits.at(k) / sums.mass; }
double logit_variance(const RouteMoments& sums, std::size_t k) {
  return sums.logit_squares.at(k) / sums.mass - square(mean_logit(sums, k));
}
double logit_covariance(const RouteMoments& sums) {
  return sums.products / sums.mass - mean_logit(sums, 0) * mean_logit(sums, 1);
}

Logistic fitted(const RouteMoments& sums, std::size_t k, double shear, double pivot,
                const Logistic& before) {
  if (!(sums.mass > 0)) return before;
  double mean = mean_logit(sums, k);
  double variance = logit_variance(sums, k);
  if (k == 0 && shear != 0) {
    mean -= shear * (mean_logit(sums, 1) - pivot);
    variance += shear * (shear * logit_variance(sums, 1) - 2 * logit_covariance(sums));
  }
  return fitted(mean, variance, sums.effective_size(), before);
}

/// The mean and spread of each normal driver, in the terms that depend on it.
void learn_shift(const RouteMoments& plane, const RouteMoments& tail, Route& route) {
  const std::size_t count = route.shift.size();
  const double of_plane = plane.mass > 0 ? plane.effective_size() / plane.mass : 0;
  const double of_tail = tail.effective_size() / tail.mass;
  const auto pooled = [&](auto member, std::size_t j) {
    return of_plane * (plane.*member)[j] + of_tail * (tail.*member)[j];
  };
  const double mass = of_plane * plane.mass + of_tail * tail.mass;
  Point mean(count);
  double excess = 0;
  for (std::size_t j = 0; j < count; ++j) {
    const double still = pooled(&RouteMoments::still, j);
    mean[j] = pooled(&RouteMoments::scores, j) / (still + 0.02 * mass);
    excess += (pooled(&RouteMoments::squares, j) - still) / (still + 0.02 * mass);
  }
  const double noise = 2 / mass;
  route.excess =
      std::clamp(excess - 2 * std::sqrt(2 * static_cast<double>(count) * noise), 0.0, 40.0);
  route.shift = shrunk_shift(mean, noise, route.pattern);
}

Route route_through(const Point& point, std::size_t factors) {
  Route route;
  for (const double z : std::span(point).first(factors)) {
    const double logit = std::log(normal_cdf(z) / normal_cdf(-z));
    route.factors.push_back({{logit, 0.5}, {logit, std::max(1.0, std::abs(z) / 2)}});
  }
  route.shift.assign(point.begin() + static_cast<std::ptrdiff_t>(factors), point.end());
  route.pattern = route.shift;
  route.excess = dot(route.shift, route.shift);
  return route;
}

/// In squared standard deviations of `route`.
double distance_to(const Route& route, const Route& seed) {
  double distance = squared_distance(route.shift, seed.shift);
  for (std::size_t k = 0; k < route.factors.size(); ++k) {
    const Cover cover(route.factors[k]);
    distance += square((seed.factors[k].plane.centre - cover.centre) / cover.deviation);
  }
  return distance;
}

/// Whether a route is so wide in some factor that it takes in a seed far from its centre.
bool straddles(const Route& route, const Route& seed) {
  bool is_wide = false;
  for (std::size_t k = 0; k < route.factors.size(); ++k) {
    const Route::Place& place = route.factors[k];
    const Logistic& wider = place.plane.scale > place.tail.scale ? place.plane : place.tail;
    if (std::abs(seed.factors[k].plane.centre - wider.centre) > 4 * wider.scale) return false;
    is_wide = is_wide || wider.scale > 2.2;
  }
  return is_wide;
}

bool are_alike(const Route& a, const Route& b) {
  const auto overlap = [](const Logistic& x, const Logistic& y) {
    return std::abs(x.centre - y.centre) < 2 * std::min(x.scale, y.scale);
  };
  for (std::size_t k = 0; k < a.factors.size(); ++k) {
    if (!overlap(a.factors[k].plane, b.factors[k].plane) ||
        !overlap(a.factors[k].tail, b.factors[k].tail))
      return false;
  }
  return squared_distance(a.shift, b.shift) < 1.5;
}

/// However little a route holds, it gets enough draws for its error to show.
std::vector<double> shares_of(std::span<const Route> routes) {
  std::vector<double> shares;
  double sum = 0;
  for (const Route& route : routes) sum += shares.emplace_back(std::pow(route.mass, 0.7) + 0.06);
  for (double& share : shares) share /= sum;
  return shares;
}

}  // namespace

Routes::Routes(const DriverLayout& layout)
    : routes_{{std::vector<Route::Place>(layout.factors), Point(layout.normals()), layout.uphill}} {
}

void Routes::learn(const RouteTrace& trace) {
  double on_plane = 0;
  double in_tail = 0;
  for (std::size_t c = 0; c < routes_.size(); ++c) {
    on_plane += trace.plane[c].mass;
    in_tail += trace.tail[c].mass;
  }
  if (!(on_plane > 0 && in_tail > 0)) return;
  const RouteMoments& first = trace.plane.front();
  const bool shears =
      routes_.size() == 1 && routes_[0].factors.size() >= 2 && first.effective_size() > 20;
  // Steeper than this, the defensive parts would no longer bound the ratios' variance.
  shear_ = shears ? std::clamp(logit_covariance(first) / logit_variance(first, 1), -1.5, 1.5) : 0;
  const double pivot = shears ? mean_logit(first, 1) : 0;
  for (std::size_t c = 0; c < routes_.size(); ++c) {
    Route& route = routes_[c];
    const RouteMoments& plane = trace.plane[c];
    const RouteMoments& tail = trace.tail[c];
    route.mass = tail.mass > 0 ? std::max(plane.mass / on_plane, tail.mass / in_tail) : 0;
    if (route.mass == 0) continue;
    for (std::size_t k = 0; k < route.factors.size(); ++k) {
      Route::Place& place = route.factors[k];
      place = {fitted(plane, k, shear_, pivot, place.plane),
               fitted(tail, k, shear_, pivot, place.tail)};
    }
    learn_shift(plane, tail, route);
  }
  std::erase_if(routes_, [](const Route& route) { return route.mass < 1e-9; });
  merge_alike();
}

void Routes::merge_alike() {
  std::ranges::stable_sort(routes_, std::greater(), &Route::mass);
  std::vector<Route> distinct;
  for (Route& route : routes_) {
    const auto twin =
        std::ranges::find_if(distinct, [&](const Route& other) { return are_alike(route, other); });
    if (twin != distinct.end()) {
      twin->mass += route.mass;
    } else {
      distinct.push_back(std::move(route));
    }
  }
  routes_ = std::move(distinct);
}

bool Routes::adopt(std::span<const Point> points) {
  std::vector<Route> seeds;
  for (const Point& point : points) {
    Route seed = route_through(point, routes_[0].factors.size());
    seed.mass = 0.1;
    if (std::ranges::none_of(seeds, [&](const Route& other) { return are_alike(seed, other); }))
      seeds.push_back(std::move(seed));
  }
  seeds_ = seeds;
  // A route that has spread over several points gives way to them.
  std::erase_if(routes_, [&](const Route& route) {
    return std::ranges::count_if(seeds, [&](const Route& seed) { return straddles(route, seed); }) >
           1;
  });
  for (const Route& route : routes_) {
    const auto distance = [&](const Route& seed) { return distance_to(route, seed); };
    const auto nearest = std::ranges::min_element(seeds, {}, distance);
    if (nearest != seeds.end() && distance(*nearest) < 6) seeds.erase(nearest);
    std::erase_if(seeds, [&](const Route& seed) { return distance(seed) < 4; });
  }
  seeds.resize(std::min(seeds.size(), kMostRoutes - routes_.size()));
  routes_.insert(routes_.end(), seeds.begin(), seeds.end());
  if (!seeds.empty()) shear_ = 0;
  return !seeds.empty();
}

void Routes::restore_points() {
  for (Route& seed : seeds_) {
    const auto is_near = [&](const Route& route) { return distance_to(route, seed) < 5; };
    if (routes_.size() == kMostRoutes || std::ranges::any_of(routes_, is_near)) continue;
    seed.mass = 1e-4;
    seed.excess = 0;
    routes_.push_back(seed);
    shear_ = 0;
  }
  seeds_.clear();
}

void Routes::blur(double distance) {
  for (Route& route : routes_) {
    for (Route::Place& place : route.factors)
      place.plane.scale = std::hypot(place.plane.scale, distance);
  }
}

Tilt Routes::tilt(const Defence& defence) const {
  const std::vector<double> shares = shares_of(routes_);
  Tilt tilt{.shear = shear_, .normals = proposal(defence.guards)};
  for (std::size_t k = 0; k < routes_[0].factors.size(); ++k) {
    std::vector<LogisticPart>& parts = tilt.factors.emplace_back();
    for (std::size_t c = 0; c < routes_.size(); ++c) {
      const Route::Place& place = routes_[c].factors[k];
      const double share = shares[c] * (1 - defence.untuned_share);
      parts.insert(parts.end(), {{0.51 * share, place.plane},
                                 {0.36 * share, place.tail},
                                 {0.13 * share, {place.tail.centre, defence.heavy_scale}}});
    }
    parts.push_back({defence.untuned_share, {0, 1.5}});
  }
  if (shear_ != 0) tilt.pivot = routes_[0].factors[1].plane.centre;
  return tilt;
}

/// Shares are in 64ths, so that each part gets whole nets of Sobol points. A small tilt is not
/// worth its cost.
Proposal Routes::proposal(std::span<const Point> guards) const {
  const std::vector<double> shares = shares_of(routes_);
  Proposal proposal{.wide_share = 0.25};
  double excess = 0;
  double longest = 0;
  for (std::size_t c = 0; c < routes_.size(); ++c) {
    const Point& by = routes_[c].shift;
    excess = std::max(excess, routes_[c].excess);
    longest = std::max(longest, dot(by, by));
    const auto twin = std::ranges::find_if(
        proposal.shifts, [&](const auto& other) { return squared_distance(by, other.by) < 0.5; });
    if (twin != proposal.shifts.end()) {
      twin->share += shares[c];
    } else {
      proposal.shifts.push_back({shares[c], by});
    }
  }
  if (longest < 0.5 && excess < 1.5 && guards.empty()) return {};
  proposal.widening =
      std::sqrt(1 + std::max(excess, 2.0) / static_cast<double>(proposal.drivers()));
  // Learned shifts have their shares of what the guards and the wide part leave.
  const double guarding = std::min(0.375, 0.125 * static_cast<double>(guards.size()));
  if (!guards.empty()) proposal.wide_share = 0.125;
  for (Proposal::Shift& shift : proposal.shifts) shift.share *= 1 - proposal.wide_share - guarding;
  for (const Point& guard : guards)
    proposal.shifts.push_back({guarding / static_cast<double>(guards.size()), guard});
  double left = 1 - proposal.wide_share;
  for (Proposal::Shift& shift : std::span(proposal.shifts).subspan(1))
    left -= shift.share = std::max(1.0, std::floor(64 * shift.share)) / 64;
  proposal.shifts.front().share = left;
  return proposal;
}

}  // namespace riskalloc::detail
