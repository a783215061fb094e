#pragma once

#include <optional>

#include "estimators/inversion/contour_choice.hpp"

namespace riskalloc::detail {

/// All that a pilot learns for one level.
struct InversionPlan {
  FactorLaw law;
  ChosenContour chosen;
};

/// Each step of `caution` doubles the pilot and widens the window. The pilot takes its scrambles
/// from the 16 that start at `scramble`.
InversionPlan plan_inversion(const Simulation& simulation, const BookLosses& losses,
                             const ContourNeeds& needs, bool for_var, std::uint64_t scramble,
                             std::size_t caution);

}  // namespace riskalloc::detail
