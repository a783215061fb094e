#pragma once

#include <vector>

#include "estimators/inversion/book_losses.hpp"
#include "estimators/simulation/landscape.hpp"

namespace riskalloc::detail {

/// A few obligors that stand in for the book where speed matters more than accuracy. They only
/// steer the draws, so their errors cost precision and cause no bias.
struct BookSketch {
  BookSketch() = default;
  /// Takes the weighty obligors, and an even sample of the others by factor and rating.
  BookSketch(const BookLosses& losses, std::size_t size);

  /// The mean and variance of the total, given the common drivers.
  void moments(const BookLosses& losses, Drivers& drivers, double* mean, double* variance) const;

  std::vector<std::uint32_t> members;
  /// How many obligors each stands for.
  std::vector<double> counts;

  void fields(Archive& archive) { archive(members, counts); }
};

/// The default probabilities of `members` at one point of the common drivers.
std::vector<double> probabilities_at(const CreditModel& model,
                                     std::span<const std::uint32_t> members, const Point& point);

}  // namespace riskalloc::detail
