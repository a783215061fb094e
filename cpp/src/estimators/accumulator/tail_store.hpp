#pragma once

#include <bit>
#include <cstddef>
#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "estimators/accumulator/cut.hpp"

namespace riskalloc::detail {

/// The largest rows so far, and some more. A record stands for one row, or for several with equal
/// totals, of which the linear rule needs the number and the sum alone. So an atom takes no room.
/// A record is an Entry whose row is its slot.
class TailStore {
 public:
  /// Writes the sums of each of the entries to its target.
  using Writer = std::function<void(std::span<const Entry> entries, double* const* targets)>;

  TailStore(std::size_t units, double wanted);

  const Cut& cut() const { return cut_; }
  void raise_cut(const Cut& cut) { cut_.raise_to(cut); }

  /// Some may lie below the cut.
  std::span<const Entry> records() const { return records_; }
  /// By slot.
  std::span<const double> counts() const { return counts_; }
  const double* sums(std::size_t slot) const {
    return &pages_[slot >> page_bits_][offset_of(slot)];
  }

  /// The total that many rows share at the cut. Adding them up first spares them the slots.
  std::optional<double> crowded_total() const { return crowded_total_; }

  /// An entry stands for `counts[row]` rows, or for 1 if there are no counts.
  void insert(std::span<const Entry> entries, std::span<const double> counts, const Writer& write,
              Runner& runner);
  void insert_one(const Entry& entry, double count, std::span<const double> sums, Runner& runner);

 private:
  std::size_t offset_of(std::size_t slot) const {
    return (slot & ((std::size_t{1} << page_bits_) - 1)) * units_;
  }
  double* place_of(std::size_t slot) { return &pages_[slot >> page_bits_][offset_of(slot)]; }
  std::size_t new_slot();
  void make_room(Runner& runner);
  /// Returns whether it found a threshold within the band.
  bool prune(Band band, Runner& runner);
  void join_equal_totals(Buffer<Entry>& falling);
  void drop_below_cut();

  std::size_t units_;
  double wanted_;
  std::size_t capacity_;
  /// Pages never move, so growing needs no second copy.
  std::size_t page_bits_;
  std::vector<Buffer<double>> pages_;
  std::vector<double> counts_;
  Buffer<std::size_t> free_slots_;
  Buffer<Entry> records_;
  Cut cut_;
  std::optional<double> crowded_total_;
};

}  // namespace riskalloc::detail
