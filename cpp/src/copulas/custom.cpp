// The copula of a user's own generator. How it behaves at 0 and 1 is measured, not declared.

#include <algorithm>
#include <cmath>

#include "copulas/archimedean.hpp"
#include "copulas/generator_checks.hpp"
#include "core/sum.hpp"

namespace riskalloc::detail {
namespace {

/// A generator sees u alone, which has lost half of the digits of 1 - u this close to 1. From here
/// on, phi is continued as the power of 1 - u that it tends to.
constexpr double kNearOne = 0x1p-26;

struct PowerNearOne {
  // The derivatives tell both the power and the height, and cancel less than phi itself.
  explicit PowerNearOne(const Generator& g)
      : power(1 - kNearOne * value_of(g, &Generator::phi_prime_log_slope, 1 - kNearOne)),
        log_slope(value_of(g, &Generator::log_minus_phi_prime, 1 - kNearOne)),
        log_height(log_slope + std::log(kNearOne / power)) {
    if (!std::isfinite(log_height)) {
      fail("the generator's derivatives leave the range of its type at u = 1 - " +
           rounded(kNearOne) + "; supply log_phi, log_minus_phi_prime and phi_prime_log_slope");
    }
  }

  double power;
  double log_slope;
  double log_height;
};

/// The a of phi(u) ~ -a log u near 0, or else 0. Then the least frailty is 1 / a, and it alone
/// leaves a density at 0.
double logarithmic_rate(const Generator& g) {
  const auto log_rate = [&](double u) {
    return value_of(g, &Generator::log_minus_phi_prime, u) + std::log(u);
  };
  return std::abs(log_rate(1e-10) - log_rate(1e-11)) < 1e-4 ? std::exp(log_rate(1e-11)) : 0;
}

bool has_continuous_quantile(const Generator& g) {
  if (!g.has_frailty_quantile()) return false;
  Lanes p;
  Lanes q;
  for (std::size_t k = 0; k < kLanes; ++k) p[k] = (static_cast<double>(k) + 0.5) / kLanes;
  affine(kLanes, 1, -1, p, q);
  g.log_frailties(kLanes, p, q, p);
  const std::span<const double> logs(p.values);
  if (!std::ranges::is_sorted(logs))
    fail("the generator's frailty_quantile(p, q) must rise with p");
  return std::ranges::adjacent_find(logs) == logs.end();
}

/// The second column of the state is the density of a uniform at 0.
class CustomCopula final : public ArchimedeanCopula {
 public:
  CustomCopula(std::shared_ptr<const Generator> generator, bool survival)
      : ArchimedeanCopula(survival),
        g_(std::move(generator)),
        near_one_(*g_),
        rate_(logarithmic_rate(*g_)) {}

  std::size_t state_width() const override { return 2; }

  bool can_aim_factors() const override { return g_->has_frailty_quantile(); }

  void draw_state(Drivers& drivers, std::size_t /*units*/, Columns state) const override {
    const std::size_t n = drivers.count();
    Lanes u;
    Lanes complement;
    drivers.uniforms(0, u, complement);
    g_->log_frailties(n, u, complement, state[0]);
    if (can_aim_factors()) {
      // A tilt reaches probabilities whose quantiles overflow, and gives them no weight.
      each(n, [log_v = state[0]](std::size_t i) {
        log_v[i] =
            either(std::abs(log_v[i]) == kInfinity, either(log_v[i] > 0, 750, -750), log_v[i]);
      });
    }
    check_log_frailties(n, state[0]);
    each(n, [log_v = state[0], at_zero = state[1], log_rate = std::log(rate_),
             height = density_at_zero_](std::size_t i) {
      at_zero[i] = either(std::abs(log_v[i] + log_rate) < 1e-3, height, 0);
    });
  }

 private:
  bool has_continuous_state() const override { return is_continuous_; }

  /// exp(-V phi(u)) / u for the least frailty, at a u that is as good as 0.
  double least_frailtys_density() const {
    if (rate_ == 0) return 0;
    return std::exp(-std::exp(value_of(*g_, &Generator::log_phi, 1e-9)) / rate_) / 1e-9;
  }

  /// u, kept to where the generator is trusted.
  static void trusted(std::size_t n, TailsIn u, double* out) {
    each(n, [=](std::size_t i) { out[i] = smaller(larger(u.lower[i], 1e-300), 1 - kNearOne); });
  }

  /// Replaces `out` by offset + slope * log((1 - u) / kNearOne) where u is near 1.
  static void continue_near_one(std::size_t n, TailsIn u, double offset, double slope,
                                double* out) {
    Lanes log_gap;
    affine(n, 0, 1 / kNearOne, u.upper, log_gap);
    math().log(n, log_gap, log_gap);
    each(n, [&](std::size_t i) {
      out[i] = either(log_gap[i] < 0, offset + slope * larger(log_gap[i], -800), out[i]);
    });
  }

  void generator(std::size_t n, Columns state, const double* minus_e, TailsOut u) const override {
    Lanes log_t;
    affine(n, 0, -1, minus_e, log_t);
    math().log(n, log_t, log_t);
    add_multiple(n, -1, state[0], log_t);
    each(n, [&, end = near_one_](std::size_t i) {
      u.upper[i] = smaller(log_t[i] - end.log_height, 0) / end.power;
      u.lower[i] = larger(log_t[i], end.log_height);
    });
    g_->psi_of_log(n, u.lower, u.lower);
    if (std::isnan(sum_of(n, u.lower))) fail("the generator's psi gave NaN");
    math().exp(n, u.upper, u.upper);
    each(n, [&, log_height = near_one_.log_height](std::size_t i) {
      const bool near = log_t[i] < log_height;
      u.upper[i] = either(near, kNearOne * u.upper[i], larger(1 - u.lower[i], kNearOne));
      u.lower[i] = either(near, 1 - u.upper[i], u.lower[i]);
    });
  }

  void log_inverse(std::size_t n, TailsIn u, double* out) const override {
    trusted(n, u, out);
    g_->log_phi(n, out, out);
    continue_near_one(n, u, near_one_.log_height, near_one_.power, out);
  }

  void inverse(std::size_t n, Columns state, TailsIn u, double* minus_e,
               double* pull) const override {
    Lanes log_u;
    log_inverse(n, u, minus_e);
    trusted(n, u, pull);
    g_->log_minus_phi_prime(n, pull, pull);
    continue_near_one(n, u, near_one_.log_slope, near_one_.power - 1, pull);
    math().log(n, u.lower, log_u);
    each(n, [&, log_v = state[0]](std::size_t i) {
      minus_e[i] = smaller(log_v[i] + minus_e[i], kLargestExponent);
      pull[i] = smaller(log_v[i] + log_u[i] + pull[i], kLargestExponent);
    });
    math().exp(n, pull, pull);
    math().exp(n, minus_e, minus_e);
    affine(n, 0, -1, minus_e, minus_e);
  }

  void bend(std::size_t n, TailsIn u, double* out) const override {
    trusted(n, u, out);
    g_->phi_prime_log_slope(n, out, out);
    each(n, [=, smooth = is_smooth_at_one(), power = near_one_.power](std::size_t i) {
      out[i] =
          u.lower[i] * either(smooth | (u.upper[i] >= kNearOne), out[i], (1 - power) / u.upper[i]);
    });
  }

  Posterior posterior(std::size_t units) const override {
    if (double unused = 0; !g_->log_psi_derivative(1, 1, &unused, &unused)) {
      fail(
          "draws that were made elsewhere lack their frailty; to infer it, give the generator a "
          "member log_psi_derivative(k, t), the log of the absolute k-th derivative of psi");
    }
    return [this, units](std::size_t n, const double* log_t, Columns state) {
      Lanes log_moment;
      g_->log_psi_derivative(units, n, log_t, log_moment);
      g_->log_psi_derivative(units + 1, n, log_t, state[0]);
      add_multiple(n, -1, log_moment, state[0]);
      fill(n, 0, state[1]);
      if (rate_ == 0) return;
      // The least frailty's probability times its density at 0 is 1, since a margin is uniform.
      math().exp(n, log_t, state[1]);
      affine(n, -static_cast<double>(units) * std::log(rate_), -1 / rate_, state[1], state[1]);
      add_multiple(n, -1, log_moment, state[1]);
      math().exp(n, state[1], state[1]);
    };
  }

  bool is_smooth_at_one() const { return near_one_.power < 1 + 1e-4; }

  // An end with no known density gets the worst exponent, for which fields fade out.
  Edge own_edge(bool upper) const override {
    if (!upper) return {1, rate_ > 0, false, rate_ == 0};
    return is_smooth_at_one() ? Edge{} : Edge{near_one_.power, false, false, true};
  }

  void own_edge_density(std::size_t n, bool upper, Columns state, double* out) const override {
    if (!upper) {
      copy(n, state[1], out);
      return;
    }
    affine(n, near_one_.log_slope, 1, state[0], out);
    math().exp(n, out, out);
  }

  std::shared_ptr<const Generator> g_;
  PowerNearOne near_one_;
  double rate_;
  bool is_continuous_ = has_continuous_quantile(*g_);
  double density_at_zero_ = least_frailtys_density();
};

}  // namespace

Copula checked_generator(std::shared_ptr<const Generator> generator, bool survival) {
  check_generator(*generator);
  return Copula(std::make_shared<CustomCopula>(std::move(generator), survival));
}

}  // namespace riskalloc::detail
