#pragma once

// Where the rows that may end up in the tail can be parted from those that never will.

#include <cstddef>
#include <optional>
#include <span>

#include "scenarios/entry.hpp"

namespace riskalloc::detail {

/// Rows with a total below `threshold` are dropped, and none of them reaches above `reach` within
/// its rounding.
struct Cut {
  double threshold = -kInfinity;
  double reach = -kInfinity;

  void raise_to(const Cut& other);
  /// Drops the entries below the threshold, and notes their reach.
  void apply(Buffer<Entry>& entries);
};

/// A threshold that keeps `wanted` rows of these falling entries and all that tie with them, or
/// nothing if they do not go far enough. An entry stands for `counts[row]` rows, or for 1 if there
/// are no counts.
std::optional<double> threshold_after(std::span<const Entry> falling,
                                      std::span<const double> counts, double wanted);

/// A narrow range of totals that very likely holds the `wanted`-th largest, judged from a few.
struct Band {
  double low = -kInfinity;
  double high = kInfinity;
};
Band band_around(std::span<const Entry> entries, double wanted);

/// Moves the entries within the band to a list of their own, in falling order. Returns it, and the
/// number of entries above.
struct BandEntries {
  Buffer<Entry> falling;
  double above = 0;
};
BandEntries take_band(Buffer<Entry>& entries, Band band, Runner& runner);

}  // namespace riskalloc::detail
