#include "convert.hpp"

#include <algorithm>
#include <optional>

namespace riskalloc::bindings {
namespace {

template <Cell T>
TableView view_of(const py::array& panel) {
  constexpr auto kSize = static_cast<py::ssize_t>(sizeof(T));
  return TableView::strided(static_cast<const T*>(panel.data()), panel.shape(0), panel.shape(1),
                            panel.strides(0) / kSize, panel.strides(1) / kSize);
}

/// Calls `use` on the array's data, typed by the size of its items.
template <class Short, class Long, class Use>
TableView with_data(const py::array& array, Use use) {
  if (array.itemsize() == 4) return use(static_cast<const Short*>(array.data()));
  return use(static_cast<const Long*>(array.data()));
}

/// Python has checked the arrays' types and lengths.
TableView sparse_view_of(const py::handle& cells) {
  const auto shape = cells.attr("shape").cast<std::pair<std::size_t, std::size_t>>();
  const py::object listed = cells.attr("row_numbers");
  const auto view = [&](auto* values, auto* columns, auto* starts) {
    if (listed.is_none())
      return TableView::sparse(values, columns, starts, shape.first, shape.second);
    const py::array numbers = listed;
    return TableView::sparse(values, columns, starts,
                             {static_cast<const std::int64_t*>(numbers.data()),
                              static_cast<std::size_t>(numbers.size())},
                             shape.first, shape.second);
  };
  return with_data<float, double>(cells.attr("values"), [&](auto* values) {
    return with_data<std::int32_t, std::int64_t>(cells.attr("column_indices"), [&](auto* columns) {
      return with_data<std::int32_t, std::int64_t>(
          cells.attr("row_starts"), [&](auto* starts) { return view(values, columns, starts); });
    });
  });
}

}  // namespace

Callback keep(py::object object) {
  return {new py::object(std::move(object)), [](const py::object* held) {
            const py::gil_scoped_acquire lock;
            delete held;
          }};
}

std::vector<double> to_vector(const Array& array) {
  return {array.data(), array.data() + array.size()};
}

Matrix to_matrix(const Array& array) {
  return {static_cast<std::size_t>(array.shape(0)), static_cast<std::size_t>(array.shape(1)),
          to_vector(array)};
}

Bandwidth to_bandwidth(const py::object& rule_or_matrix) {
  if (py::isinstance<py::int_>(rule_or_matrix)) {
    return static_cast<BandwidthRule>(rule_or_matrix.cast<int>());
  }
  return to_matrix(rule_or_matrix.cast<Array>());
}

bool is_in_memory(const py::handle& cells) {
  return py::isinstance<py::list>(cells) || py::hasattr(cells, "row_starts");
}

TableView to_table(const py::handle& cells) {
  if (!py::isinstance<py::list>(cells)) return sparse_view_of(cells);
  std::optional<TableView> table;
  for (const py::handle item : cells) {
    const auto panel = py::reinterpret_borrow<py::array>(item);
    const TableView view = panel.itemsize() == 4 ? view_of<float>(panel) : view_of<double>(panel);
    if (table) {
      table->append(view);
    } else {
      table = view;
    }
  }
  if (!table) detail::fail("the table has no columns");
  return *std::move(table);
}

Array to_array(std::span<const double> values) {
  Array array(static_cast<py::ssize_t>(values.size()));
  std::ranges::copy(values, array.mutable_data());
  return array;
}

Array to_array(const Matrix& matrix) {
  Array array({matrix.rows(), matrix.columns()});
  std::ranges::copy(matrix.values(), array.mutable_data());
  return array;
}

py::dict to_dict(const Allocation& allocation) {
  py::dict fields = details_of(allocation);
  fields["total"] = allocation.total;
  fields["contributions"] = to_array(allocation.contributions);
  fields["marginal"] = to_array(allocation.marginal);
  return fields;
}

py::dict details_of(const Allocation& allocation) {
  py::dict fields;
  fields["method"] = allocation.method;
  fields["n"] = allocation.n;
  fields["diagnostics"] = allocation.diagnostics;
  fields["notes"] = allocation.notes;
  fields["warnings"] = allocation.warnings;
  if (const auto& errors = allocation.errors) {
    fields["errors"] = py::make_tuple(to_array(errors->contributions), errors->total,
                                      to_array(errors->factor), errors->degrees_of_freedom);
  }
  return fields;
}

py::list to_list(const std::vector<Allocation>& allocations) {
  py::list results;
  for (const Allocation& allocation : allocations) results.append(to_dict(allocation));
  return results;
}

void call_on_arrays(const Callback& function, std::initializer_list<std::span<const double>> in,
                    std::span<double> out) {
  const py::gil_scoped_acquire lock;
  py::list arguments;
  for (const auto values : in) arguments.append(to_array(values));
  const auto result = (*function)(*arguments).cast<Array>();
  detail::check_size("the function's result", result.size(), out.size(), "argument");
  std::ranges::copy(span_of(result), out.begin());
}

}  // namespace riskalloc::bindings
