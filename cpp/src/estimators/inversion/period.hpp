#pragma once

#include <optional>
#include <vector>

#include "estimators/inversion/trial.hpp"

namespace riskalloc::detail {

struct ContourNeeds {
  double exceedance;
  /// For each of the inversion's errors, relative to the tail.
  double tolerance;
  std::optional<double> smoothing = {};
  bool may_tilt = true;
};

/// How finely the law is resolved: by its atoms, by a given smoothing, or by a number of nodes.
struct Resolution {
  std::optional<double> smoothing;
  std::size_t nodes = 1;
};

/// The rates for bounds, from the spread of the total at a typical point of the factors.
std::vector<double> rates_for(const BookLosses& losses, const BookSketch& sketch,
                              const Point& typical);

/// `frame` with a period, a tilt and a smoothing that misplace little of the trial's mass.
Contour shortest_period(const Trial& trial, const Contour& frame, const ContourNeeds& needs,
                        const Resolution& resolution);

/// How many nodes there are before the transform repeats or is smoothed away.
double node_count(const Contour& contour, const ContourNeeds& needs);

}  // namespace riskalloc::detail
