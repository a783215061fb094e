#include <cmath>

#include "marginals/laws.hpp"

namespace riskalloc {
namespace detail {
namespace {

class WeibullLaw final : public Law {
 public:
  WeibullLaw(double shape, double scale)
      : Law({.low = 0, .mean = scale * std::exp(log_gamma(1 + 1 / shape))}),
        shape_(shape),
        scale_(scale) {}

  void quantiles(std::size_t n, const double* lower, const double* upper,
                 double* x) const override {
    math().log_probability(n, upper, lower, x);
    affine(n, 0, -1, x, x);
    math().log(n, x, x);
    affine(n, std::log(scale_), 1 / shape_, x, x);
    math().exp(n, x, x);
  }

  void tails(std::size_t n, const double* x, double* lower, double* upper) const override {
    hazard(n, x, lower, upper);
    affine(n, 0, -1, upper, upper);
    math().exp_and_complement(n, upper, upper, lower);
  }

  void densities(std::size_t n, const double* x, double* f) const override {
    Lanes logs;
    hazard(n, x, logs, f);
    each(n, [&, power = shape_ - 1](std::size_t i) { f[i] = power * logs[i] - f[i]; });
    math().exp(n, f, f);
    each(n, [=, scale = shape_ / scale_](std::size_t i) {
      f[i] = either(x[i] >= 0, scale * f[i], 0);
    });
  }

  void slopes(std::size_t n, const double* x, double* slope) const override {
    Lanes logs;
    hazard(n, x, logs, slope);
    each(n,
         [=, shape = shape_](std::size_t i) { slope[i] = (shape - 1 - shape * slope[i]) / x[i]; });
  }

 private:
  /// log(x / scale) and (x / scale)^shape.
  void hazard(std::size_t n, const double* x, double* logs, double* out) const {
    each(n, [=, scale = scale_](std::size_t i) { logs[i] = larger(x[i], 0) / scale; });
    math().log(n, logs, logs);
    affine(n, 0, shape_, logs, out);
    math().exp(n, out, out);
  }

  double shape_;
  double scale_;
};

}  // namespace
}  // namespace detail

Marginal marginals::weibull(double shape, double scale) {
  detail::check_positive("shape", shape);
  detail::check_positive("scale", scale);
  return shape == 1 ? generalized_pareto(0, scale)
                    : detail::make_marginal<detail::WeibullLaw>(shape, scale);
}

}  // namespace riskalloc
