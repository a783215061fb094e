#pragma once

// An accumulator's contents as plain numbers: a header, then each record's total, rounding, number
// of rows and sums. Users store these, so a change needs a new version, and version 1 must still be
// read.

#include <span>
#include <vector>

#include "estimators/accumulator/tail_store.hpp"
#include "riskalloc/core/kind.hpp"

namespace riskalloc::detail {

/// What two accumulators must agree on.
struct TailTerms {
  std::size_t scenarios;
  double depth;
  Kind kind;
  /// Empty until the first block has shown the number of units.
  std::vector<double> exposures;
};

/// A view of the numbers.
struct PackedTail {
  static constexpr std::size_t kBeforeSums = 3;

  TailTerms terms;
  std::size_t rows = 0;
  Cut cut;
  /// The row of each is its place in `records`.
  Buffer<Entry> entries;
  std::vector<double> counts;
  std::span<const double> records;

  const double* sums(std::size_t place) const {
    return &records[place * (kBeforeSums + terms.exposures.size()) + kBeforeSums];
  }
};

/// `store` is null if there are no rows yet.
std::vector<double> pack_tail(const TailTerms& terms, std::size_t rows, const TailStore* store);
/// Throws if the numbers cannot be what `pack_tail` wrote.
PackedTail unpack_tail(std::span<const double> numbers);

}  // namespace riskalloc::detail
