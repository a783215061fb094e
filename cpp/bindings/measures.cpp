#include "convert.hpp"
#include "measures/measure_core.hpp"

namespace riskalloc::bindings {
namespace {

class PythonDistortion final : public detail::Distortion {
 public:
  explicit PythonDistortion(py::object g) : g_(keep(std::move(g))) {}

  void values(std::span<const double> s, std::span<double> g) const override {
    call_on_arrays(g_, {s}, g);
  }

 private:
  Callback g_;
};

}  // namespace

void register_measures(py::module_& module) {
  py::class_<Measure>(module, "Measure")
      .def_static("var", &measures::var)
      .def_static("es", &measures::es)
      .def_static("range_var", &measures::range_var)
      .def_static("weighted_var", &measures::weighted_var)
      .def_static("weighted_var_from_density",
                  [](const py::object& density) {
                    return measures::weighted_var_from_density(
                        [&](double level) { return density(level).cast<double>(); });
                  })
      .def_static("min_var", &measures::min_var)
      .def_static("wang", &measures::wang)
      .def_static("proportional_hazard", &measures::proportional_hazard)
      .def_static(
          "distortion",
          [](py::object g) {
            return detail::checked_distortion(std::make_shared<PythonDistortion>(std::move(g)));
          })
      .def_static("std_dev", &measures::std_dev)
      .def_static("entropic_var", &measures::entropic_var)
      .def_static("expectile", &measures::expectile)
      .def_static("centered", &measures::centered)
      .def("is_convex", [](const Measure& measure) { return core_of(measure).is_convex(); });
}

}  // namespace riskalloc::bindings
