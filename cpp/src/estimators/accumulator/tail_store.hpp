#pragma once

#include <cstddef>
#include <functional>
#include <span>
#include <vector>

#include "estimators/accumulator/cut.hpp"

namespace riskalloc::detail {

/// Rows on their way into a store or out of it.
struct Records {
  Cut cut;
  Buffer<Entry> entries;
  /// How many rows with equal totals an entry stands for, by its row. Empty if all stand for one.
  std::vector<double> counts = {};

  double count_of(std::size_t row) const { return counts.empty() ? 1 : counts[row]; }
};

/// The largest rows so far, and some more. A slot holds one row, or several with equal totals, of
/// which the linear rule needs the number and the sum alone. So an atom takes no room.
class TailStore {
 public:
  /// Writes the sums of each of the rows to its target.
  using Writer = std::function<void(std::span<const std::size_t> rows, double* const* targets)>;

  TailStore(std::size_t units, double wanted);

  double threshold() const { return cut_.threshold; }
  /// Totals that many rows share, the lowest first.
  const std::vector<double>& crowded_totals() const { return crowded_totals_; }

  void insert(const Records& records, const Writer& write, Runner& runner);

  /// Lends free slots, so that rows can be written to them without a lock. Returns how many it had.
  std::size_t lend(std::size_t count, std::size_t* slots, double** targets);
  /// The row of each entry is a lent slot, which now holds that row, or is to be free again.
  void keep_lent(std::span<const Entry> entries);
  void free_lent(std::span<const Entry> entries);
  /// Makes room ahead, so that about so many slots can be lent.
  void expect(std::size_t rows, Runner& runner);

  /// Those above the cut. The row of an entry is its slot.
  Records records() const;
  std::size_t slots() const { return slots_.size(); }
  const double* sums(std::size_t slot) const {
    return &pages_[slot >> page_bits_][offset_of(slot)];
  }

 private:
  std::size_t offset_of(std::size_t slot) const {
    return (slot & ((std::size_t{1} << page_bits_) - 1)) * units_;
  }
  double* place_of(std::size_t slot) { return &pages_[slot >> page_bits_][offset_of(slot)]; }
  std::size_t room() const { return free_slots_.size() - next_free_; }
  std::size_t held() const { return slots() - room() - lent_; }

  void make_room(Runner& runner);
  void add_slots(std::size_t count);
  /// Joins the ties within the band, looks for a threshold there, and frees the slots below the
  /// cut.
  void prune(Band band, Runner& runner);
  void join_equal_totals(Buffer<Entry>& falling);

  std::size_t units_;
  double wanted_;
  /// Pages never move, so growing needs no second copy.
  std::size_t page_bits_;
  std::vector<Buffer<double>> pages_;
  /// The row of each is its number of rows, and 0 if the slot is free or lent.
  Buffer<Entry> slots_;
  /// Rising, so that new rows are written in the order of memory.
  Buffer<std::size_t> free_slots_;
  std::size_t next_free_ = 0;
  Cut cut_;
  std::size_t lent_ = 0;
  std::vector<double> crowded_totals_;
};

}  // namespace riskalloc::detail
