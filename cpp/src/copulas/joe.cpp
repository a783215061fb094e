#include <algorithm>
#include <cmath>
#include <vector>

#include "copulas/archimedean.hpp"
#include "core/special.hpp"

namespace riskalloc {
namespace detail {
namespace {

/// psi(t) = 1 - (1 - exp(-t))^(1 / theta), with a Sibuya frailty V. The last column of the state is
/// the probability that V is 1.
class Joe final : public ArchimedeanCopula {
 public:
  Joe(double theta, bool survival)
      : ArchimedeanCopula(survival), theta_(theta), log_scale_(log_gamma((theta - 1) / theta)) {
    double survival_so_far = 1;
    for (int k = 1; k <= kTabulated; ++k) {
      survival_so_far *= (k * theta - 1) / (k * theta);
      survivals_.push_back(survival_so_far);
    }
  }

  std::size_t state_width() const override { return 4; }

  // By inversion. Past the table, P(V > k) is (k + (1 - a) / 2)^-a / Gamma(1 - a) to a relative
  // 1e-8.
  void draw_state(Drivers& drivers, std::size_t /*units*/, Columns state) const override {
    const std::size_t n = drivers.count();
    Lanes v;
    Lanes upper;
    Lanes log_far;
    drivers.uniforms(0, v, upper);
    math().log(n, upper, log_far);
    affine(n, -theta_ * log_scale_, -theta_, log_far, log_far);
    math().exp(n, log_far, v);
    for (std::size_t i = 0; i < n; ++i) {
      v[i] = upper[i] < survivals_.back()
                 ? std::max(kTabulated + 1, std::ceil(v[i] - (theta_ - 1) / (2 * theta_)))
                 : 1.0 + static_cast<double>(
                             std::ranges::lower_bound(survivals_, upper[i], std::greater()) -
                             survivals_.begin());
    }
    double* log_v = state[0];
    math().log(n, v, log_v);
    each(n, [&, is_one = state[3]](std::size_t i) {
      log_v[i] = either(log_far[i] > 40, log_far[i], log_v[i]);
      is_one[i] = either(log_v[i] == 0, 1, 0);
    });
    split_exponent(n, 1, state);
  }

 private:
  static constexpr double kTabulated = 1024;

  void generator(std::size_t n, Columns state, const double* minus_e, TailsOut u) const override {
    each(n, [=, over_v = state[1]](std::size_t i) { u.lower[i] = minus_e[i] * over_v[i]; });
    math().exp_and_complement(n, u.lower, u.lower, u.upper);
    math().log_probability(n, u.upper, u.lower, u.upper);
    each(n, [=, remainder = state[2], power = 1 / theta_](std::size_t i) {
      u.upper[i] = power * (u.upper[i] - remainder[i]);
    });
    math().exp_and_complement(n, u.upper, u.upper, u.lower);
  }

  void inverse(std::size_t n, Columns state, TailsIn u, double* minus_e,
               double* pull) const override {
    Lanes power;
    Lanes rest;
    math().log_probability(n, u.upper, u.lower, power);
    each(n, [&, log_v = state[0], theta = theta_](std::size_t i) {
      power[i] *= theta;
      pull[i] = smaller(log_v[i] + power[i], kLargestExponent);
    });
    math().exp(n, pull, pull);
    math().exp_and_complement(n, power, power, rest);
    math().log_probability(n, rest, power, minus_e);
    each(n, [&, theta = theta_](std::size_t i) {
      minus_e[i] = pull[i] * either(power[i] < 1e-20, -1, minus_e[i] / power[i]);
      pull[i] *= theta * u.lower[i] / (rest[i] * u.upper[i]);
    });
  }

  void bend(std::size_t n, TailsIn u, double* out) const override {
    Lanes power;
    math().log_probability(n, u.upper, u.lower, power);
    affine(n, 0, theta_, power, power);
    math().exp_and_complement(n, power, power, out);
    each(n, [&, theta = theta_](std::size_t i) {
      out[i] = -(theta - 1 + theta * power[i] / out[i]) * u.lower[i] / u.upper[i];
    });
  }

  void log_inverse(std::size_t n, TailsIn u, double* out) const override {
    Lanes log_power;
    Lanes power;
    math().log_probability(n, u.upper, u.lower, log_power);
    affine(n, 0, theta_, log_power, log_power);
    math().exp_and_complement(n, log_power, power, out);
    math().log_probability(n, out, power, out);
    each(n, [&](std::size_t i) { out[i] = either(power[i] < 1e-20, 1, -out[i] / power[i]); });
    math().log(n, out, out);
    add_multiple(n, 1, log_power, out);
  }

  // M_k = r^a P_k((1 - r) / r), with r = 1 - exp(-t) and a = 1 / theta.
  Posterior posterior(std::size_t units) const override {
    const double a = 1 / theta_;
    const MomentPolynomials moments(
        a, [=](double /*k*/, double j) { return LogPolynomial::Step{j, j - a}; }, units);
    return [=](std::size_t n, const double* log_t, Columns state) {
      Lanes minus_t;
      Lanes log_r;
      Lanes log_y;
      math().exp(n, log_t, minus_t);
      affine(n, 0, -1, minus_t, minus_t);
      math().exp_and_complement(n, minus_t, log_y, log_r);
      math().log(n, log_r, log_r);
      each(n, [&](std::size_t i) {
        log_r[i] = either(log_t[i] < -50, log_t[i], log_r[i]);  // where t may underflow
        log_y[i] = minus_t[i] - log_r[i];
      });
      double* is_one = state[3];
      moments(n, log_y, state[0], is_one);
      each(n, [&, log_a = std::log(a)](std::size_t i) {
        is_one[i] = log_a + minus_t[i] - a * log_r[i] - is_one[i];
      });
      math().exp(n, is_one, is_one);
    };
  }

  // At 0 the density is positive only if V = 1, and vanishes linearly if V = 2.
  Edge own_edge(bool upper) const override { return {upper ? theta_ : 1, !upper, false, upper}; }

  void own_edge_density(std::size_t n, bool /*upper*/, Columns state, double* out) const override {
    affine(n, 0, theta_, state[3], out);
  }

  double theta_;
  double log_scale_;
  std::vector<double> survivals_;
};

}  // namespace
}  // namespace detail

Copula copulas::joe(double theta, bool survival) {
  detail::check(theta >= 1 && theta <= 1e6, "theta", "at least 1 and at most 1e6", theta);
  return theta == 1 ? independence() : Copula(std::make_shared<detail::Joe>(theta, survival));
}

}  // namespace riskalloc
