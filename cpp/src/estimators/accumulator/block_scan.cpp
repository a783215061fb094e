#include "estimators/accumulator/block_scan.hpp"

#include <algorithm>
#include <array>

#include "scenarios/table_passes.hpp"

namespace riskalloc::detail {

BlockScan::BlockScan(const TableView& block, const std::vector<double>& exposures, Kind kind,
                     const Known& known, Runner& runner)
    : block_(block), sample_(block, exposures, kind, {}, runner) {
  if (!scan_own_tail(known)) scan_above(known.threshold);
  if (known.crowded_total) add_up_crowd(*known.crowded_total);
  if (sparse_rows_of(block) != nullptr) {
    const auto empty = static_cast<double>(SparsePasses(block).empty_rows());
    if (empty > 0)
      crowds_.push_back({Entry::make(0, 0, 0), empty, std::vector<double>(block.columns())});
  }
}

void BlockScan::scan_above(double threshold) {
  entries_ = sample_.entries_above(threshold);
  cut_ = {threshold, threshold};
  cut_.apply(entries_);
}

/// A block that is much longer than the tail bounds it by itself, which spares copying most rows.
bool BlockScan::scan_own_tail(const Known& known) {
  const double depth = known.wanted / static_cast<double>(block_.rows());
  if (depth > 0.25 || sparse_rows_of(block_) != nullptr) return false;
  const double guess = sample_.threshold_for(depth);
  if (guess <= known.threshold) return false;
  scan_above(guess);
  Buffer<Entry> others(entries_.size());
  std::ranges::copy(entries_, others.begin());
  const Band band = band_around(others, known.wanted);
  auto [falling, above] = take_band(others, band, sample_.runner());
  // The guess stands in for the next total below, of which it is an upper bound.
  if (band.low == -kInfinity) falling.push_back(Entry::make(guess, 0, 0));
  const std::optional<double> threshold = threshold_after(falling, {}, known.wanted - above);
  if (!threshold) return false;
  cut_.raise_to({*threshold, -kInfinity});
  cut_.apply(entries_);
  return true;
}

void BlockScan::add_up_crowd(double total) {
  RowWeights members;
  double rounding = 0;
  std::erase_if(entries_, [&](const Entry& entry) {
    if (entry.total != total) return false;
    members.rows.push_back(entry.row());
    rounding = std::max(rounding, entry.rounding());
    return true;
  });
  if (members.rows.empty()) return;
  members.weights.assign(members.rows.size(), 1.0);
  const std::array<const RowWeights*, 1> sets = {&members};
  const Matrix sums = sample_.combine(sets).front();
  crowds_.push_back({Entry::make(total, rounding, 0),
                     static_cast<double>(members.rows.size()),
                     {sums.values().begin(), sums.values().end()}});
}

void BlockScan::write_rows(std::span<const Entry> entries, double* const* targets, Runner& runner) {
  const std::size_t units = block_.columns();
  const std::size_t step = std::max<std::size_t>(1, (1 << 14) / units);
  runner.run_ranges(entries.size(), step, 8 * entries.size() * units, [&](auto begin, auto end) {
    Buffer<std::size_t> rows(end - begin);
    for (std::size_t k = begin; k < end; ++k) rows[k - begin] = entries[k].row();
    if (sparse_rows_of(block_) == nullptr) {
      copy_rows(block_, rows, targets + begin);
      return;
    }
    const Matrix cells = sample_.gather(rows, 0, units);
    for (std::size_t k = 0; k < rows.size(); ++k) {
      for (std::size_t j = 0; j < units; ++j) targets[begin + k][j] = cells(j, k);
    }
  });
}

void BlockScan::add_to(TailStore& store, Runner& runner) {
  store.raise_cut(cut_);
  for (const Crowd& crowd : crowds_) store.insert_one(crowd.entry, crowd.count, crowd.sums, runner);
  store.insert(
      entries_, {}, [&](auto entries, auto targets) { write_rows(entries, targets, runner); },
      runner);
}

}  // namespace riskalloc::detail
