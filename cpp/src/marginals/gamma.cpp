#include <cmath>

#include "marginals/laws.hpp"

namespace riskalloc {
namespace detail {
namespace {

/// With unit rate.
class GammaLaw final : public Law {
 public:
  explicit GammaLaw(double shape)
      : Law({.low = 0, .mean = shape}), shape_(shape), at_mean_(gamma_pdf(shape, shape)) {}

  void quantiles(std::size_t n, const double* lower, const double* upper,
                 double* x) const override {
    for (std::size_t i = 0; i < n; ++i) x[i] = gamma_quantile(shape_, {lower[i], upper[i]});
  }

  void tails(std::size_t n, const double* x, double* lower, double* upper) const override {
    for (std::size_t i = 0; i < n; ++i) {
      const Tails p = gamma_tails(shape_, x[i]);
      lower[i] = p.lower;
      upper[i] = p.upper;
    }
  }

  // Relative to the density at the mean, so that a large shape does not cancel.
  void densities(std::size_t n, const double* x, double* f) const override {
    const double shape = shape_;
    Lanes ratio;
    each(n, [&](std::size_t i) { ratio[i] = larger(x[i], 0) / shape; });
    math().log(n, ratio, f);
    each(n, [&](std::size_t i) { f[i] = (shape - 1) * f[i] - shape * (ratio[i] - 1); });
    math().exp(n, f, f);
    each(n, [=, scale = at_mean_](std::size_t i) { f[i] = either(x[i] >= 0, scale * f[i], 0); });
  }

  void slopes(std::size_t n, const double* x, double* slope) const override {
    each(n, [=, power = shape_ - 1](std::size_t i) { slope[i] = (power - x[i]) / x[i]; });
  }

 private:
  double shape_;
  double at_mean_;
};

}  // namespace
}  // namespace detail

Marginal marginals::gamma(double shape, double rate) {
  detail::check_positive("shape", shape);
  detail::check_positive("rate", rate);
  if (shape == 1) return exponential(rate);
  return affine(detail::tabulated(std::make_shared<detail::GammaLaw>(shape)), 0, 1 / rate);
}

}  // namespace riskalloc
