#pragma once

#include "riskalloc/core/standard.hpp"
//
#include <array>
#include <charconv>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <stdexcept>
#include <string>
#include <string_view>

namespace riskalloc::generic::detail {

/// The shortest text that reads back as the value.
template <std::floating_point Real>
std::string text(Real value) {
  if (std::isnan(value)) return "NaN";
  std::array<char, 64> letters{};
  return {letters.data(),
          std::to_chars(letters.data(), letters.data() + letters.size(), value).ptr};
}

inline std::string element(std::string_view name, std::size_t index) {
  return std::string(name) + "[" + std::to_string(index) + "]";
}

template <std::floating_point Real>
[[noreturn]] void refuse(std::string_view name, std::string_view rule, Real value) {
  throw std::invalid_argument(std::string(name) + " must be " + std::string(rule) + ", got " +
                              text(value));
}

template <std::floating_point Real>
void check(bool holds, std::string_view name, std::string_view rule, Real value) {
  if (!holds) refuse(name, rule, value);
}

/// The value itself, so that a constructor can check before it computes.
template <std::floating_point Real>
Real checked_between(std::string_view name, Real value, double low, double high) {
  if (value >= static_cast<Real>(low) && value <= static_cast<Real>(high)) return value;
  refuse(name, "at least " + text(low) + " and at most " + text(high), value);
}

inline void check_size(std::string_view name, std::size_t size, std::size_t expected,
                       std::string_view per) {
  if (size == expected) return;
  throw std::invalid_argument(std::string(name) + " must have one entry per " + std::string(per) +
                              ": expected " + std::to_string(expected) + ", got " +
                              std::to_string(size));
}

/// For a result that valid arguments can still carry beyond the type.
template <std::floating_point Real>
Real checked_result(std::string_view name, Real value) {
  if (std::isfinite(value)) return value;
  throw std::range_error(std::string(name) + " is " + text(value) +
                         " at this point, in this floating type");
}

/// Within these bounds the logarithm of every draw fits in a float. The second is also the largest
/// theta of the compiled copulas.
inline constexpr double kLeastParameter = 1e-20;
inline constexpr double kLargestTheta = 1e6;

}  // namespace riskalloc::generic::detail
