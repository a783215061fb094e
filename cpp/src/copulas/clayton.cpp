#include <cmath>

#include "copulas/archimedean.hpp"
#include "random/frailties.hpp"

namespace riskalloc {
namespace detail {
namespace {

/// psi(t) = (1 + t)^(-1 / theta), with a gamma frailty.
class Clayton final : public ArchimedeanCopula {
 public:
  Clayton(double theta, bool survival)
      : ArchimedeanCopula(survival), theta_(theta), frailty_(1 / theta) {}

  void draw_state(Drivers& drivers, std::size_t /*units*/, Columns state) const override {
    frailty_.draw(drivers, 0, state[0]);
    split_exponent(drivers.count(), -1, state);
  }

 private:
  bool has_continuous_state() const override { return true; }

  void generator(std::size_t n, Columns state, const double* minus_e, TailsOut u) const override {
    each(n, [=, over_v = state[1]](std::size_t i) { u.lower[i] = -minus_e[i] * over_v[i]; });
    math().log1p(n, u.lower, u.lower);
    each(n, [=, remainder = state[2], power = -1 / theta_](std::size_t i) {
      u.lower[i] = power * (u.lower[i] + remainder[i]);
    });
    math().exp_and_complement(n, u.lower, u.lower, u.upper);
  }

  void inverse(std::size_t n, Columns state, TailsIn u, double* minus_e,
               double* pull) const override {
    Lanes power;
    math().log_probability(n, u.lower, u.upper, power);
    each(n, [&, log_v = state[0], theta = theta_](std::size_t i) {
      power[i] *= theta;
      pull[i] = smaller(log_v[i] - power[i], kLargestExponent);
    });
    math().exp(n, pull, pull);
    math().exp_and_complement(n, power, power, minus_e);
    each(n, [=, theta = theta_](std::size_t i) {
      minus_e[i] *= -pull[i];
      pull[i] *= theta;
    });
  }

  void bend(std::size_t n, TailsIn /*u*/, double* out) const override { fill(n, -1 - theta_, out); }

  void log_inverse(std::size_t n, TailsIn u, double* out) const override {
    Lanes power;
    Lanes unused;
    math().log_probability(n, u.lower, u.upper, power);
    affine(n, 0, theta_, power, power);
    math().exp_and_complement(n, power, unused, out);
    math().log(n, out, out);
    add_multiple(n, -1, power, out);
  }

  // V is gamma again, with shape 1 / theta + d and rate 1 + t.
  Posterior posterior(std::size_t units) const override {
    const double log_shape = std::log(1 / theta_ + static_cast<double>(units));
    return [=](std::size_t n, const double* log_t, Columns state) {
      fill(n, 0, state[0]);
      add_in_logs(n, log_t, state[0]);
      affine(n, log_shape, -1, state[0], state[0]);
    };
  }

  Edge own_edge(bool upper) const override {
    return upper ? Edge{} : Edge{1 + theta_, false, false, true};
  }

  void own_edge_density(std::size_t n, bool /*upper*/, Columns state, double* out) const override {
    affine(n, std::log(theta_), 1, state[0], out);
    math().exp(n, out, out);
  }

  double theta_;
  LogGamma frailty_;
};

}  // namespace
}  // namespace detail

Copula copulas::clayton(double theta, bool survival) {
  detail::check(theta >= 1e-100 && theta <= 1e6, "theta", "positive and at most 1e6", theta);
  return Copula(std::make_shared<detail::Clayton>(theta, survival));
}

}  // namespace riskalloc
