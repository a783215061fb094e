#pragma once

#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace riskalloc::detail {

/// Values that cut totals into buckets, from the largest total down. A search tree would take ten
/// dependent steps for each total, so a table of cells says where to start looking.
class Splitters {
 public:
  /// They must be finite and fall strictly. There are fewer than 2^16, and at least one.
  explicit Splitters(std::vector<double> falling);

  std::size_t buckets() const { return falling_.size() + 1; }
  /// Whether all totals from `low` to `high` belong to this bucket.
  bool encloses(std::size_t bucket, double low, double high) const {
    return (bucket == 0 || high <= falling_[bucket - 1]) &&
           (bucket == falling_.size() || low > falling_[bucket]);
  }

  /// Writes the number of splitters at or above each of n totals, which is its bucket.
  void classify(std::size_t n, const double* totals, std::uint16_t* buckets) const;

 private:
  /// Cells widen with the distance from the centre, as floating-point numbers do, to suit heavy
  /// tails. Every step keeps the order of totals, so the cell never falls as the total does.
  struct Grid {
    std::int64_t steps(double distance) const {
      const double capped = distance < reach ? distance : reach;
      return static_cast<std::int64_t>(
          (std::bit_cast<std::uint64_t>(capped + unit) - std::bit_cast<std::uint64_t>(unit)) >>
          shift);
    }
    std::int64_t cell(double total) const {
      const std::int64_t away = steps(std::abs(total - centre));
      return total > centre ? middle - away : middle + away;
    }

    double centre;
    double unit;
    double reach;
    std::uint64_t shift = 0;
    std::int64_t middle = 0;
  };

  std::vector<double> falling_;
  Grid grid_;
  /// For each cell, and one more, the number of splitters in the cells before it.
  std::vector<std::uint16_t> before_;
};

}  // namespace riskalloc::detail
