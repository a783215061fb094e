#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "riskalloc/core/allocation.hpp"
#include "riskalloc/core/options.hpp"
#include "riskalloc/core/table_view.hpp"

namespace riskalloc::bindings {

namespace py = pybind11;
using Array = py::array_t<double, py::array::c_style | py::array::forcecast |
                                      int{py::detail::npy_api::NPY_ARRAY_ALIGNED_}>;

void register_core(py::module_& module);
void register_measures(py::module_& module);
void register_marginals(py::module_& module);
void register_copulas(py::module_& module);
void register_models(py::module_& module);
void register_simulation(py::module_& module, py::class_<Model>& model);
void register_methods(py::module_& module);
void register_scenarios(py::module_& module);
void register_accumulator(py::module_& module);
void register_files(py::module_& module);
void register_capital(py::module_& module);
void register_exposures(py::module_& module);
void register_series(py::module_& module);
void register_tree(py::module_& module);

inline Kind kind_of(bool pnl) { return pnl ? Kind::pnl : Kind::loss; }

/// Keeps a variant opaque, where pybind11 would unpack it.
struct MethodHandle {
  Method method;
};

/// A Python object that C++ may copy and drop on any thread.
using Callback = std::shared_ptr<py::object>;
Callback keep(py::object object);

/// Runs `work` without the interpreter lock.
template <class Work>
auto unlocked(Work work) {
  const py::gil_scoped_release release;
  return work();
}

inline std::span<const double> span_of(const Array& array) {
  return {array.data(), static_cast<std::size_t>(array.size())};
}

std::vector<double> to_vector(const Array& array);
Matrix to_matrix(const Array& array);
Bandwidth to_bandwidth(const py::object& rule_or_matrix);
/// Whether `to_table` can view these cells.
bool is_in_memory(const py::handle& cells);
/// A view of a list of two-dimensional float arrays, side by side, or of `SparseCells`.
TableView to_table(const py::handle& cells);

/// An array that takes over a vector's memory.
template <class Vector>
py::array_t<typename Vector::value_type> adopt(Vector items) {
  auto owned = std::make_unique<Vector>(std::move(items));
  const py::capsule owner(owned.get(), [](void* held) { delete static_cast<Vector*>(held); });
  const Vector& kept = *owned.release();
  return py::array_t<typename Vector::value_type>(std::ssize(kept), kept.data(), owner);
}

Array to_array(std::span<const double> values);
Array to_array(const Matrix& matrix);
py::dict to_dict(const Allocation& allocation);
/// All but the total, the contributions and the marginals.
py::dict details_of(const Allocation& allocation);
py::list to_list(const std::vector<Allocation>& allocations);

/// Calls a Python function from arrays to an array of `out.size()` values, taking the lock.
void call_on_arrays(const Callback& function, std::initializer_list<std::span<const double>> in,
                    std::span<double> out);

}  // namespace riskalloc::bindings
