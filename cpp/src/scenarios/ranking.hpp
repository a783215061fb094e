#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "scenarios/entry.hpp"

namespace riskalloc::detail {

/// The probabilities of a sample's rows.
struct RowMasses {
  /// The size of the whole sample.
  std::size_t rows = 0;
  /// Row numbers run below this; a simulation numbers only the rows that it keeps.
  std::size_t numbered = 0;
  /// By row number. Empty if all rows are equally likely.
  std::span<const double> by_row = {};
  double sum = 0;
  /// Whether `sum` is the number of draws, not the sum of the masses.
  bool likelihood_ratios = false;
  /// Unless it is 0, the row `crowd_row` stands for this many equally likely rows that are alike.
  std::size_t crowd_size = 0;
  std::size_t crowd_row = 0;
  /// Whether each row stands for as many equally likely rows as its mass.
  bool are_counts = false;
  /// If only a bucket of equally likely rows is ranked, the number of rows with larger totals.
  std::size_t rows_above = 0;
};

/// The rows of a sample from the largest total down, as far as is needed, with ties marked.
/// Positions in this order are ranks.
class Ranking {
 public:
  /// `entries` holds every row whose total could, within its rounding, reach `threshold`.
  Ranking(Buffer<Entry> entries, double threshold, const RowMasses& masses, Runner& runner);

  std::size_t size() const { return entries_.size(); }
  const Entry& operator[](std::size_t rank) const { return entries_[rank]; }
  const RowMasses& masses() const { return masses_; }
  bool equally_likely() const { return masses_.by_row.empty(); }
  /// Whether every rank has the same mass, which a crowd has not.
  bool has_even_masses() const { return equally_likely() && masses_.crowd_size == 0; }
  /// How many of the sample's rows a rank, or a range of ranks, stands for.
  double copies(std::size_t rank) const {
    if (masses_.are_counts) return masses_.by_row[entries_[rank].row()];
    return rank == crowd_rank_ ? static_cast<double>(masses_.crowd_size) : 1;
  }
  std::size_t rows_in(std::size_t first, std::size_t last) const {
    return last - first + (first <= crowd_rank_ && crowd_rank_ < last ? masses_.crowd_size - 1 : 0);
  }

  double probability(std::size_t rank) const { return mass(rank) / masses_.sum; }
  double mass(std::size_t rank) const {
    return equally_likely() ? copies(rank) : masses_.by_row[entries_[rank].row()];
  }
  /// The probability of all ranks before this one.
  double above(std::size_t rank) const;

  /// Whether the ranks reach beyond an exceedance probability.
  bool covers(double depth) const;
  /// The rank that holds the lower quantile with this exceedance probability.
  std::size_t rank_at(double exceedance) const;
  /// The number of ranks whose total is above this one.
  std::size_t count_above(double total) const;

  /// If false, no two ranks tie.
  bool may_have_ties() const { return may_have_ties_; }
  /// The range of ranks that tie with this one.
  std::size_t group_start(std::size_t rank) const;
  std::size_t group_end(std::size_t rank) const {
    ++rank;
    while (rank < size() && entries_[rank].ties_with_previous()) ++rank;
    return rank;
  }

  /// The standard error of above(rank), taking the rows as independent draws.
  double exceedance_error(std::size_t rank) const;
  /// A row's share in the sample's normalisation, and the sum of its square from `rank` on.
  double centre(std::size_t rank) const;
  double squared_centres_from(std::size_t rank) const;

 private:
  void mark_ties(Runner& runner);

  Buffer<Entry> entries_;
  RowMasses masses_;
  bool whole_;
  bool may_have_ties_ = false;
  std::size_t crowd_rank_ = SIZE_MAX;
  /// The mass before every kCheckpoint-th rank; keeping all would break the memory budget.
  std::vector<double> checkpoints_;
};

/// A total such that the rows above it very likely cover `depth`, judged from a whole trial sample.
/// Minus infinity if all rows had better be ranked.
double threshold_from_trial(const Ranking& trial, double depth);

}  // namespace riskalloc::detail
