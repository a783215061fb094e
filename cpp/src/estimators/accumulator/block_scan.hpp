#pragma once

#include <mutex>
#include <span>
#include <vector>

#include "estimators/accumulator/crowds.hpp"
#include "estimators/accumulator/tail.hpp"
#include "scenarios/table_sample.hpp"

namespace riskalloc::detail {

/// Finds the rows of one block that may belong to the tail. `run` reads and checks every cell, and
/// holds the lock only to borrow slots. Nothing counts until `commit`, so a bad cell spoils
/// nothing.
class BlockScan {
 public:
  /// Call it, and `commit`, with the lock held. `store` is null before the first block.
  BlockScan(const TableView& block, const TailTerms& terms, double wanted, TailStore* store,
            std::mutex& lock, Runner& runner);
  BlockScan(const BlockScan&) = delete;
  BlockScan& operator=(const BlockScan&) = delete;
  /// Takes the lock to return the slots of a scan that was not committed.
  ~BlockScan();

  void run();
  void commit(TailStore& store, Runner& runner);

 private:
  /// What one task found.
  struct Part {
    CrowdSums crowds;
    /// Copied already. The row of each is its slot.
    std::vector<Entry> placed = {};
    /// Those for which there was no slot.
    std::vector<Entry> waiting = {};
  };

  bool scan_own_tail();
  void scan_and_place(TailStore& store);
  void place(std::span<const Entry> entries, TailStore& store, Part& part);
  void write_rows(std::span<const std::size_t> rows, double* const* targets, Runner& runner);

  const TableView& block_;
  TableSample sample_;
  double wanted_;
  TailStore* store_;
  std::mutex& lock_;
  /// It may rise in the meantime, which only means that more rows are found than are needed.
  double threshold_;
  CrowdIndex crowds_;
  std::vector<Part> parts_;
  Records waiting_;
  std::size_t empty_rows_ = 0;
};

}  // namespace riskalloc::detail
