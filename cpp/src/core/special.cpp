#include "core/special.hpp"

#include <algorithm>
#include <boost/math/distributions/students_t.hpp>
#include <boost/math/quadrature/gauss_kronrod.hpp>
#include <boost/math/special_functions/beta.hpp>
#include <boost/math/special_functions/digamma.hpp>
#include <boost/math/special_functions/erf.hpp>
#include <boost/math/special_functions/gamma.hpp>
#include <boost/math/special_functions/trigamma.hpp>
#include <boost/math/tools/toms748_solve.hpp>
#include <cmath>
#include <cstdint>
#include <numbers>
#include <queue>

#include "core/sum.hpp"
#include "riskalloc/core/checks.hpp"

namespace riskalloc::detail {
namespace {

namespace bm = boost::math;
using Policy = bm::policies::policy<bm::policies::promote_double<false>,
                                    bm::policies::overflow_error<bm::policies::ignore_error>>;
using Student = bm::students_t_distribution<double, Policy>;

/// Beyond this shape Boost's series need too many terms, and expansions are exact to rounding.
constexpr double kHugeShape = 1e7;
/// Beyond this, t^2 would overflow, and the tail of Student's t is a pure power.
constexpr double kHugeStudent = 1e100;

/// The Cornish-Fisher series of a gamma quantile, less the shape.
double gamma_excess(double shape, double z) {
  const double root = std::sqrt(shape);
  const double z2 = z * z;
  return z * root + (z2 - 1) / 3 + z * (z2 - 7) / (36 * root) -
         ((3 * z2 + 7) * z2 - 16) / (810 * shape) +
         z * ((9 * z2 + 256) * z2 - 433) / (38880 * shape * root);
}

}  // namespace

double log_gamma(double x) { return bm::lgamma(x, Policy()); }
double gamma_ratio(double x, double delta) { return bm::tgamma_delta_ratio(x, delta, Policy()); }
double digamma(double x) { return bm::digamma(x, Policy()); }
double trigamma(double x) { return bm::trigamma(x, Policy()); }

double normal_pdf(double z) {
  return std::exp(-0.5 * z * z) * std::numbers::inv_sqrtpi / std::numbers::sqrt2;
}

double normal_cdf(double z) { return 0.5 * std::erfc(-z / std::numbers::sqrt2); }

double normal_quantile(Tails p) {
  const double size = std::numbers::sqrt2 * bm::erfc_inv(2 * std::min(p.lower, p.upper), Policy());
  return p.lower < p.upper ? -size : size;
}

Tails gamma_tails(double shape, double x) {
  if (x <= 0) return {0, 1};
  if (x == kInfinity) return {1, 0};
  if (shape > kHugeShape) {
    double z = std::clamp((x - shape) / std::sqrt(shape), -50.0, 50.0);
    for (int step = 0; step < 12 && std::abs(z) < 50; ++step) {
      z += (x - shape - gamma_excess(shape, z)) / std::sqrt(shape);
    }
    return {normal_cdf(z), normal_cdf(-z)};
  }
  if (x > shape) {
    const double upper = bm::gamma_q(shape, x, Policy());
    return {1 - upper, upper};
  }
  const double lower = bm::gamma_p(shape, x, Policy());
  return {lower, lower < 0.9 ? 1 - lower : bm::gamma_q(shape, x, Policy())};
}

double gamma_pdf(double shape, double x) { return bm::gamma_p_derivative(shape, x, Policy()); }

double gamma_quantile(double shape, Tails p) {
  if (p.lower <= 0) return 0;
  if (p.upper <= 0) return kInfinity;
  if (shape > kHugeShape) return shape + gamma_excess(shape, normal_quantile(p));
  return p.lower < p.upper ? bm::gamma_p_inv(shape, p.lower, Policy())
                           : bm::gamma_q_inv(shape, p.upper, Policy());
}

double log_gamma_quantile(double shape, Tails p) {
  const double log_lower = p.lower < p.upper ? std::log(p.lower) : std::log1p(-p.upper);
  const double leading = (log_lower + log_gamma(1 + shape)) / shape;
  return leading < -37 ? leading : std::log(gamma_quantile(shape, p));
}

Tails beta_tails(double a, double b, Tails x) {
  if (x.lower <= x.upper)
    return {bm::ibeta(a, b, x.lower, Policy()), bm::ibetac(a, b, x.lower, Policy())};
  return {bm::ibetac(b, a, x.upper, Policy()), bm::ibeta(b, a, x.upper, Policy())};
}

double beta_quantile(double a, double b, Tails p) {
  if (std::min(a, b) > kHugeShape / 100) {
    // The Cornish-Fisher series to the skewness, whose error is under 1e-4 deviations.
    const double z = normal_quantile(p);
    const double sum = a + b;
    return (a + z * std::sqrt(a * (b / (sum + 1))) + (z * z - 1) * (b - a) / (3 * (sum + 2))) / sum;
  }
  return p.lower < p.upper ? bm::ibeta_inv(a, b, p.lower, Policy())
                           : bm::ibetac_inv(a, b, p.upper, Policy());
}

Tails student_tails(double df, double t) {
  const double size = std::abs(t);
  const double tail = size > kHugeStudent ? student_tails(df, -kHugeStudent).lower *
                                                std::pow(kHugeStudent / size, df)
                                          : bm::cdf(Student(df), -size);
  return t < 0 ? Tails{tail, 1 - tail} : Tails{1 - tail, tail};
}

double student_quantile(double df, Tails p) {
  const double tail = std::min(p.lower, p.upper);
  const double sign = p.lower < p.upper ? -1 : 1;
  if (tail <= 0) return sign * kInfinity;
  if (tail >= 0.5) return 0;
  const double log_scale = -std::log(gamma_ratio(df / 2, 0.5) * std::sqrt(df * std::numbers::pi));
  const double log_power_law =
      0.5 * std::log(df) + (log_scale - 0.5 * std::log(df) - std::log(tail)) / df;
  if (log_power_law > 20 + std::log1p(df)) return sign * std::exp(log_power_law);
  double size = -bm::quantile(Student(df), tail);
  if (tail < 0.4) {
    // Boost's closed forms for small whole df lose digits far out; one Newton step restores them.
    const double density = std::exp(log_scale - (df + 1) / 2 * std::log1p(size * size / df));
    if (density > 1e-300) size += (student_tails(df, -size).lower - tail) / density;
  }
  return sign * size;
}

double increasing_root(const std::function<double(double)>& function, double low, double high) {
  double at_low = function(low);
  double at_high = function(high);
  for (double step = high - low; at_low > 0 || at_high < 0; step *= 2) {
    if (!std::isfinite(step) || step <= 0) fail("no finite value solves the equation");
    if (at_low > 0) {
      high = std::exchange(low, low - step);
      at_high = std::exchange(at_low, function(low));
    } else {
      low = std::exchange(high, high + step);
      at_low = std::exchange(at_high, function(high));
    }
  }
  std::uintmax_t steps = 300;
  const auto bracket = bm::tools::toms748_solve(
      function, low, high, at_low, at_high, bm::tools::eps_tolerance<double>(), steps, Policy());
  return bracket.first + (bracket.second - bracket.first) / 2;
}

double integrate(const std::function<double(double)>& function, double low, double high,
                 double tolerance) {
  // Always splitting the worst piece copes with steps and kinks, where Boost's recursion, which
  // halves the tolerance at each split, would run to its depth limit everywhere.
  struct Piece {
    double low;
    double high;
    double value;
    double error;
    bool operator<(const Piece& other) const { return error < other.error; }
  };
  std::priority_queue<Piece> pieces;
  Sum value;
  Sum error;
  const auto add = [&](double from, double to) {
    const double half = (to - from) / 2;
    Piece piece{from, to, 0, 0};
    piece.value = bm::quadrature::gauss_kronrod<double, 21>::integrate(
        [&](double t) { return half * function(from + half * (1 + t)); }, -1, 1, 0, 0,
        &piece.error);
    value += piece.value;
    error += piece.error;
    pieces.push(piece);
  };
  add(low, high);
  while (error.value() > tolerance * std::abs(value.value()) && pieces.size() < 2000) {
    const Piece worst = pieces.top();
    pieces.pop();
    value += -worst.value;
    error += -worst.error;
    add(worst.low, (worst.low + worst.high) / 2);
    add((worst.low + worst.high) / 2, worst.high);
  }
  return value.value();
}

}  // namespace riskalloc::detail
