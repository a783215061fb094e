#include "estimators/exposures/exposures.hpp"

#include "table.hpp"

namespace riskalloc::bindings {
namespace {

using detail::solver::Goal;

ExposureLimits to_limits(double budget, const Array& low, const Array& high, const Array& rows,
                         const Array& least, const Array& most) {
  ExposureLimits limits{budget, to_vector(low), to_vector(high)};
  const auto units = static_cast<std::size_t>(low.size());
  limits.constraints.resize(least.size());
  detail::check_size("constraints", rows.size(), units * limits.constraints.size(), "cell");
  for (std::size_t k = 0; k < limits.constraints.size(); ++k) {
    const double* row = rows.data() + k * units;
    limits.constraints[k] = {{row, row + units}, least.at(k), most.at(k)};
  }
  return limits;
}

py::tuple optimum_fields(const Optimum& optimum) {
  return py::make_tuple(to_array(optimum.exposures), to_dict(optimum.allocation), optimum.gap);
}

py::tuple table_optimum(const Table& table, const Measure& measure, const Goal& goal,
                        const Options& options) {
  const std::span<const double> probabilities = span_or_none(table.probabilities);
  return optimum_fields(table.with_samples(options, [&](const detail::solver::SampleAt& sample_at,
                                                        detail::Runner& runner) {
    return detail::solver::optimise_table(sample_at, probabilities, measure, goal, options, runner);
  }));
}

py::tuple model_optimum(const Model& model, const Measure& measure, const Goal& goal,
                        const Options& options) {
  return optimum_fields(
      unlocked([&] { return detail::solver::optimise_model(model, measure, goal, options); }));
}

Array richest_mix(const ExposureLimits& limits, const Array& profits) {
  const Execution serial{.threads = 1};
  detail::Runner runner(serial);
  return to_array(
      detail::solver::Mixes(limits, limits.low.size(), runner).richest(span_of(profits)));
}

}  // namespace

void register_exposures(py::module_& module) {
  // Python knows the units' names, so it words this error.
  static const py::handle kRisklessMix =
      py::exception<RisklessMix>(module, "RisklessMix", PyExc_ValueError).release();
  py::register_local_exception_translator([](std::exception_ptr thrown) {  // NOLINT(performance-*)
    try {
      std::rethrow_exception(std::move(thrown));
    } catch (const RisklessMix& mix) {
      py::set_error(kRisklessMix, py::make_tuple(to_array(mix.exposures()), mix.risk()));
    }
  });
  py::class_<ExposureLimits>(module, "ExposureLimits")
      .def(py::init(&to_limits))
      .def("richest", &richest_mix);
  py::class_<Goal>(module, "Goal")
      .def_static("budgets", [](const Array& budgets) { return Goal::budgets(span_of(budgets)); })
      .def_static("least_risk", &Goal::least_risk)
      .def_static("highest_rorac", [](const Array& profits, const ExposureLimits& limits) {
        return Goal::highest_rorac(span_of(profits), limits);
      });
  module.def("table_optimum", &table_optimum);
  module.def("model_optimum", &model_optimum);
}

}  // namespace riskalloc::bindings
