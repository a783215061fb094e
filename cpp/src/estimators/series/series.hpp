#pragma once

#include <functional>

#include "riskalloc/scenarios/series.hpp"

namespace riskalloc::detail {

/// Takes the consecutive results from `first` on, on the thread that found them, and so while they
/// are in its cache.
using ResultSink = std::function<void(std::size_t first, Allocations results)>;

std::size_t checked_window_count(const Scenarios& scenarios, const Windows& windows,
                                 const Options& options);
void roll_into(const ResultSink& sink, const Scenarios& scenarios, const Measure& measure,
               const Windows& windows, const Options& options);
void allocate_many_into(const ResultSink& sink, const Scenarios& scenarios, const Measure& measure,
                        std::span<const double> exposures, const Options& options);

/// All that `run` gives its sink, in order.
Allocations gathered(const std::function<void(const ResultSink&)>& run);

}  // namespace riskalloc::detail
