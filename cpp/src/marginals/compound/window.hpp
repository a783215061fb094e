#pragma once

#include <complex>
#include <cstddef>
#include <map>
#include <vector>

#include "marginals/compound/claims.hpp"

namespace riskalloc::detail {

/// The remainder's mass on each side of evenly spaced points.
struct RemainderWindow {
  /// By a cubic through the four nearest.
  Tails at(double x) const;
  double point(std::size_t k) const { return first + step * static_cast<double>(k); }

  double width = 0;
  double first = 0;
  double step = 0;
  std::vector<Tails> tails;
};

/// Inverts the transform of the sum of claims, less that of the listed outcomes.
class RemainderTransform {
 public:
  /// No total lies below `start`.
  RemainderTransform(const Claims& claims, const ListedOutcomes& listed, double start);

  double mass() const { return mass_; }
  /// From the start over this width, in so many steps.
  RemainderWindow window(double width, std::size_t steps);

 private:
  using Complex = std::complex<double>;

  /// What depends on the number of steps alone.
  struct Circle {
    explicit Circle(std::size_t steps);
    RealFourier fourier;
    double decay;
    /// 1 - z at each term, and what undoes the damping at each point.
    std::vector<Complex> differences;
    std::vector<double> growth;
  };

  /// The remainder's mass less its transform times exp(log_shift), given the severity's mass less
  /// its transform, in all and on the atoms.
  Complex gap_at(Complex gap, Complex atoms_gap, Complex log_shift) const;

  const Claims& claims_;
  const ListedOutcomes& listed_;
  double start_;
  double on_atoms_;
  double beside_one_;
  double mass_;
  std::map<std::size_t, Circle> circles_;
};

}  // namespace riskalloc::detail
