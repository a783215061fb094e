#pragma once

#include <boost/test/unit_test.hpp>
#include <cmath>
#include <cstddef>
#include <functional>
#include <limits>
#include <random>
#include <stdexcept>
#include <string>
#include <tuple>
#include <vector>

#include "riskalloc/generic.hpp"

namespace generic = riskalloc::generic;

using RealTypes = std::tuple<float, double, long double>;

template <class Real>
constexpr long double kStep = std::numeric_limits<Real>::epsilon();

inline void check_near(long double found, long double expected, long double tolerance) {
  BOOST_CHECK_MESSAGE(std::abs(found - expected) <= tolerance, found << " is off " << expected
                                                                     << " by " << found - expected
                                                                     << ", beyond " << tolerance);
}

/// Within five of the sample's own standard errors.
inline void check_mean(const std::vector<long double>& sample,
                       const std::function<long double(long double)>& statistic,
                       long double expected) {
  long double sum = 0;
  long double squares = 0;
  for (const long double x : sample) {
    const long double gap = statistic(x) - expected;
    sum += gap;
    squares += gap * gap;
  }
  const auto n = static_cast<long double>(sample.size());
  check_near(expected + sum / n, expected, 5 * std::sqrt(squares - sum * sum / n) / n);
}

inline void check_share(std::size_t hits, std::size_t draws, long double probability) {
  const auto n = static_cast<long double>(draws);
  check_near(static_cast<long double>(hits) / n, probability,
             5 * std::sqrt(probability * (1 - probability) / n));
}

template <class Error = std::invalid_argument>
void check_refusal(const std::function<void()>& call, const std::string& words) {
  try {
    call();
    BOOST_ERROR("nothing was thrown in place of: " << words);
  } catch (const Error& error) {
    BOOST_CHECK_MESSAGE(std::string(error.what()).find(words) != std::string::npos, error.what());
  }
}

/// A user's generator, with the required members only and no care for digits: Ali, Mikhail and
/// Haq's, whose frailty is geometric.
template <class Real>
struct AliMikhailHaq {
  using result_type = Real;
  Real theta;

  Real psi(Real t) const { return (1 - theta) / (std::exp(t) - theta); }
  Real phi(Real u) const { return std::log((1 - theta * (1 - u)) / u); }
  Real phi_prime(Real u) const { return theta / (1 - theta * (1 - u)) - 1 / u; }
  Real phi_double_prime(Real u) const {
    return 1 / (u * u) - std::pow(theta / (1 - theta * (1 - u)), Real{2});
  }
  template <class Engine>
  Real frailty(Engine& engine) const {
    return static_cast<Real>(
        1 + std::geometric_distribution<int>(1 - static_cast<double>(theta))(engine));
  }
};

/// A generator with its optional members hidden.
template <class G>
struct RequiredOnly {
  using result_type = typename G::result_type;
  G full;

  result_type psi(result_type t) const { return full.psi(t); }
  result_type phi(result_type u) const { return full.phi(u); }
  result_type phi_prime(result_type u) const { return full.phi_prime(u); }
  result_type phi_double_prime(result_type u) const { return full.phi_double_prime(u); }
  template <class Engine>
  result_type frailty(Engine& engine) const {
    return full.wide_frailty(engine).value();
  }
};
