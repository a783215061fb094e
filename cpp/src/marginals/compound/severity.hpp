#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "core/fourier.hpp"
#include "marginals/tail_table.hpp"

namespace riskalloc::detail {

/// Some atoms, with the mass on each side of any point.
class AtomTails {
 public:
  explicit AtomTails(std::vector<Atom> atoms);

  std::span<const Atom> atoms() const { return atoms_; }
  double mass() const { return below_.back(); }
  Tails at(double x) const;

 private:
  std::vector<Atom> atoms_;
  std::vector<double> below_;
  std::vector<double> from_;
};

/// The size Y of a claim, given that it is not zero.
class Severity {
 public:
  explicit Severity(const Law& law);

  /// The probability of what is given.
  double nonzero() const { return nonzero_; }
  const AtomTails& atoms() const { return atoms_; }
  /// The mass that is not on those atoms, and its part on each side of x.
  double continuous() const { return continuous_; }
  void continuous_tails(std::size_t n, const double* x, double* lower, double* upper) const;

  double quantile(Tails p) const;
  /// Smaller claims are negligible.
  double least() const { return least_; }
  /// A size that few claims of either sign pass.
  double typical() const;
  /// 1 - E exp(-t Y)
  double laplace_gap(double t) const;

  /// Puts min(Y, cap) on the multiples of `step`, each value on four neighbours so that three
  /// moments stay. Returns the terms of (1 - E z^(Y / step)) / (1 - z) at z = exp(-decay), wrapped
  /// around `length`, and beside them the same for the atoms alone.
  std::vector<Pair> on_grid(double step, double cap, double decay, std::size_t length) const;

 private:
  /// Integrals from 0 of the two tails of `on_grid`, times 1, y and y^2.
  struct Moments {
    double to;
    std::array<Pair, 3> sums;
  };
  void sum_moments();

  TailTable table_;
  Tails beside_zero_;
  double nonzero_;
  AtomTails atoms_;
  double continuous_;
  double least_;
  /// Up to each edge of the table. On a coarse grid, most panels lie in the first cell.
  std::vector<Moments> moments_;
};

}  // namespace riskalloc::detail
