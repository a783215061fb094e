#pragma once

// What the windows of `rolling` and the portfolios of `allocate_many` share.

#include <cstddef>
#include <functional>
#include <span>
#include <string>
#include <vector>

#include "estimators/on_tables.hpp"
#include "riskalloc/scenarios/series.hpp"

namespace riskalloc::detail {

/// The number of rows in `exposures`, which must be finite and the only ones given.
std::size_t checked_exposure_rows(std::span<const double> exposures, std::size_t units,
                                  const Options& options);
std::vector<double> exposure_row(std::span<const double> exposures, std::size_t units,
                                 std::size_t k);

/// Calls `task(first, last, runner)` on ranges of items, and counts them as progress. The bootstrap
/// has stages of its own, so with standard errors each task gets a runner of its own.
void run_items(std::size_t items, std::size_t step, std::size_t work, const Options& options,
               Runner& runner, const std::function<void(std::size_t, std::size_t, Runner&)>& task);

/// Says in any error which item it concerns. A bad cell's row counts from `first_row`.
void blaming_item(const std::function<std::string()>& item, std::size_t first_row,
                  const std::function<void()>& work);

inline Allocation allocate_item(Sample& sample, const Measure& measure, const Options& options) {
  return std::move(allocate_sample(sample, {&measure, 1}, options).front());
}

/// Whether an allocation is one weighted sum of rows, with weights from the ranking alone.
bool is_one_sum(const Measure& measure, const Options& options);

}  // namespace riskalloc::detail
