// What a model does: draws, weights and estimates.

#include "convert.hpp"
#include "core/isa_scope.hpp"
#include "estimators/on_models.hpp"
#include "models/sampling.hpp"
#include "riskalloc/estimators/allocate.hpp"
#include "riskalloc/random/stable.hpp"

namespace riskalloc::bindings {
namespace {

/// `spread(job, tasks, input_of, merge)` is the Python side, which must merge in task order.
detail::Remote to_remote(const py::object& spread) {
  if (spread.is_none()) return {};
  return [&spread](const detail::Numbers& job, std::size_t tasks, const detail::Input& input,
                   const detail::Merge& merge) {
    const py::gil_scoped_acquire lock;
    spread(to_array(job), tasks,
           py::cpp_function([&](std::size_t task) { return to_array(input(task)); }),
           py::cpp_function(
               [&](std::size_t task, const Array& result) { merge(task, span_of(result)); }));
  };
}

py::list allocate_on_model(const Model& model, const std::vector<Measure>& measures,
                           const py::object& spread, const Options& options) {
  const detail::Remote remote = to_remote(spread);
  const detail::IsaScope scope(
      remote ? detail::kernels_named(spread.attr("isa").cast<std::string>()) : detail::kernels());
  return to_list(
      unlocked([&] { return detail::allocate_model(model, measures, options, remote); }));
}

/// The worker's side: some tasks of a packed job, on one thread.
py::list run_tasks(const Model& model, const std::string& isa, const Array& job, std::size_t first,
                   const std::vector<Array>& inputs) {
  const detail::IsaScope scope(detail::kernels_named(isa));
  const std::vector<detail::Numbers> results = unlocked([&] {
    const Execution serial{.threads = 1};
    detail::Runner runner(serial);
    const detail::Task task = detail::unpack_job(*core_of(model), span_of(job));
    std::vector<detail::Numbers> found(inputs.size());
    for (std::size_t k = 0; k < inputs.size(); ++k)
      found[k] = task(first + k, span_of(inputs[k]), runner);
    return found;
  });
  py::list arrays;
  for (const detail::Numbers& result : results) arrays.append(to_array(result));
  return arrays;
}

/// Calls `draw` without the lock, on a view of `out`. Python has checked that it is aligned and of
/// a native floating type.
template <class Draw>
void draw_into(const Model& model, py::array out, Draw draw) {
  detail::check_size("each row of the output", out.shape(1), model.units(), "unit");
  const auto view = [&]<class T>(T* cells) {
    const detail::Destination<T> rows{cells, static_cast<std::size_t>(out.shape(0)),
                                      out.strides(0) / out.itemsize(),
                                      out.strides(1) / out.itemsize()};
    unlocked([&] { draw(rows); });
  };
  if (out.itemsize() == 4) {
    view(static_cast<float*>(out.mutable_data()));
  } else {
    view(static_cast<double*>(out.mutable_data()));
  }
}

void sample_into(const Model& model, const py::array& out, const Options& options) {
  draw_into(model, out, [&](const auto& rows) {
    detail::draw_from_seed(*core_of(model), options.seed, rows, options.execution);
  });
}

void transform_into(const Model& model, const py::list& uniforms, const py::array& out,
                    const Options& options) {
  const TableView table = to_table(uniforms);
  draw_into(model, out, [&](const auto& rows) {
    detail::draw_from_uniforms(*core_of(model), table, rows, options.execution);
  });
}

py::tuple draw_with_weights(const Model& model, std::size_t n, const Options& options) {
  const IbpWeights found =
      unlocked([&] { return ibp_weights(model, n, options.seed, options.execution); });
  return py::make_tuple(to_array(found.draws), to_array(found.weights));
}

Array weights_at(const Model& model, const py::list& draws, const Options& options) {
  const TableView table = to_table(draws);
  return to_array(unlocked([&] { return ibp_weights(model, table, options.execution); }));
}

Array sample_stable(double alpha, std::size_t n, const Options& options) {
  detail::check_memory("a sample of " + std::to_string(n) + " draws", 8 * static_cast<double>(n));
  Array out(static_cast<py::ssize_t>(n));
  const std::span<double> cells(out.mutable_data(), n);
  unlocked([&] { random::positive_stable(alpha, cells, options.seed, options.execution); });
  return out;
}

}  // namespace

void register_simulation(py::module_& module, py::class_<Model>& model) {
  model.def("dimension", &Model::dimension)
      .def("sample", &sample_into)
      .def("from_uniforms", &transform_into)
      .def("allocate", &allocate_on_model)
      .def("run_tasks", &run_tasks)
      .def("ibp_weights", &draw_with_weights)
      .def("weights_at", &weights_at);
  module.def("positive_stable", &sample_stable);
}

}  // namespace riskalloc::bindings
