#pragma once

#include <span>
#include <vector>

#include "estimators/conditional/route_trace.hpp"

namespace riskalloc::detail {

/// The parts of a tilt that are not learned.
struct Defence {
  /// Of a part around each route. It must outlast the losses' tails.
  double heavy_scale = 2;
  /// Of each factor's draws that are widened about its middle.
  double untuned_share = 0.06;
  /// Further shifts to draw from.
  std::span<const Point> guards = {};
};

/// The routes that are known, and the tilt that serves them all.
class Routes {
 public:
  explicit Routes(const DriverLayout& layout);

  std::span<const Route> all() const { return routes_; }
  void learn(const RouteTrace& trace);
  /// Takes up those of the likeliest points that no route accounts for, and says if there were any.
  bool adopt(std::span<const Point> points);
  /// Allows for a plane that has moved by about this many logits.
  void blur(double distance);
  /// Brings back the points last adopted that learning has drifted away from.
  void restore_points();
  Tilt tilt(const Defence& defence) const;

 private:
  void merge_alike();
  Proposal proposal(std::span<const Point> guards) const;

  std::vector<Route> routes_;
  std::vector<Route> seeds_;
  double shear_ = 0;
};

}  // namespace riskalloc::detail
