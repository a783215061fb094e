#include "copulas/generator_checks.hpp"

#include <array>
#include <cmath>
#include <string>

#include "core/sum.hpp"
#include "random/drivers.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::array kProbes = {0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98};

void check_agreement(const char* claim, double u, double found, double expected, double tolerance) {
  if (std::abs(found - expected) <= tolerance) return;
  fail(std::string("the generator is inconsistent: ") + claim + ", but at u = " + text(u) +
       " they are " + rounded(found, 6) + " and " + rounded(expected, 6));
}

void check_functions(const Generator& g, double u) {
  const double log_t = value_of(g, &Generator::log_phi, u);
  const double log_slope = value_of(g, &Generator::log_minus_phi_prime, u);
  if (!std::isfinite(log_t) || !std::isfinite(log_slope)) {
    fail(
        "phi must be positive and phi_prime negative, both within the range of the type, but at u "
        "= " +
        text(u) + " they are " + rounded(std::exp(log_t)) + " and " +
        rounded(-std::exp(log_slope)));
  }
  check_agreement("psi(phi(u)) must equal u", u, value_of(g, &Generator::psi_of_log, log_t), u,
                  1e-7);

  const double step = 1e-3 * std::min(u, 1 - u);
  const auto derivative = [&](auto function) {
    return (value_of(g, function, u + step) - value_of(g, function, u - step)) / (2 * step);
  };
  const double falls = -std::exp(log_slope - log_t);
  check_agreement("phi_prime / phi must equal the slope of log phi", u, falls,
                  derivative(&Generator::log_phi), 1e-4 * std::abs(falls));
  const double bends = value_of(g, &Generator::phi_prime_log_slope, u);
  check_agreement("phi_double_prime / phi_prime must equal the slope of log(-phi_prime)", u, bends,
                  derivative(&Generator::log_minus_phi_prime), 1e-4 * std::abs(bends));

  // psi' = 1 / phi', and psi'' = -phi'' / phi'^3.
  double first = 0;
  double second = 0;
  if (!g.log_psi_derivative(1, 1, &log_t, &first)) return;
  g.log_psi_derivative(2, 1, &log_t, &second);
  check_agreement("log_psi_derivative(1, phi(u)) must equal -log(-phi_prime(u))", u, first,
                  -log_slope, 1e-5);
  check_agreement("log_psi_derivative(2, phi(u)) must equal log(-phi_double_prime / phi_prime^3)",
                  u, second, std::log(-bends) - 2 * log_slope, 1e-5);
}

/// The mean of exp(-V phi(u)) is u.
void check_frailty(const Generator& g) {
  constexpr std::size_t kDraws = 1 << 16;
  std::array<double, kProbes.size()> log_t{};
  std::array<double, kProbes.size()> sums{};
  std::array<double, kProbes.size()> squares{};
  g.log_phi(kProbes.size(), kProbes.data(), log_t.data());
  PhiloxDrivers drivers(0, kMainStream);
  in_blocks(kDraws, [&](std::size_t first, std::size_t n) {
    Lanes log_v;
    Lanes term;
    drivers.seek(first, n);
    drivers.uniforms(0, log_v, term);
    g.log_frailties(n, log_v, term, log_v);
    check_log_frailties(n, log_v);
    for (std::size_t k = 0; k < kProbes.size(); ++k) {
      each(n, [&, shift = log_t.at(k)](auto i) { term[i] = smaller(log_v[i] + shift, 10); });
      math().exp(n, term, term);
      affine(n, 0, -1, term, term);
      math().exp(n, term, term);
      sums.at(k) += sum_of(n, term);
      squares.at(k) += math().dot(n, term, term);
    }
  });
  for (std::size_t k = 0; k < kProbes.size(); ++k) {
    const double mean = sums.at(k) / kDraws;
    const double variance = std::max(0.0, squares.at(k) / kDraws - square(mean));
    check_agreement("the mean of exp(-frailty phi(u)) must equal u", kProbes.at(k), mean,
                    kProbes.at(k), 6 * std::sqrt(variance / kDraws) + 10.0 / kDraws);
  }
}

}  // namespace

void check_log_frailties(std::size_t n, const double* log_v) {
  if (!std::isfinite(sum_of(n, log_v))) {
    fail(
        "the generator's frailty must be positive and finite; if it leaves the range of its type, "
        "supply wide_frailty and psi_of_log");
  }
}

void check_generator(const Generator& generator) {
  for (const double u : kProbes) check_functions(generator, u);
  check_frailty(generator);
}

}  // namespace riskalloc::detail
