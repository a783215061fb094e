#pragma once

#include <span>
#include <vector>

#include "estimators/exposures/programme.hpp"

namespace riskalloc::detail::solver {

/// The linear maps of a programme. Its inequalities A are the rows, the bounds, and -z[j] <= 0 for
/// each budget, in this order. E stands for its equations, and Q for its curvature.
class NewtonSystem {
 public:
  NewtonSystem(const Programme& programme, Runner& runner);

  std::size_t inequalities() const { return programme_.rows.size() + bounds_.size(); }
  double limit(std::size_t i) const;

  /// out = A z
  void multiply(std::span<const double> z, std::span<double> out) const;
  /// sums += A' weights
  void add_weighted(std::span<const double> weights, std::span<double> sums) const;

  /// Prepares `solve` for the diagonal matrix D, near the point z.
  void factorise(std::span<const double> diagonal, std::span<const double> z);
  /// Replaces `top` and `bottom` by the x and y with (Q + A' D A) x + E' y = top and E x = bottom.
  void solve(std::span<double> top, std::span<double> bottom) const;

 private:
  void stiffen_by_equations(double stiffness, std::span<const double> z);

  const Programme& programme_;
  Runner& runner_;
  std::vector<Bound> bounds_;
  DenseRows factor_;
  std::vector<double> stiffnesses_;
  /// The equations, each solved by `factor_`, and the factor of their products with E.
  DenseRows solved_;
  DenseRows complement_;
};

}  // namespace riskalloc::detail::solver
