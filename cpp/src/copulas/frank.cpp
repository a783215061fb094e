#include <cmath>

#include "copulas/archimedean.hpp"

namespace riskalloc {
namespace detail {
namespace {

/// psi(t) = -log(1 - (1 - exp(-theta)) exp(-t)) / theta, with a logarithmic frailty V. The other
/// columns of the state are V, and the probability that it is 1.
class Frank final : public ArchimedeanCopula {
 public:
  Frank(double theta, bool survival)
      : ArchimedeanCopula(survival), theta_(theta), mass_(-std::expm1(-theta)) {}

  std::size_t factors() const override { return 2; }

  // Kemp (1981): V is geometric, with a ratio of 1 - exp(-theta U).
  void draw_state(Drivers& drivers, std::size_t /*units*/, Columns state) const override {
    const std::size_t n = drivers.count();
    Lanes u;
    Lanes complement;
    Lanes log_ratio;
    drivers.uniforms(1, u, complement);
    affine(n, 0, -theta_, u, u);
    math().exp_and_complement(n, u, u, complement);
    math().log_probability(n, complement, u, log_ratio);
    drivers.uniforms(0, u, complement);
    math().log_probability(n, complement, u, u);
    for (std::size_t i = 0; i < n; ++i) state[1][i] = std::floor(1 + u[i] / log_ratio[i]);
    math().log(n, state[1], state[0]);
    each(n, [v = state[1], is_one = state[2]](auto i) { is_one[i] = either(v[i] == 1, 1, 0); });
  }

 private:
  void generator(std::size_t n, Columns state, const double* minus_e, TailsOut u) const override {
    Lanes decay;
    Lanes rest;
    each(n, [&, v = state[1]](std::size_t i) { decay[i] = minus_e[i] / v[i]; });
    math().exp_and_complement(n, decay, decay, rest);
    each(n,
         [&, mass = mass_, floor = std::exp(-theta_), growth = std::expm1(theta_)](std::size_t i) {
           u.upper[i] = growth * rest[i];
           rest[i] += floor * decay[i];
           decay[i] *= mass;
         });
    math().log_probability(n, rest, decay, u.lower);
    math().log1p(n, u.upper, u.upper);
    affine(n, 0, -1 / theta_, u.lower, u.lower);
    affine(n, 0, 1 / theta_, u.upper, u.upper);
  }

  void inverse(std::size_t n, Columns state, TailsIn u, double* minus_e,
               double* pull) const override {
    inverse_given(n, state[1], u, minus_e, pull);
  }

  void inverse_given(std::size_t n, const double* v, TailsIn u, double* minus_e,
                     double* pull) const {
    Lanes decay;
    Lanes rise;
    Lanes rest;
    affine(n, 0, -theta_, u.upper, rest);
    math().exp_and_complement(n, rest, decay, rest);
    affine(n, 0, -theta_, u.lower, decay);
    math().exp_and_complement(n, decay, decay, rise);
    each(n, [&, theta = theta_, scale = 1 / mass_](std::size_t i) {
      pull[i] = v[i] * decay[i] * (theta * u.lower[i] / rise[i]);
      rest[i] *= decay[i] * scale;
      rise[i] *= scale;
    });
    math().log_probability(n, rise, rest, minus_e);
    each(n, [=](std::size_t i) { minus_e[i] *= v[i]; });
  }

  void bend(std::size_t n, TailsIn u, double* out) const override {
    Lanes decay;
    affine(n, 0, -theta_, u.lower, decay);
    math().exp_and_complement(n, decay, decay, out);
    each(n, [=, theta = theta_](std::size_t i) { out[i] = -theta * u.lower[i] / out[i]; });
  }

  void log_inverse(std::size_t n, TailsIn u, double* out) const override {
    Lanes ones;
    Lanes unused;
    fill(n, 1, ones);
    inverse_given(n, ones, u, out, unused);
    affine(n, 0, -1, out, out);
    math().log(n, out, out);
  }

  // M_k = P_k(z / (1 - z)), with z = (1 - exp(-theta)) exp(-t).
  Posterior posterior(std::size_t units) const override {
    const MomentPolynomials moments(
        1 / theta_, [](double /*k*/, double j) { return LogPolynomial::Step{j, j}; }, units);
    return
        [moments, theta = theta_, mass = mass_](std::size_t n, const double* log_t, Columns state) {
          Lanes log_z;
          Lanes decay;
          Lanes log_y;
          math().exp(n, log_t, log_z);
          affine(n, 0, -1, log_z, log_z);
          math().exp_and_complement(n, log_z, decay, log_y);
          add_multiple(n, std::exp(-theta), decay, log_y);
          math().log(n, log_y, log_y);
          affine(n, std::log(mass), 1, log_z, log_z);
          each(n, [&](std::size_t i) { log_y[i] = log_z[i] - log_y[i]; });
          double* is_one = state[2];
          moments(n, log_y, state[0], is_one);
          math().exp(n, state[0], state[1]);
          each(n, [&, log_theta = std::log(theta)](std::size_t i) {
            is_one[i] = log_z[i] - log_theta - is_one[i];
          });
          math().exp(n, is_one, is_one);
        };
  }

  // P(V = k) = (1 - exp(-theta))^k / (k theta). For large k, an integral stands for the sum.
  std::vector<Atom> log_frailty_law() const override {
    constexpr int kListed = 4096;
    constexpr double kStep = 0.002;
    const double rate = theta_ < 1 ? -std::log(mass_) : -std::log1p(-std::exp(-theta_));
    std::vector<Atom> law;
    for (int k = 1; k <= kListed && rate * (k - 1) < 60; ++k)
      law.push_back({std::log(k), std::exp(-rate * k) / (k * theta_)});
    for (double k = 0.5;; ++k) {
      const double log_v = std::log(kListed + 0.5) + k * kStep;
      if (rate * std::exp(log_v) > 60) return law;
      law.push_back({log_v, kStep * std::exp(-rate * std::exp(log_v)) / theta_});
    }
  }

  // At 0 the density is positive only if V = 1, and vanishes linearly if V = 2.
  Edge own_edge(bool upper) const override { return {1, true, upper}; }

  void own_edge_density(std::size_t n, bool upper, Columns state, double* out) const override {
    const double* v = state[1];
    for (std::size_t i = 0; i < n; ++i) {
      out[i] = upper ? v[i] * theta_ / std::expm1(theta_) : state[2][i] * (theta_ / mass_);
    }
  }

  double theta_;
  double mass_;
};

}  // namespace
}  // namespace detail

Copula copulas::frank(double theta, bool survival) {
  detail::check(theta >= 1e-100 && theta <= 650, "theta",
                "positive and at most 650, beyond which its frailty overflows", theta);
  return Copula(std::make_shared<detail::Frank>(theta, survival));
}

}  // namespace riskalloc
