#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <numbers>
#include <span>
#include <vector>

#include "estimators/conditional/tilt.hpp"
#include "estimators/simulation/landscape.hpp"

namespace riskalloc::detail {

inline constexpr std::size_t kMostFactors = 3;
/// The standard deviation of a logistic law of scale 1.
inline constexpr double kLogisticDeviation = std::numbers::pi / std::numbers::sqrt3;

/// One way into the tail: where its draws lie among the factors and the normal drivers.
struct Route {
  /// Near the plane where the total is VaR, and in the tail beyond it.
  struct Place {
    Logistic plane{0, 1.5};
    Logistic tail{0, 1.5};
  };

  std::vector<Place> factors;
  Point shift;
  /// What the shift follows where its own noise hides it.
  Point pattern;
  /// The normal drivers' sum of squares beyond that of standard ones.
  double excess = 0;
  /// Its part of the plane or of the tail, whichever is larger.
  double mass = 1;
};

/// A normal law around a factor's places. It is kept narrow, or a route that has spread over two
/// would hold on to both.
struct Cover {
  explicit Cover(const Route::Place& place)
      : centre((place.plane.centre + place.tail.centre) / 2),
        deviation(std::clamp(kLogisticDeviation * std::max(place.plane.scale, place.tail.scale) +
                                 std::abs(place.plane.centre - centre),
                             0.4, 2.0)) {}
  double centre;
  double deviation;
};

/// Weighted sums over the draws of a pilot that belong to one route.
struct RouteMoments {
  explicit RouteMoments(std::size_t normals) : still(normals), scores(normals), squares(normals) {}
  void add(const RouteMoments& other);
  double effective_size() const { return squared > 0 ? square(mass) / squared : 1; }

  double mass = 0;
  double squared = 0;
  std::array<double, kMostFactors> logits{};
  std::array<double, kMostFactors> logit_squares{};
  /// Of the first two logits.
  double products = 0;
  /// For each normal driver: the weight of the terms that depend on it, and the sums over them.
  std::vector<double> still;
  std::vector<double> scores;
  std::vector<double> squares;
};

/// What a pilot records, to learn the routes from. Each draw is shared out among them.
class RouteTrace {
 public:
  RouteTrace(std::span<const Route> routes, std::size_t normals);

  void begin_block(const TiltedDrivers& drivers);
  /// `still` has, for each normal driver, the part of the weight that depends on it. Null for all.
  void add(std::vector<RouteMoments>& side, const double* weights, Columns still);
  void add(const RouteTrace& other);
  /// The effective number of draws on the plane.
  double size() const;

  std::vector<RouteMoments> plane;
  std::vector<RouteMoments> tail;
  /// On a line: the sums of the position and of the total's slope, by plane weight.
  double roots = 0;
  double slopes = 0;

 private:
  std::span<const Route> routes_;
  const TiltedDrivers* drivers_ = nullptr;
  Block shares_;
};

}  // namespace riskalloc::detail
