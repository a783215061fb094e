#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "estimators/exposures/dense_rows.hpp"

namespace riskalloc::detail::solver {

/// factor * z[variable] + other_factor * z[other] <= limit
struct Bound {
  std::size_t variable;
  double factor;
  double limit;
  std::size_t other = 0;
  double other_factor = 0;
};

/// A risk that is nearer 0 than this share of the units' own is known only to that much.
inline constexpr double kSmallRisk = 1e-4;

/// A convex programme in z, whose first entries are the units' positions. It minimises
///
///     costs . z + (z - centre)' curvature (z - centre) / 2 - sum of budgets[j] log z[j]
///       + sum of masses[i] max(rows[i] . z - limits[i], 0).
///
/// The rows with a mass are hinges. They come first, and the other rows may not pass their limits.
struct Programme {
  Programme(std::size_t unit_count, std::size_t variables)
      : units(unit_count), costs(variables), rows(variables), equations(variables) {}

  std::span<double> add_row(double limit) {
    limits.push_back(limit);
    return rows.append();
  }
  std::span<double> add_equation(double value) {
    values.push_back(value);
    return equations.append();
  }

  std::size_t units;
  std::vector<double> costs;
  /// Symmetric, for the first variables. It may be null.
  const DenseRows* curvature = nullptr;
  std::vector<double> centre;
  std::vector<double> budgets;
  DenseRows rows;
  std::vector<double> limits;
  std::vector<double> masses;
  std::vector<Bound> bounds;
  /// equations[i] . z = values[i]
  DenseRows equations;
  std::vector<double> values;
};

struct Solution {
  std::vector<double> z;
  /// The multipliers of the rows, and then of the bounds.
  std::vector<double> prices;
  std::vector<double> equation_prices;
};

struct SolverStart {
  /// It need not be feasible.
  std::vector<double> z;
  /// About how far the rows' values have yet to move.
  double reach;
};

/// Mehrotra's interior-point method. If rounding keeps it from the relative tolerance, it returns
/// the best that it saw, so the caller must judge the result.
Solution solve_programme(const Programme& programme, const SolverStart& start, double tolerance,
                         Runner& runner);

}  // namespace riskalloc::detail::solver
