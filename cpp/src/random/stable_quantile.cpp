// Tilting a Gumbel copula needs its frailty as a function of one uniform. By Kanter's formula,
// y = alpha / (1 - alpha) * log V is B(T) - log E, with T uniform and E exponential, so
//   P(Y <= y) = E exp(-exp(B(T) - y)).
// That integral is taken at Chebyshev points of y, and y is interpolated against its logit.

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <numbers>
#include <vector>

#include "core/chebyshev.hpp"
#include "core/special.hpp"
#include "core/sum.hpp"
#include "random/frailties.hpp"

namespace riskalloc::detail {
namespace {

class Kanter {
 public:
  explicit Kanter(double alpha) : a_(alpha) {}

  /// B at the angle pi / (1 + exp(-tau)). It rises from a finite floor.
  double exponent(double tau) const {
    const double odds = std::exp(-tau);
    const double u = 1 / (1 + odds);
    const auto sine = [&](double share, double rest) {
      return std::sin(std::numbers::pi * std::min(share * u, rest + share * odds * u));
    };
    const double whole = sine(1, 0);
    const double small = sine(1 - a_, a_);
    // sin(a t) / sin(t) - 1, written so that it does not cancel as a nears 1.
    const double half = std::sin(std::numbers::pi * (1 - a_) * u / 2);
    const double excess = -2 * half * std::cos(std::numbers::pi * (1 + a_) * u / 2) / whole;
    const double ratio =
        std::abs(excess) < 0.5 ? std::log1p(excess) : std::log(sine(a_, 1 - a_) / whole);
    return a_ / (1 - a_) * ratio + std::log(small / whole);
  }

  double floor() const { return exponent(-kReach); }

  double logit_at(double y) const {
    const auto angle_where = [&](double b) {
      if (b <= floor()) return -kReach;
      return increasing_root(
          [&](double tau) { return exponent(std::clamp(tau, -kReach, 700.0)) - b; }, -1, 1);
    };
    // Past `high` the inner probability is 0, and before `low` it is 1, to double precision.
    const double high = angle_where(y + std::log(40 + std::exp(std::min(7.0, floor() - y))));
    const bool lower_is_small = y < floor() + 1;
    const double low = lower_is_small ? -kReach : angle_where(y - 36 - std::max(0.0, high));
    const auto integrand = [&](double tau) {
      const double e = std::exp(exponent(tau) - y);
      return (lower_is_small ? std::exp(-e) : -std::expm1(-e)) / (2 + 2 * std::cosh(tau));
    };
    const double middle = std::max(low, high - 6);
    double p = integrate(integrand, middle, high, 1e-10);
    if (low < middle) p += integrate(integrand, low, middle, 1e-10);
    if (lower_is_small) return std::log(p / (1 - p));
    p += 1 / (1 + std::exp(high));
    return std::log((1 - p) / p);
  }

 private:
  static constexpr double kReach = 30;
  double a_;
};

/// y against the logit, in barycentric form.
struct Span {
  static constexpr std::size_t kPoints = 13;

  double operator()(double logit) const {
    double above = 0;
    double below = 0;
    for (std::size_t k = 0; k < kPoints; ++k) {
      if (logit == logits[k]) return ys[k];
      above += weights[k] / (logit - logits[k]) * ys[k];
      below += weights[k] / (logit - logits[k]);
    }
    return above / below;
  }

  std::array<double, kPoints> logits;
  std::array<double, kPoints> ys;
  std::array<double, kPoints> weights;
};

void cover(const Kanter& law, double low, double high, int depth, std::vector<Span>& spans) {
  Span span{};
  for (std::size_t k = 0; k < Span::kPoints; ++k) {
    const double t = -std::cos(std::numbers::pi * static_cast<double>(k) / (Span::kPoints - 1));
    span.ys[k] = low + (high - low) * (1 + t) / 2;
    span.logits[k] = law.logit_at(span.ys[k]);
  }
  const double width = span.logits.back() - span.logits.front();
  double leading = 0;  // the top divided difference, which sizes the last term
  for (std::size_t k = 0; k < Span::kPoints; ++k) {
    span.weights[k] = 1;
    for (std::size_t m = 0; m < Span::kPoints; ++m) {
      if (m != k) span.weights[k] /= 4 * (span.logits[k] - span.logits[m]) / width;
    }
    leading += span.weights[k] * (span.ys[k] - low);
  }
  const double error_in_logit = 2 * std::abs(leading) * width / (high - low);
  if (error_in_logit > 1e-9 * (1 + std::abs(span.logits.front())) && depth < 6) {
    cover(law, low, (low + high) / 2, depth + 1, spans);
    cover(law, (low + high) / 2, high, depth + 1, spans);
  } else {
    spans.push_back(span);
  }
}

}  // namespace

BlockFunction log_stable_quantile(double alpha) {
  const Kanter law(alpha);
  auto spans = std::make_shared<std::vector<Span>>();
  // From a lower tail of exp(-600) to an upper one of exp(-40), beyond which it is a pure power.
  double y = law.floor() - 6.4;
  for (double step = 1; spans->empty() || spans->back().logits.back() < 40; y += step) {
    step = std::max(0.8, 0.7 * (y - law.floor()));
    cover(law, y, y + step, 0, *spans);
  }
  return [spans, alpha](std::size_t n, const double* p, const double* q, double* out) {
    const double lowest = spans->front().logits.front();
    const double highest = spans->back().logits.back();
    for (std::size_t i = 0; i < n; ++i) {
      const double logit = std::log(p[i] / q[i]);
      const double inside = std::clamp(logit, lowest, highest);
      const Span& span = *std::ranges::lower_bound(*spans, inside, {},
                                                   [](const Span& s) { return s.logits.back(); });
      out[i] = ((1 - alpha) * span(inside) + std::max(0.0, logit - highest)) / alpha;
    }
  };
}

}  // namespace riskalloc::detail
