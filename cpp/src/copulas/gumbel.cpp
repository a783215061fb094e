#include "copulas/archimedean.hpp"
#include "random/frailties.hpp"

namespace riskalloc {
namespace detail {
namespace {

/// psi(t) = exp(-t^(1 / theta)), with a positive stable frailty.
class Gumbel final : public ArchimedeanCopula {
 public:
  Gumbel(double theta, bool survival)
      : ArchimedeanCopula(survival), theta_(theta), frailty_(1 / theta) {}

  void draw_state(Drivers& drivers, std::size_t units, Columns state) const override {
    frailty_.draw(drivers, 0, factors() + units, state[0]);
  }

 private:
  bool has_continuous_state() const override { return true; }

  void generator(std::size_t n, Columns state, const double* minus_e, TailsOut u) const override {
    affine(n, 0, -1, minus_e, u.lower);
    math().log(n, u.lower, u.lower);
    each(n, [=, log_v = state[0], power = 1 / theta_](std::size_t i) {
      u.lower[i] = power * (u.lower[i] - log_v[i]);
    });
    math().exp(n, u.lower, u.lower);
    affine(n, 0, -1, u.lower, u.lower);
    math().exp_and_complement(n, u.lower, u.lower, u.upper);
  }

  void inverse(std::size_t n, Columns state, TailsIn u, double* minus_e,
               double* pull) const override {
    math().log_probability(n, u.lower, u.upper, pull);
    affine(n, 0, -1, pull, pull);
    math().log(n, pull, minus_e);
    each(n, [=, log_v = state[0], theta = theta_](std::size_t i) {
      minus_e[i] = smaller(log_v[i] + theta * minus_e[i], kLargestExponent);
    });
    math().exp(n, minus_e, minus_e);
    each(n, [=, theta = theta_](std::size_t i) {
      pull[i] = theta * minus_e[i] / pull[i];
      minus_e[i] = -minus_e[i];
    });
  }

  void bend(std::size_t n, TailsIn u, double* out) const override {
    math().log_probability(n, u.lower, u.upper, out);
    each(n, [=, theta = theta_](std::size_t i) { out[i] = (theta - 1) / out[i] - 1; });
  }

  void log_inverse(std::size_t n, TailsIn u, double* out) const override {
    math().log_probability(n, u.lower, u.upper, out);
    affine(n, 0, -1, out, out);
    math().log(n, out, out);
    affine(n, 0, theta_, out, out);
  }

  // M_k = psi(t) t^-k P_k(t^a), with a = 1 / theta.
  Posterior posterior(std::size_t units) const override {
    const double a = 1 / theta_;
    const MomentPolynomials moments(
        a, [=](double k, double j) { return LogPolynomial::Step{k - a * j, a}; }, units);
    return [=](std::size_t n, const double* log_t, Columns state) {
      Lanes log_y;
      Lanes unused;
      affine(n, 0, a, log_t, log_y);
      moments(n, log_y, state[0], unused);
      add_multiple(n, -1, log_t, state[0]);
    };
  }

  Edge own_edge(bool upper) const override { return {upper ? theta_ : 1, false, false, true}; }

  double theta_;
  LogStable frailty_;
};

}  // namespace
}  // namespace detail

Copula copulas::gumbel(double theta, bool survival) {
  detail::check(theta >= 1 && theta <= 1e6, "theta", "at least 1 and at most 1e6", theta);
  return theta == 1 ? independence() : Copula(std::make_shared<detail::Gumbel>(theta, survival));
}

}  // namespace riskalloc
