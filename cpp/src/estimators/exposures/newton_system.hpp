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

  /// Prepares `solve` for the diagonal matrix D, near the point z. What a row's D has beyond `most`
  /// would drown the other terms in rounding, so it is solved for apart, like an equation.
  void factorise(std::span<const double> diagonal, double most, std::span<const double> z);
  /// Replaces its arguments by the x, p and y with
  /// Q x + A' p + E' y = top, A x - p / D = middle and E x = bottom.
  void solve(std::span<double> top, std::span<double> middle, std::span<double> bottom) const;

 private:
  void set_stiff_rows_apart(double most);
  void stiffen_by_equations(double stiffness, std::span<const double> z);

  const Programme& programme_;
  Runner& runner_;
  std::vector<Bound> bounds_;
  DenseRows factor_;
  std::vector<double> stiffnesses_;
  /// D, less what was set apart.
  std::vector<double> diagonal_;
  /// The stiff rows' numbers, and the inverse of what was set apart.
  std::vector<std::size_t> stiff_;
  std::vector<double> softnesses_;
  /// The equations and then the stiff rows; each solved by `factor_`; the factor of their products.
  DenseRows apart_;
  DenseRows solved_;
  DenseRows complement_;
};

}  // namespace riskalloc::detail::solver
