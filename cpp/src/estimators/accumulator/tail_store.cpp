#include "estimators/accumulator/tail_store.hpp"

#include <algorithm>
#include <string>

#include "core/lanes.hpp"

namespace riskalloc::detail {
namespace {

/// A quarter more than is kept: enough that pruning is rare, and little enough for a memory cap.
std::size_t with_room(std::size_t records) { return records + records / 4 + 1024; }

}  // namespace

TailStore::TailStore(std::size_t units, double wanted)
    : units_(units),
      wanted_(wanted),
      capacity_(with_room(0)),
      page_bits_(std::bit_width(
          std::min(static_cast<std::size_t>(wanted), (std::size_t{1} << 19) / units))) {}

std::size_t TailStore::new_slot() {
  if (!free_slots_.empty()) {
    const std::size_t slot = free_slots_.back();
    free_slots_.pop_back();
    return slot;
  }
  const std::size_t slot = counts_.size();
  if (slot >> page_bits_ == pages_.size()) pages_.emplace_back(units_ << page_bits_);
  counts_.push_back(0);
  return slot;
}

void TailStore::insert(std::span<const Entry> entries, std::span<const double> counts,
                       const Writer& write, Runner& runner) {
  constexpr std::size_t kMostAtOnce = 1 << 16;
  Buffer<Entry> batch;
  Buffer<double*> targets;
  while (!entries.empty()) {
    if (records_.size() >= capacity_) make_room(runner);
    const std::size_t count = std::min({entries.size(), capacity_ - records_.size(), kMostAtOnce});
    batch.resize(count);
    std::ranges::copy(entries.first(count), batch.begin());
    entries = entries.subspan(count);
    cut_.apply(batch);
    targets.resize(batch.size());
    for (std::size_t k = 0; k < batch.size(); ++k) {
      const std::size_t slot = new_slot();
      counts_[slot] = counts.empty() ? 1 : counts[batch[k].row()];
      targets[k] = place_of(slot);
      records_.push_back(Entry::make(batch[k].total, batch[k].rounding(), slot));
    }
    write(batch, targets.data());
  }
}

void TailStore::insert_one(const Entry& entry, double count, std::span<const double> sums,
                           Runner& runner) {
  const Entry only = Entry::make(entry.total, entry.rounding(), 0);
  insert(
      {&only, 1}, {&count, 1},
      [&](std::span<const Entry> kept, double* const* targets) {
        if (!kept.empty()) std::ranges::copy(sums, targets[0]);
      },
      runner);
}

// The capacity grows in steps, each only if joining ties saved little. So a table of few distinct
// totals needs little room, however long its tail.
void TailStore::make_room(Runner& runner) {
  const std::size_t before = records_.size();
  const auto wanted = static_cast<std::size_t>(wanted_);
  if (!prune(band_around(records_, wanted_), runner) && before > wanted) prune({}, runner);
  const std::size_t left = records_.size();
  const std::size_t usual = std::min(with_room(wanted), 16 * left);
  if (left > before / 2 || before > wanted)
    capacity_ = std::max({capacity_, usual, left + left / 8 + 1});
  check_memory("the tail of " + std::to_string(left) + " rows",
               static_cast<double>(left) * static_cast<double>(8 * units_ + 32));
}

bool TailStore::prune(Band band, Runner& runner) {
  auto [falling, above] = take_band(records_, band, runner);
  join_equal_totals(falling);
  const std::optional<double> threshold = threshold_after(falling, counts_, wanted_ - above);
  records_.insert(records_.end(), falling.begin(), falling.end());
  if (threshold) cut_.raise_to({*threshold, -kInfinity});
  drop_below_cut();
  return threshold.has_value();
}

void TailStore::join_equal_totals(Buffer<Entry>& falling) {
  constexpr std::size_t kCrowd = 64;
  std::size_t kept = 0;
  std::size_t longest = kCrowd;
  for (std::size_t first = 0, last = 0; first < falling.size(); first = last) {
    const double total = falling[first].total;
    const std::size_t slot = falling[first].row();
    double rounding = falling[first].rounding();
    for (last = first + 1; last < falling.size() && falling[last].total == total; ++last) {
      const std::size_t other = falling[last].row();
      rounding = std::max(rounding, falling[last].rounding());
      add_multiple(units_, 1, sums(other), place_of(slot));
      counts_[slot] += counts_[other];
      free_slots_.push_back(other);
    }
    if (last - first > longest) {
      longest = last - first;
      crowded_total_ = total;
    }
    falling[kept++] = Entry::make(total, rounding, slot);
  }
  falling.resize(kept);
}

void TailStore::drop_below_cut() {
  std::size_t free = free_slots_.size();
  free_slots_.resize(free + records_.size());
  for (const Entry& record : records_) {
    free_slots_[free] = record.row();
    free += record.total < cut_.threshold ? 1 : 0;
  }
  free_slots_.resize(free);
  cut_.apply(records_);
  if (crowded_total_ && *crowded_total_ < cut_.threshold) crowded_total_.reset();
}

}  // namespace riskalloc::detail
