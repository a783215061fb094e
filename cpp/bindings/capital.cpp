#include "models/model_core.hpp"
#include "riskalloc/capital/layers.hpp"
#include "riskalloc/capital/shapley.hpp"
#include "table.hpp"

namespace riskalloc::bindings {
namespace {

layers::Assets to_assets(const py::object& assets) {
  if (py::isinstance<Measure>(assets)) return assets.cast<Measure>();
  return assets.cast<double>();
}

Measure measure_of_layers(const std::string& amount, const py::object& assets,
                          const py::object& pricing) {
  const layers::Assets held = to_assets(assets);
  if (amount == "expected_loss") return layers::expected_loss(held);
  if (amount == "percentile_layer") return layers::percentile_layer(held);
  if (amount == "premium") return layers::premium(pricing.cast<Measure>(), held);
  if (amount == "margin") return layers::margin(pricing.cast<Measure>(), held);
  return layers::capital(pricing.cast<Measure>(), held);
}

py::dict table_shapley(const Table& source, const Measure& measure,
                       const std::vector<std::size_t>& groups, const Options& options) {
  const Scenarios table = source.scenarios();
  return to_dict(unlocked([&] { return shapley(table, measure, groups, options); }));
}

py::dict model_shapley(const Model& model, const Measure& measure,
                       const std::vector<std::size_t>& groups, const Options& options) {
  return to_dict(unlocked([&] { return shapley(model, measure, groups, options); }));
}

}  // namespace

void register_capital(py::module_& module) {
  py::register_local_exception<NegativeTotal>(module, "NegativeTotal", PyExc_ValueError);
  module.def("layer_measure", &measure_of_layers);
  module.def("table_shapley", &table_shapley);
  module.def("model_shapley", &model_shapley);
  module.def("exact_means", [](const Model& model) { return to_array(core_of(model)->means()); });
}

}  // namespace riskalloc::bindings
