#include "convert.hpp"
#include "estimators/estimator.hpp"

namespace riskalloc::bindings {
namespace {

using Total = std::optional<double>;

MethodHandle checked(Method method) {
  detail::estimator_for(method)->check_settings();
  return {std::move(method)};
}

}  // namespace

void register_methods(py::module_& module) {
  using namespace methods;
  py::class_<MethodHandle>(module, "Method")
      .def_static("empirical", [] { return checked(Empirical{}); })
      .def_static("window", [](double delta, Total var,
                               bool ratios) { return checked(Window{delta, var, ratios}); })
      .def_static("kernel", [](Total bandwidth) { return checked(Kernel{bandwidth}); })
      .def_static(
          "kernel_score",
          [](const py::object& bandwidth) { return checked(KernelScore{to_bandwidth(bandwidth)}); })
      .def_static("harrell_davis", [] { return checked(HarrellDavis{}); })
      .def_static("blocks", [] { return checked(Blocks{}); })
      .def_static("cornish_fisher", [] { return checked(CornishFisher{}); })
      .def_static("closed_form", [] { return checked(ClosedForm{}); })
      .def_static(
          "ibp",
          [](Total var, std::optional<std::vector<std::size_t>> index, bool localize, bool additive,
             std::optional<Model> model) {
            return checked(IBP{var, std::move(index), localize, additive, std::move(model)});
          })
      .def_static("malliavin", [](Total var) { return checked(Malliavin{var}); })
      .def_static("importance_sampling",
                  [](const Array& shift) { return checked(ImportanceSampling{to_vector(shift)}); })
      .def_static(
          "mcmc",
          [](Total var, std::optional<std::size_t> chains) { return checked(MCMC{var, chains}); })
      .def_static("conditional", [](Total var) { return checked(Conditional{var}); })
      .def_static("inversion", [](Total smoothing) { return checked(Inversion{smoothing}); })
      .def_static("convolution", [] { return checked(Convolution{}); });
}

}  // namespace riskalloc::bindings
