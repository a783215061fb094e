#include "estimators/accumulator/block_scan.hpp"

#include <algorithm>
#include <array>

#include "scenarios/table_passes.hpp"

namespace riskalloc::detail {

BlockScan::BlockScan(const TableView& block, const TailTerms& terms, double wanted,
                     TailStore* store, std::mutex& lock, Runner& runner)
    : block_(block),
      sample_(block, terms.exposures, terms.kind, {}, runner),
      wanted_(wanted),
      store_(store),
      lock_(lock),
      threshold_(store != nullptr ? store->threshold() : -kInfinity),
      crowds_(store != nullptr ? store->crowded_totals() : std::vector<double>()) {}

BlockScan::~BlockScan() {
  if (parts_.empty()) return;
  const std::scoped_lock guard(lock_);
  for (const Part& part : parts_) store_->free_lent(part.placed);
}

void BlockScan::run() {
  const bool is_sparse = sparse_rows_of(block_) != nullptr;
  if (!is_sparse && threshold_ == -kInfinity && scan_own_tail()) return;
  waiting_ = {{threshold_, threshold_}};
  if (is_sparse) empty_rows_ = SparsePasses(block_).empty_rows();
  if (is_sparse || store_ == nullptr) {
    waiting_.entries = sample_.entries_above(threshold_);
  } else {
    scan_and_place(*store_);
  }
}

/// A block that is much longer than the tail bounds it by itself, which spares copying most rows.
bool BlockScan::scan_own_tail() {
  const double depth = wanted_ / static_cast<double>(block_.rows());
  const double guess = depth < 0.25 ? sample_.threshold_for(depth) : -kInfinity;
  if (guess == -kInfinity) return false;
  waiting_ = {{guess, guess}, sample_.entries_above(guess)};
  const Band band =
      band_around(waiting_.entries, static_cast<double>(waiting_.entries.size()), wanted_);
  Buffer<Entry> falling;
  double above = 0;
  for (const Entry& entry : waiting_.entries) {
    if (entry.total < std::max(guess, band.low)) continue;
    if (entry.total > band.high) {
      ++above;
    } else {
      falling.push_back(entry);
    }
  }
  sort_falling(falling, sample_.runner());
  // The guess stands in for the next total below, of which it is an upper bound.
  if (band.low <= guess) falling.push_back(Entry::make(guess, 0, 0));
  const auto threshold =
      threshold_after(falling, [](const Entry&) { return 1.0; }, wanted_ - above);
  if (threshold) waiting_.cut.raise_to({*threshold, -kInfinity});
  return threshold.has_value();
}

void BlockScan::scan_and_place(TailStore& store) {
  const std::size_t cells = block_.rows() * block_.columns();
  const std::size_t step = rows_per_task(block_, std::max<std::size_t>(1 << 16, cells / 32));
  parts_ = std::vector<Part>(divide_up(block_.rows(), step), {{crowds_, sample_.scales()}});
  // A small block is likely still in cache, and read before a thread could start.
  sample_.runner().run_ranges(
      block_.rows(), step, cells / 3, [&](std::size_t begin, std::size_t end) {
        Part& part = parts_[begin / step];
        pick_rows(block_, sample_.scales(), begin, end, threshold_, sample_.runner(),
                  [&](std::span<Entry> picked) {
                    place(part.crowds.take_members(block_, picked), store, part);
                  });
      });
  for (const Part& part : parts_)
    waiting_.entries.insert(waiting_.entries.end(), part.waiting.begin(), part.waiting.end());
}

void BlockScan::place(std::span<const Entry> entries, TailStore& store, Part& part) {
  std::array<std::size_t, kChunkRows> places;
  std::array<double*, kChunkRows> targets;
  const std::size_t before = part.placed.size();
  // Room comes first, since nothing may throw while lent slots are off the list.
  part.placed.resize(before + entries.size());
  std::unique_lock guard(lock_);
  const std::size_t lent = store.lend(entries.size(), places.data(), targets.data());
  guard.unlock();
  part.placed.resize(before + lent);
  for (std::size_t k = 0; k < lent; ++k) {
    part.placed[before + k] = entries[k].with_row(std::exchange(places[k], entries[k].row()));
  }
  copy_rows(block_, {places.data(), lent}, targets.data());
  const std::span<const Entry> rest = entries.subspan(lent);
  part.waiting.insert(part.waiting.end(), rest.begin(), rest.end());
}

void BlockScan::write_rows(std::span<const std::size_t> rows, double* const* targets,
                           Runner& runner) {
  const std::size_t units = block_.columns();
  const std::size_t step = std::max<std::size_t>(1, (1 << 14) / units);
  runner.run_ranges(rows.size(), step, 2 * rows.size() * units, [&](auto begin, auto end) {
    const std::span<const std::size_t> part = rows.subspan(begin, end - begin);
    if (sparse_rows_of(block_) == nullptr) {
      copy_rows(block_, part, targets + begin);
      return;
    }
    const Matrix cells = sample_.gather(part, 0, units);
    for (std::size_t k = 0; k < part.size(); ++k) {
      for (std::size_t j = 0; j < units; ++j) targets[begin + k][j] = cells(j, k);
    }
  });
}

void BlockScan::commit(TailStore& store, Runner& runner) {
  const std::size_t units = block_.columns();
  std::size_t found = waiting_.entries.size();
  const std::vector<Part> parts = std::exchange(parts_, {});
  CrowdSums crowds(crowds_, sample_.scales());
  for (const Part& part : parts) {
    store.keep_lent(part.placed);
    found += part.placed.size();
    crowds += part.crowds;
  }
  const auto write_crowds = [&](std::span<const std::size_t> rows, double* const* targets) {
    for (std::size_t k = 0; k < rows.size(); ++k) copy(units, crowds.sums(rows[k]), targets[k]);
  };
  store.insert(crowds.records(), write_crowds, runner);
  if (empty_rows_ > 0) {
    const auto write_zeros = [&](std::span<const std::size_t> rows, double* const* targets) {
      if (!rows.empty()) fill(units, 0, targets[0]);
    };
    store.insert({{}, {Entry::make(0, 0, 0)}, {static_cast<double>(empty_rows_)}}, write_zeros,
                 runner);
  }
  store.insert(
      waiting_, [&](auto rows, auto targets) { write_rows(rows, targets, runner); }, runner);
  store.expect(found, runner);
}

}  // namespace riskalloc::detail
