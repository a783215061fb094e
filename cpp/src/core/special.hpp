#pragma once

// Scalar special functions. Boost is slow to compile, so only special.cpp sees it.

#include <functional>

namespace riskalloc::detail {

/// A probability and its complement, each to full relative accuracy.
struct Tails {
  double lower;
  double upper;
};

double log_gamma(double x);
/// Gamma(x) / Gamma(x + delta)
double gamma_ratio(double x, double delta);
double digamma(double x);
double trigamma(double x);

double normal_pdf(double z);
double normal_cdf(double z);
double normal_quantile(Tails p);

/// For unit rate.
Tails gamma_tails(double shape, double x);
double gamma_pdf(double shape, double x);
double gamma_quantile(double shape, Tails p);
/// Stays finite where the quantile itself underflows.
double log_gamma_quantile(double shape, Tails p);

/// At a point given with its complement.
Tails beta_tails(double a, double b, Tails x);
double beta_quantile(double a, double b, Tails p);

Tails student_tails(double df, double t);
double student_quantile(double df, Tails p);

/// The root of an increasing function, to full precision. The search starts between `low` and
/// `high` and widens until it holds the root.
double increasing_root(const std::function<double(double)>& function, double low, double high);

/// Adaptive Gauss-Kronrod quadrature to a relative tolerance, for an integrand of one sign.
double integrate(const std::function<double(double)>& function, double low, double high,
                 double tolerance = 1e-13);

}  // namespace riskalloc::detail
