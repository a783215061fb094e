#include "convert.hpp"
#include "riskalloc/copulas/copula.hpp"

namespace riskalloc::bindings {

void register_copulas(py::module_& module) {
  py::class_<Copula>(module, "Copula")
      .def_static("independence", &copulas::independence)
      .def_static("clayton", &copulas::clayton)
      .def_static("gumbel", &copulas::gumbel)
      .def_static("frank", &copulas::frank)
      .def_static("joe", &copulas::joe)
      .def_static(
          "gaussian",
          [](const Array& correlation) { return copulas::gaussian(to_matrix(correlation)); })
      .def_static("student_t", [](const Array& correlation, double df) {
        return copulas::student_t(to_matrix(correlation), df);
      });
  module.def("kendall_tau", [](int family, double theta) {
    return copulas::kendall_tau(static_cast<copulas::Archimedean>(family), theta);
  });
  module.def("theta_from_tau", [](int family, double tau) {
    return copulas::theta_from_tau(static_cast<copulas::Archimedean>(family), tau);
  });
}

}  // namespace riskalloc::bindings
