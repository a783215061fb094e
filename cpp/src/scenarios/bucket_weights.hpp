#pragma once

// A distortion that weighs every row of a long table needs no ranking of the whole. The totals are
// cut into buckets that fit the cache, and each is ranked and weighed there. That takes 12 bytes a
// row instead of 34, and no access to memory is far from the one before.

#include <cstddef>
#include <optional>
#include <span>

#include "riskalloc/core/table_view.hpp"
#include "riskalloc/measures/distortion.hpp"
#include "scenarios/sample.hpp"

namespace riskalloc::detail {

/// A shorter table's ranking fits the cache as it is.
inline constexpr std::size_t kFewestBucketedRows = 1 << 18;

/// How many rows a trial needs to place the buckets of a table.
std::size_t bucket_trial_rows(std::size_t rows);

/// What `distortion_weights` gives for all rows of a dense table, if they are equally likely.
/// Nothing if a group of ties is too large for a bucket, or may lie in two.
std::optional<RowWeighing> bucket_weights(const TableView& table, std::span<const double> scales,
                                          const Ranking& trial, const Distortion& g,
                                          Runner& runner);

}  // namespace riskalloc::detail
