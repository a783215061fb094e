#pragma once

#include <cstddef>

#include "estimators/conditional/walk.hpp"

namespace riskalloc::detail {

/// What one pass says of the possibly mirrored total, at a tail of at most about a half.
struct Reading {
  double tail = 0;
  double density = 0;
  Estimate var;
  /// Empty unless the job has it.
  Estimate shortfall;
};

/// The size of one pass. Those of one attempt have equally many scrambles, so that their errors add
/// up scramble by scramble.
struct PassSize {
  explicit PassSize(const Attempt& attempt);
  /// For one of the many passes of a ladder.
  PassSize thinned() const;
  /// Gives the job this size, and scrambles that no other `place` or attempt has.
  void apply(ConditionalJob& job, std::size_t place) const;

  std::size_t attempt;
  std::size_t draws;
  std::size_t per_scramble;
};

/// Reads at the goal, and leaves the aim at the latest VaR for the next attempt.
Reading read_level(const Simulation& simulation, Aim& aim, const Goal& goal, double share);
/// Reads at whatever level the job's total turns out to have, which needs no second pass.
Reading read_where_aimed(const Simulation& simulation, const Aim& aim, double share);

/// sum += weight * term, for the contributions and their errors.
void add_estimate(double weight, const Estimate& term, Estimate& sum);

}  // namespace riskalloc::detail
