#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "models/model_core.hpp"

namespace riskalloc::detail {

/// Tail indices, as in LawTraits, by the evidence for them.
struct SurveyedTail {
  /// The values grow like this power of the drivers' rarity, steadily down to 1e-15.
  double power = 0;
  /// The same at 1e-15 alone. A lognormal has every moment, yet behaves there like a power.
  double seeming = 0;
  /// The most extreme draws fall off like this, and lie near a point where the values are
  /// unbounded.
  double near_pole = 0;
};

/// The lower and upper tail of each unit, for a model that does not know them: from plain draws,
/// and from the values far out in the directions in which those are extreme.
std::vector<std::array<SurveyedTail, 2>> survey_tails(const ModelCore& model, std::uint64_t seed);

}  // namespace riskalloc::detail
