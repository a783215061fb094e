#pragma once

#include <span>
#include <vector>

#include "estimators/convolution/grid_book.hpp"

namespace riskalloc::detail {

/// Beyond this tail the transforms' rounding shows, and a measure of the whole law is extrapolated.
inline constexpr double kDeepestGridTail = 1e-8;

/// The part of the total's law that some measures read.
struct ReadTails {
  ReadTails() = default;
  explicit ReadTails(std::span<const Measure> measures) {
    for (const Measure& measure : measures) include(core_of(measure));
  }
  void include(const MeasureCore& measure);

  double thickest = 0;
  double thinnest = 1;
  /// Whether a measure needs more of the thinnest tail than its mean.
  bool needs_far_tail = false;
  double least_assets = kInfinity;
};

/// The widths, from the book's origin, of grids that resolve those tails. By rising width.
std::vector<double> window_widths(GridBook& book, const ReadTails& tails);

}  // namespace riskalloc::detail
