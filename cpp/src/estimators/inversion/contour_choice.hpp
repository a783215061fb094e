#pragma once

#include <optional>

#include "estimators/inversion/period.hpp"

namespace riskalloc::detail {

struct ChosenContour {
  Contour contour;
  /// Those left out had this many times the effect of the weakest node kept, which is number
  /// `weakest`. So a later run can tell what it lacks.
  double left_out = 0;
  std::size_t weakest = 0;
};

/// A cheap contour for the window of `frame`, good enough to weigh the trial's own draws.
std::pair<Contour, std::vector<DrawLaws>> rough_contour(Trial& trial, const Contour& frame,
                                                        ContourNeeds needs);

/// The shortest period and the fewest nodes that meet the needs. Atoms are exact if that can be
/// afforded, and otherwise the smoothing is made finer until the law looks smooth.
ChosenContour choose_contour(Trial& trial, const Contour& frame, const ContourNeeds& needs,
                             std::span<const Point> typical);

}  // namespace riskalloc::detail
