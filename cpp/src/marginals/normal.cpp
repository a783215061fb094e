#include <cmath>

#include "core/normal_lanes.hpp"
#include "marginals/laws.hpp"

namespace riskalloc {
namespace detail {
namespace {

/// mu + sigma Z, or its exponential.
template <bool Exponentiated>
class NormalLaw final : public Law {
 public:
  NormalLaw(double mu, double sigma)
      : Law(Exponentiated ? LawTraits{.low = 0, .mean = std::exp(mu + sigma * sigma / 2)}
                          : LawTraits{.mean = mu}),
        mu_(mu),
        sigma_(sigma) {
    check_finite("mu", mu);
    check_positive("sigma", sigma);
  }

  void from_normals(std::size_t n, const double* z, double* x) const override {
    affine(n, mu_, sigma_, z, x);
    if constexpr (Exponentiated) math().exp(n, x, x);
  }

  void to_normals(std::size_t n, const double* x, double* z) const override {
    if constexpr (Exponentiated) {
      each(n, [=](std::size_t i) { z[i] = larger(x[i], 0); });
      math().log(n, z, z);
      x = z;
    }
    each(n, [=, mu = mu_, scale = 1 / sigma_](std::size_t i) { z[i] = (x[i] - mu) * scale; });
  }

  void quantiles(std::size_t n, const double* lower, const double* upper,
                 double* x) const override {
    normal_quantiles(n, lower, upper, x);
    from_normals(n, x, x);
  }

  void tails(std::size_t n, const double* x, double* lower, double* upper) const override {
    to_normals(n, x, lower);
    normal_tails(n, lower, lower, upper);
  }

  void densities(std::size_t n, const double* x, double* f) const override {
    to_normals(n, x, f);
    const double offset = -kLogRootTwoPi - std::log(sigma_) - (Exponentiated ? mu_ : 0);
    each(n, [=, tilt = Exponentiated ? sigma_ : 0](std::size_t i) {
      f[i] = offset - f[i] * (0.5 * f[i] + tilt);
    });
    math().exp(n, f, f);
  }

  void slopes(std::size_t n, const double* x, double* slope) const override {
    to_normals(n, x, slope);
    each(n, [=, scale = 1 / sigma_](std::size_t i) {
      slope[i] = Exponentiated ? -(slope[i] * scale + 1) / x[i] : -slope[i] * scale;
    });
  }

 private:
  double mu_;
  double sigma_;
};

}  // namespace
}  // namespace detail

Marginal marginals::normal(double mu, double sigma) {
  return detail::make_marginal<detail::NormalLaw<false>>(mu, sigma);
}

Marginal marginals::log_normal(double mu, double sigma) {
  return detail::make_marginal<detail::NormalLaw<true>>(mu, sigma);
}

}  // namespace riskalloc
