#include "convert.hpp"
#include "marginals/laws.hpp"
#include "riskalloc/estimators/allocate.hpp"

namespace riskalloc::bindings {
namespace {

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

Array evaluate_marginal(const Marginal& marginal, int function, const Array& x) {
  Array out(x.size());
  const std::span<double> values(out.mutable_data(), x.size());
  unlocked([&] {
    detail::evaluate(marginal, static_cast<detail::LawFunction>(function), span_of(x), values);
  });
  return out;
}

Marginal under_treaty(const Marginal& marginal, bool is_net, double attachment, double limit,
                      double share) {
  return (is_net ? marginals::net : marginals::layer)(marginal, {attachment, limit, share});
}

}  // namespace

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
      .def_static("mixture", &marginals::mixture)
      .def_static("poisson", &marginals::poisson)
      .def_static("negative_binomial", &marginals::negative_binomial)
      .def_static("compound", &marginals::compound, Unlocked())
      .def_static("under_treaty", &under_treaty, Unlocked())
      .def_static("histogram", &detail::histogram)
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

}  // namespace riskalloc::bindings
