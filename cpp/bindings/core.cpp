#include <chrono>

#include "convert.hpp"
#include "core/buffer.hpp"
#include "core/limits.hpp"
#include "riskalloc/core/build_info.hpp"
#include "riskalloc/models/credit.hpp"

namespace riskalloc::bindings {
namespace {

/// Lets Python raise KeyboardInterrupt, without taking its lock more than 20 times a second.
std::function<bool()> signal_poll() {
  using Clock = std::chrono::steady_clock;
  return [last = Clock::now()]() mutable {
    if (Clock::now() - last < std::chrono::milliseconds(50)) return false;
    last = Clock::now();
    const py::gil_scoped_acquire lock;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    return false;
  };
}

Options make_options(const std::optional<Array>& exposures, const MethodHandle* method,
                     bool directional, bool standard_errors, std::optional<std::size_t> n,
                     std::optional<double> rtol, std::uint64_t seed, std::size_t threads,
                     const py::object& progress) {
  Options options{.exposures = exposures ? to_vector(*exposures) : std::vector<double>(),
                  .method = method != nullptr ? method->method : Method(),
                  .rule = directional ? Rule::directional : Rule::linear,
                  .standard_errors = standard_errors,
                  .n = n,
                  .rtol = rtol,
                  .seed = seed,
                  .execution = {.threads = threads, .cancelled = signal_poll()}};
  if (!progress.is_none()) {
    options.execution.progress = [callback = keep(progress)](double fraction) {
      const py::gil_scoped_acquire lock;
      (*callback)(fraction);
    };
  }
  return options;
}

}  // namespace

void register_core(py::module_& module) {
  // Python knows the names of columns and obligors, so it words these errors from the fields.
  static const py::handle kBadCell =
      py::exception<BadCell>(module, "BadCell", PyExc_ValueError).release();
  static const py::handle kBadObligor =
      py::exception<BadObligor>(module, "BadObligor", PyExc_ValueError).release();
  py::register_local_exception_translator([](std::exception_ptr thrown) {  // NOLINT(performance-*)
    try {
      std::rethrow_exception(std::move(thrown));
    } catch (const BadCell& cell) {
      py::set_error(kBadCell, py::make_tuple(cell.row(), cell.column(), cell.value()));
    } catch (const BadObligor& obligor) {
      py::set_error(kBadObligor, py::make_tuple(obligor.index(), obligor.reason()));
    }
  });

  module.def("build_info", [] {
    const BuildInfo info = build_info();
    return py::make_tuple(info.version, info.compiler, info.isa, info.available_isas);
  });
  module.def("usable_cpus", &detail::usable_cpus);
  module.def("check_memory", &detail::check_memory);
  py::class_<Options>(module, "Options").def(py::init(&make_options));
}

}  // namespace riskalloc::bindings
