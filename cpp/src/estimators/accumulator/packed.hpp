#pragma once

// An accumulator's contents as plain numbers: a header, then each record's total, rounding, number
// of rows and sums. Users store these, so a change needs a new version, and version 1 must still be
// read.

#include <span>
#include <vector>

#include "estimators/accumulator/tail.hpp"

namespace riskalloc::detail {

/// A view of the numbers.
struct PackedTail {
  static constexpr std::size_t kBeforeSums = 3;

  TailTerms terms;
  std::size_t rows = 0;
  /// The row of an entry is its place in `body`.
  Records records;
  std::span<const double> body;

  const double* sums(std::size_t place) const {
    return &body[place * (kBeforeSums + terms.exposures.size()) + kBeforeSums];
  }
};

/// `store` is null if there are no rows yet.
std::vector<double> pack_tail(const TailTerms& terms, std::size_t rows, const TailStore* store);
/// Throws if the numbers cannot be what `pack_tail` wrote.
PackedTail unpack_tail(std::span<const double> numbers);

}  // namespace riskalloc::detail
