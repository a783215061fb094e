#include "estimators/accumulator/tail_store.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <limits>
#include <numeric>
#include <string>

#include "core/lanes.hpp"

namespace riskalloc::detail {
namespace {

constexpr Entry kFreeSlot = {-kInfinity, 0};
constexpr Entry kLentSlot = {kInfinity, 0};

/// A quarter more than is kept: enough that pruning is rare, and little enough for a memory cap.
constexpr std::size_t with_room(std::size_t slots) { return slots + slots / 4 + 1024; }

constexpr std::size_t kSlotsPerTask = 1 << 14;

/// Among some slots, those that are not above a band.
struct LowerSlots {
  Buffer<std::size_t> places;
  /// The row of each is its slot.
  Buffer<Entry> in_band;
  Cut cut;
};

LowerSlots lower_slots(std::span<const Entry> slots, std::size_t begin, std::size_t end,
                       Band band) {
  std::array<std::uint16_t, kSlotsPerTask + 1> offsets;
  std::size_t found = 0;
  for (std::size_t slot = begin; slot < end; ++slot) {
    offsets[found] = static_cast<std::uint16_t>(slot - begin);
    found += slots[slot].total <= band.high ? 1 : 0;
  }
  LowerSlots lower{Buffer<std::size_t>(found)};
  for (std::size_t k = 0; k < found; ++k) {
    const std::size_t slot = lower.places[k] = begin + offsets[k];
    if (slots[slot].total >= band.low && slots[slot].row() > 0)
      lower.in_band.push_back(slots[slot].with_row(slot));
  }
  return lower;
}

/// Leaves the places of the slots that are now free.
void free_below(Cut cut, std::span<Entry> slots, LowerSlots& lower) {
  std::erase_if(lower.places,
                [&](std::size_t slot) { return slots[slot].row() > 0 && !cut.drops(slots[slot]); });
  for (const std::size_t slot : lower.places) slots[slot] = kFreeSlot;
  lower.cut = cut;
}

}  // namespace

TailStore::TailStore(std::size_t units, double wanted)
    : units_(units),
      wanted_(wanted),
      page_bits_(std::bit_width(
          std::min(static_cast<std::size_t>(wanted), (std::size_t{1} << 21) / units))) {}

void TailStore::insert(const Records& records, const Writer& write, Runner& runner) {
  constexpr std::size_t kMostAtOnce = 1 << 15;
  cut_.raise_to(records.cut);
  std::span<const Entry> entries = records.entries;
  Buffer<std::size_t> rows(std::min(entries.size(), kMostAtOnce));
  Buffer<double*> targets(rows.size());
  while (!entries.empty()) {
    if (room() == 0) make_room(runner);
    const std::size_t count = std::min({entries.size(), room(), kMostAtOnce});
    const std::size_t* free = &free_slots_[next_free_];
    std::size_t taken = 0;
    for (const Entry& entry : entries.first(count)) {
      if (cut_.drops(entry)) continue;
      const std::size_t slot = free[taken];
      slots_[slot] = entry.with_row(static_cast<std::size_t>(records.count_of(entry.row())));
      rows[taken] = entry.row();
      targets[taken++] = place_of(slot);
    }
    next_free_ += taken;
    write({rows.data(), taken}, targets.data());
    entries = entries.subspan(count);
  }
}

std::size_t TailStore::lend(std::size_t count, std::size_t* slots, double** targets) {
  count = std::min(count, room());
  for (std::size_t k = 0; k < count; ++k) {
    const std::size_t slot = slots[k] = free_slots_[next_free_ + k];
    slots_[slot] = kLentSlot;
    targets[k] = place_of(slot);
  }
  next_free_ += count;
  lent_ += count;
  return count;
}

void TailStore::keep_lent(std::span<const Entry> entries) {
  for (const Entry& entry : entries) slots_[entry.row()] = entry.with_row(1);
  lent_ -= entries.size();
}

void TailStore::free_lent(std::span<const Entry> entries) {
  for (const Entry& entry : entries) slots_[entry.row()] = kFreeSlot;
  lent_ -= entries.size();
}

void TailStore::expect(std::size_t rows, Runner& runner) {
  if (room() < std::min(rows, slots() / 8)) {
    make_room(runner);
  } else if (!crowded_totals_.empty() && slots() <= with_room(0)) {
    prune({}, runner);  // Crowds fill no slots, so the threshold would lag.
  }
}

Records TailStore::records() const {
  Records held{cut_, Buffer<Entry>(slots())};
  std::size_t found = 0;
  for (std::size_t slot = 0; slot < slots(); ++slot) {
    const Entry& entry = slots_[slot];
    if (entry.row() == 0 || held.cut.drops(entry)) continue;
    held.entries[found++] = entry.with_row(slot);
    if (entry.row() == 1) continue;
    held.counts.resize(slots(), 1.0);
    held.counts[slot] = static_cast<double>(entry.row());
  }
  held.entries.resize(found);
  return held;
}

// The store grows in steps, each only if joining ties saved little. So a table of few distinct
// totals needs little room, however long its tail.
void TailStore::make_room(Runner& runner) {
  const auto wanted = static_cast<std::size_t>(wanted_);
  const bool is_long = slots() >= with_room(wanted);
  const auto is_full = [&] { return slots() - held() <= slots() / (is_long ? 8 : 2); };
  if (is_long) prune(band_around(slots_, static_cast<double>(held()), wanted_), runner);
  if (is_full() && (is_long || has_many_ties(slots_))) prune({}, runner);
  if (!is_full() && room() > slots() / 32) return;
  const std::size_t usual = std::min(with_room(wanted), std::max(with_room(0), 16 * held()));
  add_slots(std::max(usual, slots() + slots() / 16) - slots());
}

void TailStore::add_slots(std::size_t count) {
  const std::size_t before = slots();
  const std::size_t after = before + count;
  check_memory("a tail of " + std::to_string(after) + " rows",
               static_cast<double>(after) * static_cast<double>(8 * units_ + 24));
  slots_.reserve(after);
  slots_.resize(after, kFreeSlot);
  while (pages_.size() << page_bits_ < after) pages_.emplace_back(units_ << page_bits_);
  free_slots_.resize(free_slots_.size() + count);
  std::iota(free_slots_.end() - static_cast<std::ptrdiff_t>(count), free_slots_.end(), before);
}

void TailStore::prune(Band band, Runner& runner) {
  std::vector<LowerSlots> parts(divide_up(slots(), kSlotsPerTask));
  const double high = std::min(band.high, std::numeric_limits<double>::max());
  runner.run_ranges(slots(), kSlotsPerTask, 2 * slots(), [&](std::size_t begin, std::size_t end) {
    parts[begin / kSlotsPerTask] = lower_slots(slots_, begin, end, {band.low, high});
  });
  Buffer<Entry> falling;
  std::size_t above = slots() - lent_;
  for (const LowerSlots& part : parts) {
    falling.insert(falling.end(), part.in_band.begin(), part.in_band.end());
    above -= part.places.size();
  }
  sort_falling(falling, runner);
  join_equal_totals(falling);
  const auto count_of = [&](const Entry& entry) {
    return static_cast<double>(slots_[entry.row()].row());
  };
  const std::optional<double> threshold =
      threshold_after(falling, count_of, wanted_ - static_cast<double>(above));
  if (threshold) cut_.raise_to({*threshold, -kInfinity});

  runner.run(parts.size(), slots(), [&](std::size_t k) { free_below(cut_, slots_, parts[k]); });
  free_slots_.clear();
  for (const LowerSlots& part : parts) {
    cut_.raise_to(part.cut);
    free_slots_.insert(free_slots_.end(), part.places.begin(), part.places.end());
  }
  next_free_ = 0;
  std::erase_if(crowded_totals_, [&](double total) { return total < cut_.threshold; });
  std::ranges::sort(crowded_totals_);
  crowded_totals_.erase(std::ranges::unique(crowded_totals_).begin(), crowded_totals_.end());
  crowded_totals_.resize(
      std::min(crowded_totals_.size(), std::clamp<std::size_t>((1 << 14) / units_, 1, 256)));
}

void TailStore::join_equal_totals(Buffer<Entry>& falling) {
  std::size_t kept = 0;
  const std::size_t crowd = 4 + falling.size() / 512;
  for (std::size_t first = 0, last = 0; first < falling.size(); first = last) {
    const double total = falling[first].total;
    const std::size_t slot = falling[first].row();
    double rounding = falling[first].rounding();
    std::size_t count = slots_[slot].row();
    for (last = first + 1; last < falling.size() && falling[last].total == total; ++last) {
      const std::size_t other = falling[last].row();
      rounding = std::max(rounding, falling[last].rounding());
      add_multiple(units_, 1, sums(other), place_of(slot));
      count += std::exchange(slots_[other], kFreeSlot).row();
    }
    if (last - first > crowd) crowded_totals_.push_back(total);
    slots_[slot] = Entry::make(total, rounding, count);
    falling[kept++] = slots_[slot].with_row(slot);
  }
  falling.resize(kept);
}

}  // namespace riskalloc::detail
