#include "estimators/on_tables.hpp"
#include "riskalloc/scenarios/events.hpp"
#include "scenarios/table_passes.hpp"
#include "table.hpp"

namespace riskalloc::bindings {
namespace {

py::list allocate_table(const Table& table, const std::vector<Measure>& measures,
                        const Options& options) {
  return to_list(table.with_sample(
      options, [&](Sample& sample) { return detail::allocate_sample(sample, measures, options); }));
}

std::vector<double> table_risk(const Table& table, const std::vector<Measure>& measures,
                               const Options& options) {
  return table.with_sample(
      options, [&](Sample& sample) { return detail::risk_of_sample(sample, measures, options); });
}

Array table_weights(const Table& table, const Measure& measure, const Options& options) {
  return to_array(table.with_sample(options, [&](Sample& sample) {
    return detail::weights_of_sample(sample, measure, options);
  }));
}

py::tuple bootstrap_table(const Table& table, const Measure& measure, std::size_t replicates,
                          std::size_t block, const Options& options) {
  const BootstrapResult result = table.with_sample(options, [&](Sample& sample) {
    return detail::bootstrap_sample(sample, measure, {replicates, block}, options);
  });
  return py::make_tuple(to_dict(result.allocation), to_array(result.contributions),
                        to_array(result.totals));
}

Array contribution_of(const py::object& candidates, const py::object& portfolio,
                      const Measure& measure, const Probabilities& probabilities,
                      const Options& options) {
  const TableView columns = to_table(candidates);
  const TableView held = to_table(portfolio);
  return to_array(unlocked([&] {
    return contribution(columns, held, measure, options.rule, span_or_none(probabilities),
                        options.execution);
  }));
}

/// The first pass alone: two rows, the totals and the sums of their terms' sizes.
Array row_totals(const py::list& panels, const Array& scales) {
  const TableView view = to_table(panels);
  detail::check_size("scales", scales.size(), view.columns(), "column");
  Array sums({std::size_t{2}, view.rows()});
  double* totals = sums.mutable_data();
  unlocked([&] {
    const Execution serial{.threads = 1};
    detail::Runner runner(serial);
    for (std::size_t first = 0; first < view.rows(); first += 2048) {
      detail::row_totals(view, span_of(scales), first,
                         std::min<std::size_t>(2048, view.rows() - first), totals + first,
                         totals + view.rows() + first, runner);
    }
  });
  return sums;
}

/// The second pass alone.
Array weighted_sums(const py::list& panels, const OptionalRows& rows, const Array& weights,
                    const std::optional<py::array_t<std::uint32_t, py::array::c_style>>& outputs,
                    std::size_t output_count) {
  const TableView view = to_table(panels);
  detail::RowWeights set = to_row_weights(rows, weights);
  set.output_count = output_count;
  if (outputs) set.outputs.assign(outputs->data(), outputs->data() + outputs->size());
  return to_array(unlocked([&] {
    const Execution serial{.threads = 1};
    detail::Runner runner(serial);
    return detail::weighted_sums(view, set, runner);
  }));
}

template <class T>
using Codes = py::array_t<T, py::array::c_style | py::array::forcecast>;

template <class T>
std::span<const T> span_of_codes(const Codes<T>& codes) {
  return {codes.data(), static_cast<std::size_t>(codes.size())};
}

py::tuple tabulate_records(std::pair<std::size_t, std::size_t> shape,
                           const Codes<std::int64_t>& scenario, const Codes<std::int32_t>& unit,
                           const Array& loss, const std::optional<Codes<std::int64_t>>& event,
                           bool pnl, const Options& options) {
  EventLosses records{shape.first, shape.second, span_of_codes(scenario), span_of_codes(unit),
                      span_of(loss)};
  if (event) records.event = span_of_codes(*event);
  records.kind = kind_of(pnl);
  SparseTable table = unlocked([&] {
    return tabulate(records, event ? Basis::occurrence : Basis::aggregate, options.execution);
  });
  return py::make_tuple(adopt(std::move(table.values)), adopt(std::move(table.column_indices)),
                        adopt(std::move(table.row_starts)), adopt(std::move(table.row_numbers)));
}

}  // namespace

void register_scenarios(py::module_& module) {
  py::class_<Table>(module, "Table")
      .def(py::init([](py::object cells, bool pnl, Probabilities probabilities) {
        return Table{std::move(cells), kind_of(pnl), std::move(probabilities)};
      }))
      .def("allocate", &allocate_table)
      .def("risk", &table_risk)
      .def("weights", &table_weights)
      .def("bootstrap", &bootstrap_table);
  module.def("contribution", &contribution_of);
  module.def("tabulate", &tabulate_records);
  module.def("row_totals", &row_totals);
  module.def("weighted_sums", &weighted_sums);
  module.def("check_probabilities",
             [](const Array& masses) { detail::checked_mass("probabilities", span_of(masses)); });
}

}  // namespace riskalloc::bindings
