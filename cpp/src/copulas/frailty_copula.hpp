#pragma once

#include <cstddef>

#include "copulas/copula_core.hpp"

namespace riskalloc::detail {

/// Arrays of probabilities and their complements.
template <class T>
struct TailArrays {
  T* lower;
  T* upper;
};
using TailsIn = TailArrays<const double>;
using TailsOut = TailArrays<double>;

/// A copula whose units are independent and alike given a common state. A family supplies that
/// conditional law of one uniform; sampling, scores and survival forms follow here.
class FrailtyCopula : public CopulaCore {
 public:
  explicit FrailtyCopula(bool survival) : survival_(survival) {}

  void draw(Drivers& drivers, Laws laws, Columns values, Columns state,
            Columns scratch) const final;
  void scores(std::size_t n, Laws laws, Columns values, Columns state, Columns scratch,
              Columns out) const final;
  Edge edge(std::size_t unit, std::size_t units, bool upper) const final;
  void edge_density(std::size_t n, bool upper, Columns state, double* out) const final;
  void own_term(std::size_t n, const Law& law, const double* x, Columns state, double* term,
                double* latent) const final;
  std::unique_ptr<Factorisation> factorise(std::span<const double> sensitivities) const final;

  /// The conditional law of a unit's value. `density` is the copula's, without the marginal's.
  void unit_quantiles(std::size_t n, const Law& law, Columns state, TailsIn p, double* x) const;
  virtual void unit_tails(std::size_t n, const Law& law, Columns state, const double* x, TailsOut p,
                          double* density) const;
  /// The same for a unit's uniform, strictly between 0 and 1.
  void uniform_tails(std::size_t n, Columns state, TailsIn u, TailsOut p, double* density) const {
    own_tails(n, state, oriented(u), oriented(p), density);
  }
  /// The density of the value, the marginal's included.
  virtual void unit_densities(std::size_t n, const Law& law, Columns state, const double* x,
                              double* out) const;

  /// 1 if the units rise continuously with the state's one driver, -1 if they fall, and else 0.
  double state_direction() const { return !has_continuous_state() ? 0 : (survival_ ? -1 : 1); }

 protected:
  bool is_survival() const { return survival_; }
  template <class T>
  TailArrays<T> oriented(TailArrays<T> tails) const {
    return survival_ ? TailArrays<T>{tails.upper, tails.lower} : tails;
  }

 private:
  virtual bool has_continuous_state() const { return false; }

  // These see the family's own form, never the survival one.
  virtual void own_quantiles(std::size_t n, Columns state, TailsIn p, TailsOut u) const = 0;
  virtual void own_tails(std::size_t n, Columns state, TailsIn u, TailsOut p,
                         double* density) const = 0;
  /// The derivative of the log density by u.
  virtual void own_slopes(std::size_t n, Columns state, TailsIn u, double* out) const = 0;
  virtual Edge own_edge(bool upper) const = 0;
  virtual void own_edge_density(std::size_t n, bool upper, Columns state, double* out) const = 0;

  bool survival_;
};

}  // namespace riskalloc::detail
