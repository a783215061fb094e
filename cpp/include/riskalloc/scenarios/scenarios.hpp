#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "riskalloc/core/allocation.hpp"
#include "riskalloc/core/options.hpp"
#include "riskalloc/core/table_view.hpp"
#include "riskalloc/measures/measure.hpp"

namespace riskalloc {

/// A table with one row per scenario and one column per unit. It owns nothing.
struct Scenarios {
  TableView values;
  Kind kind = Kind::loss;
  /// One per row; they need not add up to 1. Empty means equally likely.
  std::span<const double> probabilities = {};
};

Allocation allocate(const Scenarios& scenarios, const Measure& measure,
                    const Options& options = {});

/// Several measures from one pass for the totals and one sort.
std::vector<Allocation> allocate(const Scenarios& scenarios, std::span<const Measure> measures,
                                 const Options& options = {});

/// The total alone, from one pass.
double risk(const Scenarios& scenarios, const Measure& measure, const Options& options = {});

/// The weight of each row behind the contributions.
std::vector<double> scenario_weights(const Scenarios& scenarios, const Measure& measure,
                                     const Options& options = {});

/// The contribution of each column of `candidates`, held or not, to the risk of the sum of the
/// columns of `portfolio`. Both hold losses.
std::vector<double> contribution(const TableView& candidates, const TableView& portfolio,
                                 const Measure& measure, Rule rule = Rule::linear,
                                 std::span<const double> probabilities = {},
                                 const Execution& execution = {});

struct Resampling {
  std::size_t replicates = 200;
  /// Rows are drawn in runs of this length, to keep the dependence of a time series.
  std::size_t block = 1;
};

struct BootstrapResult {
  /// The estimate from the table itself, with errors from the replicates.
  Allocation allocation;
  /// Replicates by units.
  Matrix contributions;
  std::vector<double> totals;
};

BootstrapResult bootstrap(const Scenarios& scenarios, const Measure& measure,
                          const Resampling& resampling = {}, const Options& options = {});

}  // namespace riskalloc
