#pragma once

#include <optional>
#include <span>
#include <vector>

#include "estimators/accumulator/tail_store.hpp"
#include "scenarios/table_sample.hpp"

namespace riskalloc::detail {

/// The rows of one block that may belong to the tail. Finding them reads and checks every cell, and
/// needs no lock; only `add_to` touches the store.
class BlockScan {
 public:
  /// What is known of the store when the scan starts. It may be out of date by the end.
  struct Known {
    double wanted;
    double threshold;
    std::optional<double> crowded_total;
  };

  BlockScan(const TableView& block, const std::vector<double>& exposures, Kind kind,
            const Known& known, Runner& runner);

  void add_to(TailStore& store, Runner& runner);

 private:
  /// Rows with one total, added up.
  struct Crowd {
    Entry entry;
    double count;
    std::vector<double> sums;
  };

  void scan_above(double threshold);
  bool scan_own_tail(const Known& known);
  void add_up_crowd(double total);
  void write_rows(std::span<const Entry> entries, double* const* targets, Runner& runner);

  const TableView& block_;
  TableSample sample_;
  Buffer<Entry> entries_;
  Cut cut_;
  std::vector<Crowd> crowds_;
};

}  // namespace riskalloc::detail
