#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/buffer.hpp"
#include "core/runner.hpp"

namespace riskalloc::detail {

/// Some cells of text, end to end. Cell k runs from offsets[k] to offsets[k + 1].
struct TextCells {
  std::string characters;
  std::vector<std::int32_t> offsets = {0};
};

/// One of the two is filled.
struct PlainColumn {
  Buffer<double> numbers;
  std::vector<TextCells> texts;
  bool is_counter = false;
};

/// Reads delimited rows as programs write them: all of one width, with a finite decimal number in
/// each cell of a numeric column, and quotes only around whole cells of text. Returns nothing for
/// any other input, which is then a matter for a general reader. A numeric column that is also a
/// counter must hold whole numbers whose text can be rebuilt from their value, unlike 007.
std::optional<std::vector<PlainColumn>> read_plain_rows(std::string_view body, char separator,
                                                        const std::vector<bool>& is_numeric,
                                                        Runner& runner,
                                                        const std::vector<bool>& is_counter = {});

}  // namespace riskalloc::detail
