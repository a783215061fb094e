#pragma once

// Many allocations of one table. Each is what `allocate` gives for its rows and exposures.

#include <cstddef>
#include <span>
#include <vector>

#include "riskalloc/scenarios/scenarios.hpp"

namespace riskalloc {

struct Allocations {
  std::size_t size() const noexcept { return places.size(); }
  const Allocation& operator[](std::size_t k) const { return distinct[places[k]]; }

  /// Neighbouring windows with the same tail may share one result.
  std::vector<Allocation> distinct;
  std::vector<std::size_t> places;
};

/// Window k has `rows` rows from k * `step` on. Only whole windows count.
struct Windows {
  std::size_t rows = 0;
  std::size_t step = 1;
  /// A row of exposures for each window, in place of those of the options.
  std::span<const double> exposures = {};
};

Allocations rolling(const Scenarios& scenarios, const Measure& measure, const Windows& windows,
                    const Options& options = {});

/// `exposures` has a row for each portfolio, and the options have none.
Allocations allocate_many(const Scenarios& scenarios, const Measure& measure,
                          std::span<const double> exposures, const Options& options = {});

}  // namespace riskalloc
