#include "files/plain_rows.hpp"

#include <algorithm>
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

/// These three remove one cell from the front of a line, and say whether it was plain.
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
  constexpr std::size_t kExactDigits = 15;
  const std::size_t sign = line.starts_with('-') ? 1 : 0;
  std::size_t end = sign;
  std::uint64_t size = 0;
  for (; end < line.size() && line[end] >= '0' && line[end] <= '9'; ++end) {
    size = 10 * size + static_cast<std::uint64_t>(line[end] - '0');
  }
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

bool take_cell(std::string_view& line, char separator, std::size_t part, std::size_t row,
               PlainColumn& column) {
  if (!column.texts.empty()) return take_text(line, separator, column.texts[part]);
  return column.is_counter ? take_counter(line, column.numbers[row])
                           : take_number(line, column.numbers[row]);
}

bool read_line(std::string_view line, char separator, std::size_t part, std::size_t row,
               std::vector<PlainColumn>& columns) {
  if (line.ends_with('\r')) line.remove_suffix(1);
  if (line.empty()) return false;
  for (PlainColumn& column : columns) {
    if (&column != columns.data()) {
      if (!line.starts_with(separator)) return false;
      line.remove_prefix(1);
    }
    if (!take_cell(line, separator, part, row, column)) return false;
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
    for (std::size_t row = starts[part]; row < starts[part + 1] && plain; ++row) {
      const std::string_view line = rest.substr(0, rest.find('\n'));
      rest.remove_prefix(std::min(line.size() + 1, rest.size()));
      if (!read_line(line, separator, part, row, columns)) plain = false;
    }
  });
  if (!plain) return {};
  return columns;
}

}  // namespace riskalloc::detail
