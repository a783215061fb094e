#pragma once

#include "riskalloc/core/standard.hpp"
//
#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <limits>
#include <stdexcept>
#include <vector>

#include "riskalloc/core/rule.hpp"
#include "riskalloc/generic/checks.hpp"
#include "riskalloc/generic/contributions.hpp"
#include "riskalloc/generic/ranked_rows.hpp"

namespace riskalloc::generic {

namespace detail {

/// The sum of the weights, which is 1 but for rounding.
template <std::floating_point Real>
Working<Real> checked_mixture(const std::vector<Real>& levels, const std::vector<Real>& weights) {
  if (levels.empty()) throw std::invalid_argument("levels must hold at least one confidence level");
  check_size("weights", weights.size(), levels.size(), "level");
  CompensatedSum<Working<Real>> mass;
  for (std::size_t k = 0; k < levels.size(); ++k) {
    check(levels[k] >= 0 && levels[k] < 1, element("levels", k), "at least 0 and below 1",
          levels[k]);
    check(weights[k] >= 0 && std::isfinite(weights[k]), element("weights", k),
          "finite and not negative", weights[k]);
    mass += weights[k];
  }
  const double slack = std::max<double>(1e-9, 4 * std::numeric_limits<Real>::epsilon());
  check(std::abs(mass.value() - 1) <= slack, "the sum of weights", "1", mass.value());
  return mass.value();
}

/// The number of rows beyond a level, which may be a fraction. One that is whole but for the
/// rounding of the level is whole: 0.95 and 1 - 0.05 must leave out the same row.
template <std::floating_point Real>
Working<Real> rows_beyond(Real level, std::size_t rows) {
  const auto count = static_cast<Working<Real>>(rows);
  const auto tail = (1 - static_cast<Working<Real>>(level)) * count;
  const auto whole = std::round(tail);
  const bool is_whole =
      whole > 0 && std::abs(tail - whole) <= std::numeric_limits<Real>::epsilon() * count;
  return is_whole ? whole : tail;
}

}  // namespace detail

/// Weighted V@R (Cherny and Orlov, section 3.1): the mixture of expected shortfalls at these
/// confidence levels, with weights that add up to 1. Level 0 is the mean. Each row is an equally
/// likely scenario of the units' losses.
template <RowRange Rows>
RiskContributions<detail::CellOf<Rows>> weighted_var_contributions(
    Rows&& rows, const std::vector<detail::CellOf<Rows>>& levels,
    const std::vector<detail::CellOf<Rows>>& weights, Rule rule = Rule::linear) {
  using Real = detail::CellOf<Rows>;
  using Work = detail::Working<Real>;
  const Work mass = detail::checked_mixture(levels, weights);
  const detail::RankedRows<Real> table(rows);
  std::vector<Work> tails(levels.size());
  for (std::size_t k = 0; k < levels.size(); ++k)
    tails[k] = detail::rows_beyond(levels[k], table.size());
  // Each shortfall spreads its weight evenly over its tail. Counting rows subtracts no two values
  // of Psi, and gives the row on the boundary its fraction.
  const auto weight = [&](std::size_t above, std::size_t count) {
    Work sum = 0;
    for (std::size_t k = 0; k < tails.size(); ++k) {
      const Work in_tail =
          std::clamp<Work>(tails[k] - static_cast<Work>(above), 0, static_cast<Work>(count));
      sum += weights[k] * (in_tail / tails[k]);
    }
    return sum / mass;
  };
  return detail::distortion_contributions(table, weight, rule);
}

}  // namespace riskalloc::generic
