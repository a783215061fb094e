#include "riskalloc/core/checks.hpp"

#include <array>
#include <charconv>
#include <cmath>

#include "core/sum.hpp"

namespace riskalloc {

BadCell::BadCell(std::size_t row, std::size_t column, double value)
    : std::invalid_argument("the table holds " + detail::text(value) + " at row " +
                            std::to_string(row) + ", column " + std::to_string(column)),
      row_(row),
      column_(column),
      value_(value) {}

namespace detail {
namespace {

std::string element(std::string_view name, std::size_t index) {
  return std::string(name) + "[" + std::to_string(index) + "]";
}

}  // namespace

std::string text(double value) {
  if (std::isnan(value)) return "NaN";
  std::array<char, 32> letters{};
  return {letters.data(),
          std::to_chars(letters.data(), letters.data() + letters.size(), value).ptr};
}

std::string rounded(double value, int digits) {
  std::array<char, 32> letters{};
  return {letters.data(), std::to_chars(letters.data(), letters.data() + letters.size(), value,
                                        std::chars_format::general, digits)
                              .ptr};
}

void fail(const std::string& message) { throw std::invalid_argument(message); }

void check(bool holds, std::string_view name, std::string_view rule, double value) {
  if (!holds) fail(std::string(name) + " must be " + std::string(rule) + ", got " + text(value));
}

void check_finite(std::string_view name, double value) {
  check(std::isfinite(value), name, "finite", value);
}

void check_finite(std::string_view name, std::span<const double> values) {
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (!std::isfinite(values[i])) check_finite(element(name, i), values[i]);
  }
}

void check_positive(std::string_view name, double value) {
  check(value > 0 && std::isfinite(value), name, "positive and finite", value);
}

void check_level(std::string_view name, double value) {
  if (value > 0 && value < 1) return;
  const std::string hint = value > 1 && value < 100
                               ? "; for " + text(value) + "% write " + rounded(value / 100, 12)
                               : "";
  fail(std::string(name) + " must be a confidence level strictly between 0 and 1, got " +
       text(value) + hint);
}

void check_size(std::string_view name, std::size_t size, std::size_t expected,
                std::string_view per) {
  if (size == expected) return;
  fail(std::string(name) + " must have one entry per " + std::string(per) + ": expected " +
       std::to_string(expected) + ", got " + std::to_string(size));
}

double checked_mass(std::string_view name, std::span<const double> values) {
  Sum mass;
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (!(values[i] >= 0 && std::isfinite(values[i]))) {
      check(false, element(name, i), "finite and not negative", values[i]);
    }
    mass += values[i];
  }
  if (!std::isfinite(mass.value())) fail("the sum of " + std::string(name) + " overflows");
  if (mass.value() == 0) fail(std::string(name) + " are all zero; at least one must be positive");
  return mass.value();
}

}  // namespace detail
}  // namespace riskalloc
