#pragma once

#include <bit>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <memory>
#include <utility>

#include "riskalloc/copulas/copula.hpp"
#include "riskalloc/generic/generator.hpp"

namespace riskalloc {
namespace detail {

/// SplitMix64, started from one uniform, so that any frailty sampler takes one driver.
class DriverEngine {
 public:
  using result_type = std::uint64_t;

  DriverEngine(double u, double complement)
      : state_(std::bit_cast<std::uint64_t>(u < complement ? u : -complement)) {
    state_ = (*this)();
  }

  static constexpr result_type min() { return 0; }
  static constexpr result_type max() { return std::numeric_limits<result_type>::max(); }

  result_type operator()() {
    result_type bits = state_ += 0x9E3779B97F4A7C15;
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9;
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB;
    return bits ^ (bits >> 31);
  }

 private:
  result_type state_;
};

/// A generator on blocks, in logarithms. An output may be the same array as an input.
class Generator {
 public:
  virtual ~Generator() = default;

  /// Whether the frailties rise with u. If not, they are a scrambled function of it.
  virtual bool has_frailty_quantile() const = 0;
  virtual void log_frailties(std::size_t n, const double* u, const double* complement,
                             double* out) const = 0;
  virtual void psi_of_log(std::size_t n, const double* log_t, double* out) const = 0;
  virtual void log_phi(std::size_t n, const double* u, double* out) const = 0;
  virtual void log_minus_phi_prime(std::size_t n, const double* u, double* out) const = 0;
  /// phi''(u) / phi'(u)
  virtual void phi_prime_log_slope(std::size_t n, const double* u, double* out) const = 0;
  /// Returns false if the generator does not know its higher derivatives.
  virtual bool log_psi_derivative(std::size_t order, std::size_t n, const double* log_t,
                                  double* out) const = 0;
};

template <generic::ArchimedeanGenerator G>
class UserGenerator final : public Generator {
 public:
  explicit UserGenerator(G g) : g_(std::move(g)) {}

  bool has_frailty_quantile() const override { return kHasQuantile; }
  void log_frailties(std::size_t n, const double* u, const double* complement,
                     double* out) const override {
    for (std::size_t i = 0; i < n; ++i) {
      if constexpr (kHasQuantile) {
        out[i] = static_cast<double>(std::log(g_.frailty_quantile(u[i], complement[i])));
      } else {
        DriverEngine engine(u[i], complement[i]);
        out[i] = static_cast<double>(generic::detail::wide_frailty(g_, engine).log());
      }
    }
  }
  void psi_of_log(std::size_t n, const double* log_t, double* out) const override {
    map(n, log_t, out, [&](Real x) { return generic::detail::psi_of_log(g_, x); });
  }
  void log_phi(std::size_t n, const double* u, double* out) const override {
    map(n, u, out, [&](Real x) { return generic::detail::log_phi(g_, x); });
  }
  void log_minus_phi_prime(std::size_t n, const double* u, double* out) const override {
    map(n, u, out, [&](Real x) { return generic::detail::log_minus_phi_prime(g_, x); });
  }
  void phi_prime_log_slope(std::size_t n, const double* u, double* out) const override {
    map(n, u, out, [&](Real x) { return generic::detail::phi_prime_log_slope(g_, x); });
  }
  bool log_psi_derivative([[maybe_unused]] std::size_t order, [[maybe_unused]] std::size_t n,
                          [[maybe_unused]] const double* log_t,
                          [[maybe_unused]] double* out) const override {
    if constexpr (requires(Real t) { g_.log_psi_derivative(order, t); }) {
      map(n, log_t, out, [&](Real x) { return g_.log_psi_derivative(order, std::exp(x)); });
      return true;
    } else {
      return false;
    }
  }

 private:
  using Real = typename G::result_type;
  static constexpr bool kHasQuantile = requires(const G& g, Real p) { g.frailty_quantile(p, p); };

  template <class Function>
  static void map(std::size_t n, const double* in, double* out, Function function) {
    for (std::size_t i = 0; i < n; ++i) out[i] = static_cast<double>(function(in[i]));
  }

  G g_;
};

Copula checked_generator(std::shared_ptr<const Generator> generator, bool survival);

}  // namespace detail

namespace copulas {

/// The Archimedean copula of your own generator, which is called from several threads at once.
/// Throws unless its functions agree with one another and with its frailty.
///
/// Two more members are optional. `frailty_quantile(p, q)`, where q = 1 - p, lets the estimators
/// aim at the tail, which makes them far more accurate. `log_psi_derivative(k, t)`, the log of the
/// absolute k-th derivative of psi, serves draws that were made elsewhere.
template <generic::ArchimedeanGenerator G>
Copula custom(G generator, bool survival = false) {
  static_assert(!std::same_as<typename G::result_type, float>,
                "a float generator is too coarse for tail probabilities; use double");
  return detail::checked_generator(std::make_shared<detail::UserGenerator<G>>(std::move(generator)),
                                   survival);
}

}  // namespace copulas
}  // namespace riskalloc
