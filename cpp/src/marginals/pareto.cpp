#include <cmath>

#include "marginals/laws.hpp"

namespace riskalloc {
namespace detail {
namespace {

/// The generalised Pareto law, of which the exponential and Lomax laws are cases.
class ParetoLaw final : public Law {
 public:
  ParetoLaw(double xi, double beta)
      : Law({.low = 0,
             .high = xi < 0 ? -beta / xi : kInfinity,
             .mean = xi < 1 ? beta / (1 - xi) : kInfinity,
             .upper_index = std::max(0.0, xi)}),
        xi_(std::abs(xi) < 1e-100 ? 0 : xi),
        beta_(beta) {}

  void quantiles(std::size_t n, const double* lower, const double* upper,
                 double* x) const override {
    math().log_probability(n, upper, lower, x);
    if (xi_ != 0) {
      Lanes power;
      affine(n, 0, -xi_, x, x);
      math().exp_and_complement(n, x, power, x);
    }
    affine(n, 0, xi_ != 0 ? -beta_ / xi_ : -beta_, x, x);
  }

  void tails(std::size_t n, const double* x, double* lower, double* upper) const override {
    log_survival(n, x, upper);
    math().exp_and_complement(n, upper, upper, lower);
  }

  void densities(std::size_t n, const double* x, double* f) const override {
    log_survival(n, x, f);
    if (xi_ == -1) fill(n, 0, f);  // uniform, where 0 times infinity would arise at the end
    affine(n, 0, 1 + xi_, f, f);
    math().exp(n, f, f);
    each(n, [=, high = traits().high, scale = 1 / beta_](std::size_t i) {
      f[i] = either((x[i] >= 0) & (x[i] <= high), f[i] * scale, 0);
    });
  }

  void slopes(std::size_t n, const double* x, double* slope) const override {
    each(n,
         [=, xi = xi_, beta = beta_](std::size_t i) { slope[i] = -(1 + xi) / (beta + xi * x[i]); });
  }

 private:
  void log_survival(std::size_t n, const double* x, double* out) const {
    if (xi_ == 0) {
      each(n, [=, rate = 1 / beta_](std::size_t i) { out[i] = -rate * larger(x[i], 0); });
      return;
    }
    each(n,
         [=, scale = xi_ / beta_](std::size_t i) { out[i] = larger(scale * larger(x[i], 0), -1); });
    math().log1p(n, out, out);
    affine(n, 0, -1 / xi_, out, out);
  }

  double xi_;
  double beta_;
};

}  // namespace
}  // namespace detail

Marginal marginals::generalized_pareto(double xi, double beta) {
  detail::check_finite("xi", xi);
  detail::check_positive("beta", beta);
  return detail::make_marginal<detail::ParetoLaw>(xi, beta);
}

Marginal marginals::exponential(double rate) {
  detail::check_positive("rate", rate);
  return generalized_pareto(0, 1 / rate);
}

Marginal marginals::lomax(double shape, double scale) {
  detail::check_positive("shape", shape);
  detail::check_positive("scale", scale);
  return generalized_pareto(1 / shape, scale / shape);
}

}  // namespace riskalloc
