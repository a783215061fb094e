#pragma once

// A crowd is the many rows that share one total. Adding them up at once spares them a slot each.

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "estimators/accumulator/tail_store.hpp"
#include "riskalloc/core/table_view.hpp"

namespace riskalloc::detail {

/// Finds a total among those of the known crowds. It may miss a few, which costs only time.
class CrowdIndex {
 public:
  explicit CrowdIndex(std::vector<double> totals);

  std::size_t size() const { return totals_.size(); }
  double total(std::size_t crowd) const { return totals_[crowd]; }
  /// size() if there is none.
  std::size_t find(double total) const;

 private:
  std::vector<double> totals_;
  std::vector<std::uint16_t> by_hash_;
};

/// For each crowd: its rows so far, their largest rounding and their sum.
class CrowdSums {
 public:
  CrowdSums(const CrowdIndex& index, std::span<const double> scales);

  /// Adds the members among at most kChunkRows entries of the table, and returns the others.
  std::span<Entry> take_members(const TableView& table, std::span<Entry> entries);
  CrowdSums& operator+=(const CrowdSums& other);

  /// The row of an entry is its crowd.
  Records records() const;
  const double* sums(std::size_t crowd) const { return &sums_[crowd * units_]; }

 private:
  const CrowdIndex& index_;
  std::size_t units_;
  /// If so, a row whose terms are all 0 holds nothing to add.
  bool all_exposed_;
  std::vector<double> counts_;
  std::vector<double> roundings_;
  std::vector<double> sums_;
};

}  // namespace riskalloc::detail
