#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>

#include "core/buffer.hpp"
#include "core/runner.hpp"
#include "core/sum.hpp"

namespace riskalloc::detail {

/// How far rounding can move a sum of `terms` products, as a share of their absolute sum.
constexpr double rounding_share(std::size_t terms) {
  return static_cast<double>(terms + 2) * kEpsilon / 2;
}

/// An Entry has room for no larger row number.
inline constexpr std::size_t kMostRows = std::size_t{1} << 48;

/// A row's total, with its number and rounding packed into 16 bytes so that sorting moves little.
struct Entry {
  double total;
  /// 48 bits of row number, the leading 15 bits of the rounding, and a flag for a tie.
  std::uint64_t tag;

  static Entry make(double total, double rounding, std::size_t row) {
    const std::uint64_t rounded_up =
        (std::bit_cast<std::uint64_t>(rounding) + (1ULL << 48) - 1) >> 48;
    return {total, (row << 16) | (rounded_up << 1)};
  }

  Entry with_row(std::size_t row) const { return {total, (row << 16) | (tag & 0xfffe)}; }

  std::size_t row() const { return tag >> 16; }
  double rounding() const { return std::bit_cast<double>((tag & 0xfffe) << 47); }
  bool ties_with_previous() const { return (tag & 1) != 0; }
};

/// Sorts by falling total. It is stable, so the thread count cannot show in any later sum.
void sort_falling(Buffer<Entry>& entries, Runner& runner);

}  // namespace riskalloc::detail
