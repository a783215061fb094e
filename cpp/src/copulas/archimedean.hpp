#pragma once

#include <cstddef>
#include <functional>

#include "copulas/frailty_copula.hpp"
#include "core/log_polynomial.hpp"

namespace riskalloc::detail {

/// Marshall and Olkin: U = psi(E / V), with a frailty V and a unit exponential E. The first column
/// of the state is log V; a family may keep more.
class ArchimedeanCopula : public FrailtyCopula {
 public:
  using FrailtyCopula::FrailtyCopula;

  std::size_t factors() const override { return 1; }
  std::size_t state_width() const override { return 3; }
  StateInference state_inference(Laws laws) const final;
  std::unique_ptr<CommonFactor> common_factor(std::size_t units) const final;

 protected:
  /// Given log t, where t is the sum of phi(u_j) over the units, sets what `inverse` and
  /// `own_edge_density` read of the state to its mean. With M_k = |the k-th derivative of psi at
  /// t|, the mean of V is M_(d+1) / M_d.
  using Posterior = std::function<void(std::size_t n, const double* log_t, Columns state)>;

  /// Exponents stop here, where a probability is 0 already and products still fit.
  static constexpr double kLargestExponent = 600;

  /// Fills the other two columns: 1 / V with sign * log V capped, and what the cap cut off.
  static void split_exponent(std::size_t n, double sign, Columns state);

  /// For a family whose M_k is one function of t times P_k(y): sets `log_v` to the log of
  /// P_(d+1)(y) / P_d(y), and `log_moment` to log P_d(y).
  struct MomentPolynomials {
    MomentPolynomials(double first, const LogPolynomial::Recurrence& recurrence, std::size_t units)
        : own(first, recurrence, units), next(first, recurrence, units + 1) {}
    void operator()(std::size_t n, const double* log_y, double* log_v, double* log_moment) const {
      own(n, log_y, log_moment);
      next(n, log_y, log_v);
      add_multiple(n, -1, log_moment, log_v);
    }
    LogPolynomial own;
    LogPolynomial next;
  };

 private:
  /// psi(E / V), given minus E.
  virtual void generator(std::size_t n, Columns state, const double* minus_e, TailsOut u) const = 0;
  /// Minus E = -V phi(u), where phi inverts psi, and `pull` = -u V phi'(u).
  virtual void inverse(std::size_t n, Columns state, TailsIn u, double* minus_e,
                       double* pull) const = 0;
  /// u phi''(u) / phi'(u)
  virtual void bend(std::size_t n, TailsIn u, double* out) const = 0;
  /// log phi(u)
  virtual void log_inverse(std::size_t n, TailsIn u, double* out) const = 0;
  virtual Posterior posterior(std::size_t units) const = 0;
  /// The law of log V, as many light atoms by rising value. By default it is read off the one
  /// driver.
  virtual std::vector<Atom> log_frailty_law() const;

  void own_quantiles(std::size_t n, Columns state, TailsIn p, TailsOut u) const final;
  void own_tails(std::size_t n, Columns state, TailsIn u, TailsOut p, double* density) const final;
  void own_slopes(std::size_t n, Columns state, TailsIn u, double* out) const final;
  void own_edge_density(std::size_t n, bool /*upper*/, Columns /*state*/,
                        double* out) const override {
    fill(n, 0, out);
  }
};

}  // namespace riskalloc::detail
