#include "files/plain_rows.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <charconv>
#include <cmath>
#include <cstddef>
#include <limits>
#include <numeric>

namespace riskalloc::detail {
namespace {

constexpr std::size_t kPartBytes = 1 << 20;

/// Whole lines, each part without its last line feed.
std::vector<std::string_view> cut_into_parts(std::string_view body) {
  std::vector<std::string_view> parts;
  for (std::size_t end = 0; (end = body.find('\n', kPartBytes)) != std::string_view::npos;) {
    parts.push_back(body.substr(0, end));
    body.remove_prefix(end + 1);
  }
  parts.push_back(body);
  return parts;
}

std::size_t count_lines(std::string_view part) {
  std::size_t lines = 1;
  for (std::size_t at = 0; (at = part.find('\n', at)) != std::string_view::npos; ++at) ++lines;
  return lines;
}

constexpr std::size_t kExactDigits = 15;

/// Appends the digits from `at` on to `number`, and returns where they end.
std::size_t read_digits(std::string_view line, std::size_t at, std::uint64_t& number) {
  for (; at < line.size() && line[at] >= '0' && line[at] <= '9'; ++at) {
    number = 10 * number + static_cast<std::uint64_t>(line[at] - '0');
  }
  return at;
}

/// The functions called take_ remove one cell from the front of a line, and say whether they could.
/// With few digits, both sides of this division are exact, and so it is correctly rounded.
bool take_short_number(std::string_view& line, double& number) {
  static constexpr std::array kPowers = {1e0, 1e1, 1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                         1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};
  const std::size_t sign = line.starts_with('-') ? 1 : 0;
  std::uint64_t digits = 0;
  const std::size_t point = read_digits(line, sign, digits);
  const bool has_point = point < line.size() && line[point] == '.';
  const std::size_t end = has_point ? read_digits(line, point + 1, digits) : point;
  const bool has_exponent = end < line.size() && (line[end] == 'e' || line[end] == 'E');
  if (point == sign || end - sign > kExactDigits || has_exponent) return false;
  number = static_cast<double>(static_cast<std::int64_t>(digits)) /
           kPowers[has_point ? end - point - 1 : 0] * (1 - 2 * static_cast<double>(sign));
  line.remove_prefix(end);
  return true;
}

bool take_number([[maybe_unused]] std::string_view& line, [[maybe_unused]] double& number) {
#ifdef __cpp_lib_to_chars
  const auto [end, error] = std::from_chars(line.data(), line.data() + line.size(), number);
  line.remove_prefix(end - line.data());
  return error == std::errc() && std::isfinite(number);
#else
  return false;
#endif
}

bool take_counter(std::string_view& line, double& number) {
  const std::size_t sign = line.starts_with('-') ? 1 : 0;
  std::uint64_t size = 0;
  const std::size_t end = read_digits(line, sign, size);
  if (end == sign || end - sign > kExactDigits || (line[sign] == '0' && end > 1)) return false;
  number = static_cast<double>(static_cast<std::int64_t>(size)) * (sign == 1 ? -1 : 1);
  line.remove_prefix(end);
  return true;
}

bool take_text(std::string_view& line, char separator, TextCells& cells) {
  const bool quoted = line.starts_with('"');
  const std::size_t end = quoted ? line.find('"', 1) : std::min(line.find(separator), line.size());
  if (end == std::string_view::npos) return false;
  const std::string_view cell = quoted ? line.substr(1, end - 1) : line.substr(0, end);
  line.remove_prefix(quoted ? end + 1 : end);
  cells.characters += cell;
  cells.offsets.push_back(static_cast<std::int32_t>(cells.characters.size()));
  return std::ranges::none_of(cell, [](char c) { return c == '"' || c == '\r'; });
}

/// `long_cells` counts the numbers that were not short. Where they abound, the attempt is wasted.
bool take_cell(std::string_view& line, char separator, std::size_t part, std::size_t row,
               PlainColumn& column, std::size_t& long_cells) {
  if (!column.texts.empty()) return take_text(line, separator, column.texts[part]);
  if (column.is_counter) return take_counter(line, column.numbers[row]);
  if (long_cells < 256 && take_short_number(line, column.numbers[row])) return true;
  ++long_cells;
  return take_number(line, column.numbers[row]);
}

bool read_line(std::string_view line, char separator, std::size_t part, std::size_t row,
               std::vector<PlainColumn>& columns, std::size_t& long_cells) {
  if (line.ends_with('\r')) line.remove_suffix(1);
  if (line.empty()) return false;
  for (PlainColumn& column : columns) {
    if (&column != columns.data()) {
      if (!line.starts_with(separator)) return false;
      line.remove_prefix(1);
    }
    if (!take_cell(line, separator, part, row, column, long_cells)) return false;
  }
  return line.empty();
}

}  // namespace

std::optional<std::vector<PlainColumn>> read_plain_rows(std::string_view body, char separator,
                                                        const std::vector<bool>& is_numeric,
                                                        Runner& runner,
                                                        const std::vector<bool>& is_counter) {
  // Any other separator might be read as part of a number.
  if (std::string_view(",;|\t ").find(separator) == std::string_view::npos) return {};
  body = body.substr(0, body.find_last_not_of("\r\n") + 1);
  const std::vector<std::string_view> parts = cut_into_parts(body);
  std::vector<std::size_t> starts(parts.size() + 1);
  runner.run(parts.size(), body.size() / 8,
             [&](std::size_t part) { starts[part + 1] = count_lines(parts[part]); });
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  const std::size_t longest = std::ranges::max(parts, {}, &std::string_view::size).size();
  const bool too_few_cells = starts.back() * is_numeric.size() > body.size() + 1;
  if (too_few_cells || longest > std::numeric_limits<std::int32_t>::max()) return {};

  std::vector<PlainColumn> columns(is_numeric.size());
  for (std::size_t j = 0; j < columns.size(); ++j) {
    columns[j].numbers.resize(is_numeric[j] ? starts.back() : 0);
    columns[j].texts.resize(is_numeric[j] ? 0 : parts.size());
    columns[j].is_counter = j < is_counter.size() && is_counter[j];
  }
  std::atomic<bool> plain = true;
  runner.run(parts.size(), body.size(), [&](std::size_t part) {
    std::string_view rest = parts[part];
    std::size_t long_cells = 0;
    for (std::size_t row = starts[part]; row < starts[part + 1] && plain; ++row) {
      const std::string_view line = rest.substr(0, rest.find('\n'));
      rest.remove_prefix(std::min(line.size() + 1, rest.size()));
      if (!read_line(line, separator, part, row, columns, long_cells)) plain = false;
    }
  });
  if (!plain) return {};
  return columns;
}

}  // namespace riskalloc::detail
