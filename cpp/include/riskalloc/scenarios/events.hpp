#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "riskalloc/core/options.hpp"
#include "riskalloc/core/table_view.hpp"

namespace riskalloc {

/// What a scenario with several events loses: their sum, or the largest alone.
enum class Basis : std::uint8_t { aggregate, occurrence };

/// A year loss table: a record for each amount, in any order. It owns nothing.
struct EventLosses {
  /// How many were simulated, with or without a record.
  std::size_t scenarios;
  std::size_t units;
  /// Each record's scenario and unit, counted from 0.
  std::span<const std::int64_t> scenario;
  std::span<const std::int32_t> unit;
  std::span<const double> loss;
  /// Any numbers that tell a scenario's events apart. Only the occurrence basis needs them.
  std::span<const std::int64_t> event = {};
  Kind kind = Kind::loss;
};

/// The cells that are not zero, by row. Its memory does not depend on the number of empty rows.
struct SparseTable {
  std::size_t rows = 0;
  std::size_t columns = 0;
  std::vector<double> values;
  std::vector<std::int32_t> column_indices;
  std::vector<std::int64_t> row_starts = {0};
  std::vector<std::int64_t> row_numbers;

  TableView view() const {
    return TableView::sparse(values.data(), column_indices.data(), row_starts.data(), row_numbers,
                             rows, columns);
  }
};

/// Adds the records that share a scenario and a unit. On the occurrence basis only each scenario's
/// worst event counts, judged by its total over the units; events that tie share the place equally.
SparseTable tabulate(const EventLosses& records, Basis basis = Basis::aggregate,
                     const Execution& execution = {});

}  // namespace riskalloc
