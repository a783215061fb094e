#include <cmath>
#include <numbers>

#include "marginals/laws.hpp"

namespace riskalloc {
namespace detail {
namespace {

class StudentLaw final : public Law {
 public:
  explicit StudentLaw(double df)
      : Law({.mean = df > 1 ? 0 : std::nan(""), .lower_index = 1 / df, .upper_index = 1 / df}),
        df_(df),
        log_peak_(-std::log(gamma_ratio(df / 2, 0.5) * std::sqrt(df * std::numbers::pi))) {}

  void quantiles(std::size_t n, const double* lower, const double* upper,
                 double* x) const override {
    for (std::size_t i = 0; i < n; ++i) x[i] = student_quantile(df_, {lower[i], upper[i]});
  }

  void tails(std::size_t n, const double* x, double* lower, double* upper) const override {
    for (std::size_t i = 0; i < n; ++i) {
      const Tails p = student_tails(df_, x[i]);
      lower[i] = p.lower;
      upper[i] = p.upper;
    }
  }

  void densities(std::size_t n, const double* x, double* f) const override {
    each(n, [=, scale = 1 / df_](std::size_t i) { f[i] = x[i] * x[i] * scale; });
    math().log1p(n, f, f);
    affine(n, log_peak_, -(df_ + 1) / 2, f, f);
    math().exp(n, f, f);
  }

  void slopes(std::size_t n, const double* x, double* slope) const override {
    each(n, [=, df = df_](std::size_t i) { slope[i] = -(df + 1) * x[i] / (df + x[i] * x[i]); });
  }

 private:
  double df_;
  double log_peak_;
};

/// Stretches a Student law by gamma on the right and by 1 / gamma on the left.
class SkewedLaw final : public Law {
 public:
  SkewedLaw(std::shared_ptr<const Law> base, double df, double gamma)
      : Law({.mean = df > 1 ? 2 * df / (df - 1) * density_of(*base, 0) * (gamma - 1 / gamma)
                            : std::nan(""),
             .lower_index = 1 / df,
             .upper_index = 1 / df}),
        base_(std::move(base)),
        gamma_(gamma),
        left_(1 / (1 + gamma * gamma)),
        right_(gamma * gamma * left_) {}

  void quantiles(std::size_t n, const double* lower, const double* upper,
                 double* x) const override {
    Lanes p;
    Lanes q;
    each(n, [&, left = 0.5 / left_, right = 0.5 / right_](std::size_t i) {
      const bool on_left = lower[i] * left < upper[i] * right;
      p[i] = either(on_left, lower[i] * left, 1 - upper[i] * right);
      q[i] = either(on_left, 1 - lower[i] * left, upper[i] * right);
    });
    base_->quantiles(n, p, q, x);
    each(n, [=, gamma = gamma_](std::size_t i) { x[i] *= either(x[i] < 0, 1 / gamma, gamma); });
  }

  void tails(std::size_t n, const double* x, double* lower, double* upper) const override {
    Lanes t;
    unskew(n, x, x, t);
    base_->tails(n, t, lower, upper);
    each(n, [=, left = 2 * left_, right = 2 * right_](std::size_t i) {
      const double below = left * lower[i];
      const double above = right * upper[i];
      lower[i] = either(x[i] < 0, below, 1 - above);
      upper[i] = either(x[i] < 0, 1 - below, above);
    });
  }

  void densities(std::size_t n, const double* x, double* f) const override {
    Lanes t;
    unskew(n, x, x, t);
    base_->densities(n, t, f);
    affine(n, 0, 2 * gamma_ * left_, f, f);
  }

  void slopes(std::size_t n, const double* x, double* slope) const override {
    Lanes t;
    unskew(n, x, x, t);
    base_->slopes(n, t, slope);
    unskew(n, x, slope, slope);
  }

 private:
  void unskew(std::size_t n, const double* x, const double* in, double* out) const {
    each(n, [=, gamma = gamma_](std::size_t i) {
      out[i] = in[i] * either(x[i] < 0, gamma, 1 / gamma);
    });
  }

  std::shared_ptr<const Law> base_;
  double gamma_;
  double left_;
  double right_;
};

}  // namespace
}  // namespace detail

Marginal marginals::student_t(double df, double loc, double scale) {
  detail::check(df >= 0.1 && std::isfinite(df), "df",
                "finite and at least 0.1, below which draws overflow", df);
  detail::check_positive("scale", scale);
  return affine(detail::tabulated(std::make_shared<detail::StudentLaw>(df)), loc, scale);
}

Marginal marginals::skew_t(double df, double gamma, double loc, double scale) {
  detail::check(gamma >= 1e-6 && gamma <= 1e6, "gamma", "positive, between 1e-6 and 1e6", gamma);
  detail::check_positive("scale", scale);
  return affine(detail::wrap_marginal<detail::SkewedLaw>(student_t(df), df, gamma), loc, scale);
}

}  // namespace riskalloc
