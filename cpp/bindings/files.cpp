#include <optional>
#include <string_view>

#include "convert.hpp"
#include "files/plain_rows.hpp"

namespace riskalloc::bindings {
namespace {

py::list text_chunks(const std::vector<detail::TextCells>& texts) {
  py::list chunks;
  for (const auto& [characters, offsets] : texts) {
    chunks.append(py::make_tuple(
        py::array_t<std::int32_t>(static_cast<py::ssize_t>(offsets.size()), offsets.data()),
        py::bytes(characters)));
  }
  return chunks;
}

std::optional<py::list> read_plain_rows(const py::buffer& data, std::size_t start, char separator,
                                        const std::vector<bool>& is_numeric,
                                        const std::vector<bool>& is_counter,
                                        const Options& options) {
  const py::buffer_info bytes = data.request();
  const std::string_view text(static_cast<const char*>(bytes.ptr), bytes.size);
  auto columns = unlocked([&] {
    detail::Runner runner(options.execution);
    return detail::read_plain_rows(text.substr(start), separator, is_numeric, runner, is_counter);
  });
  if (!columns) return {};
  py::list result;
  for (detail::PlainColumn& column : *columns) {
    if (column.texts.empty()) {
      result.append(adopt(std::move(column.numbers)));
    } else {
      result.append(text_chunks(column.texts));
    }
  }
  return result;
}

}  // namespace

void register_files(py::module_& module) { module.def("read_plain_rows", &read_plain_rows); }

}  // namespace riskalloc::bindings
