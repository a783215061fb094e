#include <algorithm>
#include <optional>
#include <string_view>

#include "convert.hpp"
#include "files/plain_rows.hpp"
#include "files/survey.hpp"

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

/// The fields of Python's `Survey`, in order.
py::tuple survey_columns(const py::list& panels) {
  const TableView view = to_table(panels);
  const auto surveys = unlocked([&] {
    const Execution execution;
    detail::Runner runner(execution);
    return detail::survey_columns(view, runner);
  });
  const auto field = [&](auto get) {
    py::array_t<decltype(get(surveys[0]))> array(std::ssize(surveys));
    std::ranges::transform(surveys, array.mutable_data(), get);
    return array;
  };
  const auto ends = [&](double detail::Extreme::* member) {
    Array array({std::size_t{2}, surveys.size()});
    double* out = array.mutable_data();
    for (std::size_t j = 0; j < surveys.size(); ++j) {
      out[j] = surveys[j].lowest.*member;
      out[surveys.size() + j] = surveys[j].highest.*member;
    }
    return array;
  };
  return py::make_tuple(ends(&detail::Extreme::value), ends(&detail::Extreme::inner),
                        ends(&detail::Extreme::count),
                        field([](const auto& x) { return x.is_finite; }),
                        field([](const auto& x) { return x.is_whole; }),
                        field([](const auto& x) { return x.is_in_order; }));
}

}  // namespace

void register_files(py::module_& module) {
  module.def("read_plain_rows", &read_plain_rows);
  module.def("survey_columns", &survey_columns);
  module.def("gaps_to_the_rest", [](const Array& cells) {
    return to_array(detail::gaps_to_the_rest(to_matrix(cells)));
  });
  module.def("dependent_rows", [](const Array& cells, double tolerance) {
    return detail::dependent_rows(to_matrix(cells), tolerance);
  });
}

}  // namespace riskalloc::bindings
