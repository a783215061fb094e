#pragma once

// The steps of a search for the position on a line at which a total meets its target. None
// branches, so that a block of draws takes them together.

#include <cmath>

#include "core/lanes.hpp"
#include "core/sum.hpp"

namespace riskalloc::detail::secant {

/// A position, and the total's distance from its target there.
struct Probe {
  double at;
  double gap;
};

struct Bracket {
  double low;
  double high;

  Bracket narrowed_by(Probe probe) const {
    return {either(probe.gap < 0, larger(low, probe.at), low),
            either(probe.gap < 0, high, smaller(high, probe.at))};
  }
};

inline double slope_between(Probe a, Probe b) { return (b.gap - a.gap) / (b.at - a.at); }

/// A flat stretch must not throw the search far off, so the move is capped.
inline double secant_step(Probe from, double slope) {
  const double size = std::abs(from.gap) / larger(slope, 1e-300);
  const double move = smaller(size, 1 + 0.5 * std::abs(from.at));
  return from.at + either(from.gap < 0, move, -move);
}

/// The middle of the bracket, if the proposal leaves it or the search crawls.
inline double kept_within(Bracket bracket, double proposal, bool crawls) {
  const bool leaves = (proposal < bracket.low) | (proposal > bracket.high);
  const bool bisects = (leaves | crawls) & (bracket.high - bracket.low < kInfinity);
  return either(bisects, (bracket.low + bracket.high) / 2,
                smaller(larger(proposal, bracket.low), bracket.high));
}

/// A position too close to the last two would give no slope, so it steps aside.
inline double kept_apart(double proposal, Probe before, Probe last, double apart) {
  const bool crowded =
      (std::abs(proposal - last.at) < apart) | (std::abs(proposal - before.at) < apart);
  const double aside =
      either(std::abs(before.at - last.at - 2 * apart) < apart, -2 * apart, 2 * apart);
  return either(crowded, last.at + aside, proposal);
}

inline bool is_settled(Probe before, Probe last, double allowed) {
  const double worse = larger(std::abs(before.gap), std::abs(last.gap));
  return (worse < 15 * allowed) & (std::abs(before.gap * last.gap) < allowed * allowed);
}

/// Where the total reaches a plane.
struct Crossing {
  double root;
  double slope;
  /// The weight of the last probe but one, in a line through the last two.
  double share;
};

/// By the secant through b and c, corrected by the parabola through a too unless that bends
/// sharply.
inline Crossing crossing_of(Probe a, Probe b, Probe c, double offset) {
  const double line = slope_between(b, c);
  const bool distinct = std::abs(c.at - a.at) > 0.01 * std::abs(c.at - b.at);
  const double bend = either(distinct, (line - slope_between(a, b)) / (c.at - a.at), 0);
  const double move = (offset - c.gap) / line;
  const double change = bend * (2 * move + c.at - b.at);
  const bool is_gentle = std::abs(change) < 0.5 * line;
  const double slope = line + either(is_gentle, change, 0);
  const double root =
      c.at + move - either(is_gentle, bend * move * (move + c.at - b.at) / slope, 0);
  return {root, slope, move / (b.at - c.at)};
}

}  // namespace riskalloc::detail::secant
