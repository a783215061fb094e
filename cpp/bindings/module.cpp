#include "convert.hpp"

PYBIND11_MODULE(_core, module) {
  using namespace riskalloc::bindings;
  register_core(module);
  register_measures(module);
  register_scenarios(module);
  register_models(module);
  register_files(module);
}
