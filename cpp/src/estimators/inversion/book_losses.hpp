#pragma once

#include <cstdint>
#include <vector>

#include "estimators/simulation/simulation.hpp"
#include "models/credit_model.hpp"

namespace riskalloc::detail {

struct LossView {
  /// With -1, the lower tail becomes the upper.
  double sign = 1;
  /// A loss that dwarfs the sum of all smaller ones ranks the outcomes as twice that sum would,
  /// and would hide them from any affordable contour. So it may be shrunk to that.
  bool shrinks_giants = true;

  void fields(Archive& archive) { archive(sign, shrinks_giants); }
};

/// What each obligor's default adds to the total, in a unit that suits the book.
struct BookLosses {
  BookLosses(const Portfolio& portfolio, const LossView& view);

  const CreditModel& model;
  /// The obligors whose loss is in doubt. Some may have no exposure.
  std::vector<std::uint32_t> members;
  /// By obligor, and 0 for those that are not members.
  std::vector<double> largest;
  /// Those whose losses were shrunk, the smallest first.
  std::vector<std::uint32_t> giants;
  /// But for them, the portfolio's total is `certain` plus `unit` times the sum of the losses.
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
