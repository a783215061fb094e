#pragma once

#include <cstddef>
#include <span>
#include <stdexcept>
#include <string>
#include <string_view>

#include "riskalloc/core/standard.hpp"

namespace riskalloc {

/// A table cell that is NaN or infinite. All other bad input is a plain std::invalid_argument.
class BadCell : public std::invalid_argument {
 public:
  BadCell(std::size_t row, std::size_t column, double value);

  std::size_t row() const noexcept { return row_; }
  std::size_t column() const noexcept { return column_; }
  double value() const noexcept { return value_; }

 private:
  std::size_t row_;
  std::size_t column_;
  double value_;
};

namespace detail {

/// The shortest text that reads back as `value`.
std::string text(double value);
/// `value` rounded for a sentence.
std::string rounded(double value, int digits = 3);

[[noreturn]] void fail(const std::string& message);

/// Throws "<name> must be <rule>, got <value>" unless `holds`.
void check(bool holds, std::string_view name, std::string_view rule, double value);
void check_finite(std::string_view name, double value);
void check_finite(std::string_view name, std::span<const double> values);
void check_positive(std::string_view name, double value);
void check_level(std::string_view name, double value);
void check_size(std::string_view name, std::size_t size, std::size_t expected,
                std::string_view per);
/// Checks that the values are finite, not negative and not all zero, and returns their sum.
double checked_mass(std::string_view name, std::span<const double> values);

}  // namespace detail
}  // namespace riskalloc
