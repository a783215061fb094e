#pragma once

// Where the rows that may end up in the tail can be parted from those that never will.

#include <algorithm>
#include <cstddef>
#include <functional>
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
  /// Whether the entry lies below the threshold. If so, its reach is noted.
  bool drops(const Entry& entry) {
    if (entry.total >= threshold) return false;
    reach = std::max(reach, entry.total + entry.rounding());
    return true;
  }
};

/// A threshold that keeps `wanted` rows of these falling entries and all that tie with them, or
/// nothing if they do not go far enough.
std::optional<double> threshold_after(std::span<const Entry> falling,
                                      const std::function<double(const Entry&)>& count_of,
                                      double wanted);

/// A narrow range of totals that very likely lies just below the `wanted`-th largest, judged from a
/// few. Only the `count` entries whose totals are finite take part.
struct Band {
  double low = -kInfinity;
  double high = kInfinity;
};
Band band_around(std::span<const Entry> entries, double count, double wanted);

/// Whether equal finite totals are common, judged from a few.
bool has_many_ties(std::span<const Entry> entries);

}  // namespace riskalloc::detail
