#include "estimators/tree/tree.hpp"

#include "estimators/on_tables.hpp"
#include "estimators/tree/worst_rows.hpp"
#include "table.hpp"

namespace riskalloc::bindings {
namespace {

using detail::ExactSums;
using detail::GroupSums;
using detail::NodeFigures;
using detail::Outline;
using Slots = py::array_t<std::uint32_t, py::array::c_style | py::array::forcecast>;
constexpr std::size_t kFigures = sizeof(NodeFigures) / sizeof(double);

/// A view, for as long as the sums live: slots by the three kinds of sum by rows.
py::array_t<double> view_of_sums(GroupSums& sums) {
  const ExactSums first = sums.at(0);
  return {{sums.slots(), std::size_t{3}, sums.length()},
          {first.stride * sizeof(double), first.stride / 3 * sizeof(double), sizeof(double)},
          first.high,
          py::none()};
}

/// Leaves both passes to a Python object, which calls `group_sums` and `unit_figures` on workers.
class ChunkedTreeTable final : public detail::TreeTable {
 public:
  ChunkedTreeTable(const py::object& passes, const Sample& sample)
      : passes_(passes), rows_(sample.rows()), units_(sample.units()) {}

  void add_to_groups(std::span<const std::uint32_t> slots, GroupSums& sums) override {
    const py::gil_scoped_acquire lock;
    passes_.attr("add_to_groups")(copy_or_none(slots), view_of_sums(sums));
  }

  void find_figures(const detail::UnitJob& job, std::span<NodeFigures> figures) override {
    const py::gil_scoped_acquire lock;
    py::list weights;
    for (const detail::RowWeights& own : job.parent_weights)
      weights.append(py::make_tuple(copy_or_none<std::size_t>(own.rows), to_array(own.weights)));
    const py::tuple found = passes_.attr("unit_figures")(copy_or_none(job.slots), weights,
                                                         to_array({job.whole.high, rows_}),
                                                         to_array({job.whole.low, rows_}));
    const auto values = found[0].cast<Array>();
    detail::check_size("the figures", span_of(values).size(), kFigures * units_, "unit and kind");
    for (std::size_t j = 0; j < units_; ++j) {
      const double* own = values.data() + kFigures * j;
      if (job.slots[j] != ExactSums::kNoSlot) figures[j] = {own[0], own[1], own[2], own[3]};
    }
    for (const auto& [example, count] :
         found[1].cast<std::vector<std::pair<std::string, std::size_t>>>())
      job.risk.doubts().add(example, count);
  }

  double bytes() const override {
    return 8 * static_cast<double>(rows_) * static_cast<double>(units_);
  }

 private:
  const py::object& passes_;
  std::size_t rows_;
  std::size_t units_;
};

py::dict table_tree(const Table& table, const Measure& measure, const Outline& outline,
                    const py::object& chunked_passes,
                    std::pair<std::size_t, std::size_t> worst_shape, const Options& options) {
  const std::optional<TableView> view =
      chunked_passes.is_none() ? std::optional(to_table(table.cells)) : std::nullopt;
  const std::span<const double> masses = span_or_none(table.probabilities);
  std::vector<detail::WorstRow> worst;
  RiskTree tree = table.with_sample(options, [&](Sample& sample) {
    detail::check_size("the outline's units", outline.units(), sample.units(), "unit");
    Allocation whole = std::move(detail::allocate_sample(sample, {&measure, 1}, options).front());
    worst = detail::worst_rows(sample, worst_shape.first, worst_shape.second);
    const detail::TreeJob job{core_of(measure), options.method, outline,
                              detail::table_masses(sample.rows(), sample.units(), masses),
                              sample.runner()};
    ChunkedTreeTable chunks(chunked_passes, sample);
    return detail::tree_of(
        view ? detail::tree_figures(*view, sample.scales(), job) : detail::walk_tree(chunks, job),
        std::move(whole), job);
  });
  py::list rows;
  for (const detail::WorstRow& row : worst)
    rows.append(py::make_tuple(row.row, row.total, row.probability, row.units));
  using namespace py::literals;
  return py::dict("allocation"_a = to_dict(tree.allocation),
                  "expected_loss"_a = adopt(std::move(tree.expected_loss)),
                  "stand_alone"_a = adopt(std::move(tree.stand_alone)),
                  "incremental"_a = adopt(std::move(tree.incremental)),
                  "euler_to_parent"_a = adopt(std::move(tree.euler_to_parent)),
                  "notes"_a = tree.notes, "warnings"_a = tree.warnings, "worst"_a = rows);
}

std::span<const std::uint32_t> checked_slots(const Slots& slots, const TableView& view,
                                             std::size_t count) {
  const std::span own(slots.data(), static_cast<std::size_t>(slots.size()));
  detail::check_size("slots", own.size(), view.columns(), "column");
  for (const std::uint32_t slot : own)
    detail::check(slot < count || slot == ExactSums::kNoSlot, "a slot", "below their number", slot);
  return own;
}

/// The first pass on one chunk.
py::object group_sums(const py::list& panels, const Array& scales, const Slots& slots,
                      std::size_t count) {
  const TableView view = to_table(panels);
  detail::check_size("scales", scales.size(), view.columns(), "column");
  GroupSums sums(count, view.rows());
  unlocked([&, own = checked_slots(slots, view, count)] {
    const Execution serial{.threads = 1};
    detail::Runner runner(serial);
    detail::DenseTreeTable(view, span_of(scales), runner).add_to_groups(own, sums);
  });
  return view_of_sums(sums).attr("copy")();
}

/// The second pass on some whole columns. Returns their figures, and an example and count of
/// doubts.
py::tuple unit_figures(const py::list& panels, const Array& scales, const Slots& slots,
                       const std::vector<std::pair<OptionalRows, Array>>& weights,
                       const Array& high, const Array& low, const Probabilities& probabilities,
                       const Measure& measure, const Options& options) {
  const TableView view = to_table(panels);
  detail::check_size("scales", scales.size(), view.columns(), "column");
  const auto by_row = [&](const Array& values) {
    detail::check_size("the losses of the whole", values.size(), view.rows(), "row");
    return values.data();
  };
  std::vector<detail::RowWeights> parents;
  parents.reserve(weights.size());
  for (const auto& [rows, values] : weights) parents.push_back(to_row_weights(rows, values));
  detail::Runner runner(options.execution);
  const detail::RowMasses masses =
      detail::table_masses(view.rows(), view.columns(), span_or_none(probabilities));
  const detail::NodeRisk risk(core_of(measure), options.method, masses, view.rows(), runner);
  const detail::UnitJob job{
      risk, {by_row(high), by_row(low)}, checked_slots(slots, view, parents.size()), parents};
  std::vector<NodeFigures> figures(view.columns());
  unlocked(
      [&] { detail::DenseTreeTable(view, span_of(scales), runner).find_figures(job, figures); });
  Matrix values(figures.size(), kFigures);
  for (std::size_t j = 0; j < figures.size(); ++j) {
    const NodeFigures& own = figures[j];
    std::ranges::copy(std::array{own.mean, own.alone, own.without, own.to_parent},
                      values.row(j).begin());
  }
  return py::make_tuple(to_array(values),
                        py::make_tuple(risk.doubts().example(), risk.doubts().count()));
}

}  // namespace

void register_tree(py::module_& module) {
  using Nodes = py::array_t<std::size_t, py::array::c_style | py::array::forcecast>;
  py::class_<Outline>(module, "Outline")
      .def(py::init([](std::size_t units, const Nodes& parents) {
        return Outline(units, {parents.data(), static_cast<std::size_t>(parents.size())});
      }))
      .def("order", [](const Outline& outline) { return copy_or_none(outline.order()); })
      .def("depths", [](const Outline& outline) { return copy_or_none(outline.depths()); })
      .def("rolled_up",
           [](const Outline& outline, const Array& values) {
             return adopt(outline.rolled_up(span_of(values)));
           })
      .def("rolled_up_errors", [](const Outline& outline, const Array& factor) {
        return adopt(outline.rolled_up_errors(to_matrix(factor)));
      });
  module.def("table_tree", &table_tree);
  module.def("group_sums", &group_sums);
  module.def("unit_figures", &unit_figures);
}

}  // namespace riskalloc::bindings
