#pragma once

#include <cstdint>

namespace riskalloc::detail {

/// Spreads consecutive numbers like random ones. The high bits are the best.
constexpr std::uint64_t scattered(std::uint64_t number) {
  number = (number ^ (number >> 30) ^ 0x2545F4914F6CDD1D) * 0xBF58476D1CE4E5B9;
  return (number ^ (number >> 27)) * 0x94D049BB133111EB;
}

/// One of `choices` values, as if at random. There are at most 2^32.
constexpr std::uint64_t scattered_below(std::uint64_t number, std::uint64_t choices) {
  return (scattered(number) >> 32) * choices >> 32;
}

}  // namespace riskalloc::detail
