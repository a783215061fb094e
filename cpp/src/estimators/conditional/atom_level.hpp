#pragma once

// A total has atoms if every unit has. A level may then fall on one, which no density shows.

#include <optional>
#include <string>

#include "estimators/conditional/pilot.hpp"

namespace riskalloc::detail {

/// Where a level lies among the atoms of the possibly mirrored total.
struct AtomPlace {
  /// At the atom that holds it, if one does.
  std::optional<Aim> aim = {};
  /// Otherwise it lies between these totals.
  double low = -kInfinity;
  double high = kInfinity;
  /// Whether it is within sampling error of an atom's edge.
  bool is_on_edge = false;
  /// The part of the probability near it that is on atoms too light to tell apart.
  double light_share = 0;
};

bool total_has_atoms(const Portfolio& portfolio);

/// Draws find the atoms near the level, and a short pass at each finds its edges.
AtomPlace place_among_atoms(Pilot& pilot, bool mirrored, const Goal& goal);

}  // namespace riskalloc::detail
