#include "convert.hpp"
#include "riskalloc/models/credit.hpp"
#include "riskalloc/models/driver_model.hpp"

namespace riskalloc::bindings {
namespace {

/// Losses and their derivatives from Python, on flat arrays.
class PythonLossMap final : public detail::LossMap {
 public:
  explicit PythonLossMap(const py::object& map)
      : losses_(keep(map.attr("losses"))),
        probe_(keep(map.attr("probe"))),
        field_(keep(map.attr("field"))),
        is_noisy_(map.attr("is_noisy").cast<bool>()) {}

  bool is_noisy() const override { return is_noisy_; }

  void losses(std::span<const double> y, std::span<double> x) const override {
    call_on_arrays(losses_, {y}, x);
  }

  void probe(std::span<const double> y, std::span<double> x) const override {
    call_on_arrays(probe_, {y}, x);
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
  Callback probe_;
  Callback field_;
  bool is_noisy_;
};

Model make_mixture(const Array& weights, const Array& means, const std::vector<Array>& covariances,
                   bool pnl) {
  std::vector<Matrix> matrices;
  matrices.reserve(covariances.size());
  for (const Array& covariance : covariances) matrices.push_back(to_matrix(covariance));
  return models::normal_mixture(to_vector(weights), to_matrix(means), matrices, kind_of(pnl));
}

Model make_credit_portfolio(const Array& pd, const Array& loadings, const Array& ead,
                            const Array& lgd, const Array& lgd_stdev,
                            const std::optional<Array>& sectors,
                            const std::optional<Array>& correlation, std::optional<double> df) {
  Obligors obligors{to_vector(pd), to_matrix(loadings), to_vector(ead), to_vector(lgd),
                    to_vector(lgd_stdev)};
  if (sectors) obligors.sectors.assign(span_of(*sectors).begin(), span_of(*sectors).end());
  const Matrix factors = correlation ? to_matrix(*correlation) : Matrix();
  return unlocked([&] { return models::credit_portfolio(std::move(obligors), factors, df); });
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
  py::class_<Model> model(module, "Model");
  model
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
      .def_static("credit_portfolio", &make_credit_portfolio)
      .def_static(
          "driver_model", [](const py::object& map, std::size_t units, const Model& driver) {
            return detail::make_driver_model(std::make_shared<PythonLossMap>(map), units, driver);
          });
  register_simulation(module, model);
  module.def("kde_bandwidth", &kde_bandwidth);
}

}  // namespace riskalloc::bindings
