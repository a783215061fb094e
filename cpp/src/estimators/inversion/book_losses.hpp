#pragma once

#include <cstdint>
#include <vector>

#include "estimators/simulation/simulation.hpp"
#include "models/credit_model.hpp"

namespace riskalloc::detail {

/// What each obligor's default adds to the total, in a unit that suits the book.
struct BookLosses {
  /// With a `sign` of -1, the lower tail becomes the upper.
  BookLosses(const Portfolio& portfolio, double sign);

  const CreditModel& model;
  /// The obligors whose loss is in doubt. Some may have no exposure.
  std::vector<std::uint32_t> members;
  /// By obligor, and 0 for those that are not members.
  std::vector<double> largest;
  /// The portfolio's total is `certain` plus `unit` times the sum of these losses.
  double certain = 0;
  double unit = 1;
  /// If so, every loss is a whole number.
  bool on_lattice = false;
  /// The range of the sum, and the most that one default adds to it or takes from it.
  double lowest = 0;
  double highest = 0;
  double largest_long = 0;
  double largest_short = 0;
};

}  // namespace riskalloc::detail
