#include "convert.hpp"

PYBIND11_MODULE(_core, module) {
  using namespace riskalloc::bindings;
  register_core(module);
  register_measures(module);
  register_marginals(module);
  register_copulas(module);
  register_models(module);
  register_methods(module);
  register_scenarios(module);
  register_accumulator(module);
  register_files(module);
  register_capital(module);
  register_exposures(module);
  register_series(module);
  register_tree(module);
}
