#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "copulas/frailty_copula.hpp"
#include "estimators/simulation/simulation.hpp"

namespace riskalloc::detail {

/// Draws blocks for a job that ignores totals below a threshold, and skips most such draws.
///
/// If every loss stays below its own quantile at some level, the total stays below the sum of those
/// quantiles. Given a frailty, that is one comparison of each unit's driver, so the generator and
/// the marginals need only run on the few draws that fail it. What is kept has the same bits as
/// without the sieve. Each task needs its own copy.
class Sieve {
 public:
  Sieve(const Portfolio& portfolio, double threshold);

  /// Returns the places in the block of the draws that now stand, in order, at the start of
  /// `draws`.
  std::span<const std::uint16_t> draw(PhiloxDrivers& drivers, Columns draws);

 private:
  /// Marks the draws in which a long unit is in its upper tail, or a short one in its lower tail.
  void mark_tail(std::size_t n, bool is_long, Columns uniforms, Columns state, double* marks) const;

  const ModelCore& model_;
  /// Null if nothing is to be skipped.
  const FrailtyCopula* copula_ = nullptr;
  Laws laws_;
  /// The short units, then the long ones.
  std::array<std::vector<std::size_t>, 2> sides_;
  /// The probability beyond each unit's quantile.
  double tail_ = 0;
  std::array<std::uint16_t, kLanes> kept_{};
};

}  // namespace riskalloc::detail
