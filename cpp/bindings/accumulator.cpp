#include "riskalloc/scenarios/accumulator.hpp"

#include "convert.hpp"

namespace riskalloc::bindings {

// Each call may wait for the accumulator's lock, so none keeps the interpreter's.
void register_accumulator(py::module_& module) {
  using Unlocked = py::call_guard<py::gil_scoped_release>;
  py::class_<Accumulator>(module, "Accumulator")
      .def(py::init([](const Measure& measure, std::size_t scenarios,
                       const std::vector<double>& exposures, bool pnl) {
        return std::make_unique<Accumulator>(
            measure, Accumulator::Settings{scenarios, exposures, kind_of(pnl)});
      }))
      .def("add",
           [](Accumulator& self, const py::object& cells, const Options& options) {
             const TableView rows = to_table(cells);
             unlocked([&] { self.add(rows, options.execution); });
           })
      .def(
          "absorb", [](Accumulator& self, const Accumulator& other) { self += other; }, Unlocked())
      .def("pack",
           [](const Accumulator& self) { return adopt(unlocked([&] { return self.pack(); })); })
      .def("merge", [](Accumulator& self,
                       const Array& packed) { unlocked([&] { self.merge(span_of(packed)); }); })
      .def("rows", &Accumulator::rows, Unlocked())
      .def("result", [](const Accumulator& self, const Measure& measure, const Options& options) {
        return to_dict(unlocked([&] { return self.result(measure, options.execution); }));
      });
}

}  // namespace riskalloc::bindings
