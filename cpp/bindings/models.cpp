#include "convert.hpp"
#include "core/isa_scope.hpp"
#include "estimators/on_models.hpp"
#include "marginals/laws.hpp"
#include "riskalloc/riskalloc.hpp"

namespace riskalloc::bindings {
namespace {

Kind kind_of(bool pnl) { return pnl ? Kind::pnl : Kind::loss; }

/// A law behind a Python object with vectorised methods. It is tabulated, so it is seldom called.
class PythonLaw final : public detail::Law {
 public:
  PythonLaw(const py::object& law, double low, double high, double mean)
      : Law({low, high, mean}),
        quantiles_(keep(law.attr("quantiles"))),
        lower_(keep(law.attr("lower_tail"))),
        upper_(keep(law.attr("upper_tail"))),
        densities_(keep(law.attr("densities"))),
        slopes_(keep(law.attr("slopes"))) {
    measure_tails();
  }

  void quantiles(std::size_t n, const double* lower, const double* upper, double* x) const final {
    call_on_arrays(quantiles_, {{lower, n}, {upper, n}}, {x, n});
  }
  void tails(std::size_t n, const double* x, double* lower, double* upper) const final {
    call_on_arrays(lower_, {{x, n}}, {lower, n});
    call_on_arrays(upper_, {{x, n}}, {upper, n});
  }
  void densities(std::size_t n, const double* x, double* f) const final {
    call_on_arrays(densities_, {{x, n}}, {f, n});
  }
  void slopes(std::size_t n, const double* x, double* slope) const final {
    call_on_arrays(slopes_, {{x, n}}, {slope, n});
  }

 private:
  Callback quantiles_;
  Callback lower_;
  Callback upper_;
  Callback densities_;
  Callback slopes_;
};

/// Losses and their derivatives from Python, on flat arrays.
class PythonLossMap final : public detail::LossMap {
 public:
  explicit PythonLossMap(const py::object& map)
      : losses_(keep(map.attr("losses"))), field_(keep(map.attr("field"))) {}

  void losses(std::span<const double> y, std::span<double> x) const override {
    call_on_arrays(losses_, {y}, x);
  }

  void field(std::span<const double> y, std::span<const double> scales,
             std::span<const std::size_t> index, const detail::FieldValues& out) const override {
    const std::vector<double> positions(index.begin(), index.end());
    std::vector<double> all(out.field.size() + out.divergence.size() + out.along.size());
    call_on_arrays(field_, {y, scales, positions}, all);
    const double* next = all.data();
    for (const std::span<double> part : {out.field, out.divergence, out.along}) {
      std::copy_n(next, part.size(), part.begin());
      next += part.size();
    }
  }

 private:
  Callback losses_;
  Callback field_;
};

Array evaluate_marginal(const Marginal& marginal, int function, const Array& x) {
  Array out(x.size());
  const std::span<double> values(out.mutable_data(), x.size());
  unlocked([&] {
    detail::evaluate(marginal, static_cast<detail::LawFunction>(function), span_of(x), values);
  });
  return out;
}

void register_marginals(py::module_& module) {
  using Unlocked = py::call_guard<py::gil_scoped_release>;
  py::class_<Marginal>(module, "Marginal")
      .def_static("normal", &marginals::normal)
      .def_static("log_normal", &marginals::log_normal)
      .def_static("exponential", &marginals::exponential)
      .def_static("gamma", &marginals::gamma)
      .def_static("generalized_pareto", &marginals::generalized_pareto)
      .def_static("lomax", &marginals::lomax)
      .def_static("weibull", &marginals::weibull)
      .def_static("uniform", &marginals::uniform)
      .def_static("student_t", &marginals::student_t)
      .def_static("skew_t", &marginals::skew_t)
      .def_static("discrete", &marginals::discrete)
      .def_static("zero_inflated", &marginals::zero_inflated)
      .def_static("affine", &marginals::affine)
      .def_static("from_python",
                  [](const py::object& law, double low, double high, double mean) {
                    return detail::tabulated(std::make_shared<PythonLaw>(law, low, high, mean),
                                             true);
                  })
      .def("evaluate", &evaluate_marginal)
      .def("mean", &Marginal::mean)
      .def(
          "matching_min_var",
          [](const Marginal& marginal, const Measure& measure) {
            return measures::matching_min_var(measure, marginal);
          },
          Unlocked());
}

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

Model make_mixture(const Array& weights, const Array& means, const std::vector<Array>& covariances,
                   bool pnl) {
  std::vector<Matrix> matrices;
  matrices.reserve(covariances.size());
  for (const Array& covariance : covariances) matrices.push_back(to_matrix(covariance));
  return models::normal_mixture(to_vector(weights), to_matrix(means), matrices, kind_of(pnl));
}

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

Array sample_model(const Model& model, std::size_t n, const Options& options) {
  detail::check_memory("a sample of " + std::to_string(n) + " draws",
                       8 * static_cast<double>(n) * static_cast<double>(model.units()));
  Array out({n, model.units()});
  const std::span<double> cells(out.mutable_data(), n * model.units());
  unlocked([&] { model.sample(cells, options.seed, options.execution); });
  return out;
}

Array sample_stable(double alpha, std::size_t n, const Options& options) {
  detail::check_memory("a sample of " + std::to_string(n) + " draws", 8 * static_cast<double>(n));
  Array out(static_cast<py::ssize_t>(n));
  const std::span<double> cells(out.mutable_data(), n);
  unlocked([&] { random::positive_stable(alpha, cells, options.seed, options.execution); });
  return out;
}

Array kde_bandwidth(const py::list& panels, const py::object& rule,
                    const std::optional<Array>& probabilities, const Options& options) {
  const TableView data = to_table(panels);
  const Bandwidth bandwidth = to_bandwidth(rule);
  const auto masses = probabilities ? span_of(*probabilities) : std::span<const double>();
  return to_array(
      unlocked([&] { return models::kde_bandwidth(data, bandwidth, masses, options.execution); }));
}

}  // namespace

void register_models(py::module_& module) {
  register_marginals(module);
  register_copulas(module);
  py::class_<Model>(module, "Model")
      .def_static("copula_model",
                  [](const Copula& copula, const std::vector<Marginal>& marginals, bool pnl) {
                    return models::copula_model(copula, marginals, kind_of(pnl));
                  })
      .def_static("uniforms", &models::uniforms)
      .def_static("multivariate_normal",
                  [](const Array& mean, const Array& covariance, bool pnl) {
                    return models::multivariate_normal(to_vector(mean), to_matrix(covariance),
                                                       kind_of(pnl));
                  })
      .def_static("multivariate_t",
                  [](const Array& location, const Array& dispersion, double df, bool pnl) {
                    return models::multivariate_t(to_vector(location), to_matrix(dispersion), df,
                                                  kind_of(pnl));
                  })
      .def_static(
          "elliptical",
          [](const Array& location, const Array& dispersion, const Marginal& radius, bool pnl) {
            return models::elliptical(to_vector(location), to_matrix(dispersion), radius,
                                      kind_of(pnl));
          })
      .def_static("normal_mixture", &make_mixture)
      .def_static("driver_model",
                  [](const py::object& map, std::size_t units, const Model& driver) {
                    return detail::make_driver_model(std::make_shared<PythonLossMap>(map), units,
                                                     driver);
                  })
      .def("sample", &sample_model)
      .def("allocate", &allocate_on_model)
      .def("run_tasks", &run_tasks)
      .def("ibp_weights", [](const Model& model, std::size_t n, const Options& options) {
        const IbpWeights found =
            unlocked([&] { return ibp_weights(model, n, options.seed, options.execution); });
        return py::make_tuple(to_array(found.draws), to_array(found.weights));
      });
  module.def("positive_stable", &sample_stable);
  module.def("kde_bandwidth", &kde_bandwidth);
}

}  // namespace riskalloc::bindings
