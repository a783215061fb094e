#pragma once

#include <cstddef>
#include <utility>
#include <vector>

#include "scenarios/sample.hpp"

namespace riskalloc::detail {

struct WorstRow {
  std::size_t row;
  double total;
  double probability;
  /// The units that lose most in it, with their losses, largest first.
  std::vector<std::pair<std::size_t, double>> units = {};
};

/// At most `count` rows from the largest total down, each with at most `units` units.
std::vector<WorstRow> worst_rows(Sample& sample, std::size_t count, std::size_t units);

}  // namespace riskalloc::detail
