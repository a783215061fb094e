#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "core/buffer.hpp"

namespace riskalloc::detail {

/// Finds the largest values of many arrays in turn, in memory that it keeps. It is for one thread.
class Selection {
 public:
  /// The value at a rank, counted from 0 at the largest.
  double at_rank(std::span<const double> values, std::size_t rank);
  /// After `at_rank`: the sum of the amounts by which those values exceed its result.
  double excess_over(double selected) const;
  /// The rising places of the values that reach a threshold.
  std::span<const std::size_t> reaching(std::span<const double> values, double threshold);

 private:
  double by_partition(std::span<const double> values, std::size_t rank);

  /// Among them are all that exceed the last result.
  std::span<const double> candidates_;
  Buffer<double> picked_;
  Buffer<double> higher_;
  Buffer<double> lower_;
  Buffer<std::size_t> places_;
};

}  // namespace riskalloc::detail
