#pragma once

#include "riskalloc/core/standard.hpp"
//
#include <cmath>
#include <cstddef>

#include "riskalloc/core/rule.hpp"
#include "riskalloc/generic/checks.hpp"
#include "riskalloc/generic/contributions.hpp"
#include "riskalloc/generic/ranked_rows.hpp"

namespace riskalloc::generic {

/// MINV@R (Cherny and Orlov, (1.5)): the expected worst of n independent copies, for real n >= 1.
/// Its distortion is Psi(s) = 1 - (1 - s)^n. Each row is an equally likely scenario of the units'
/// losses.
template <RowRange Rows>
RiskContributions<detail::CellOf<Rows>> min_var_contributions(Rows&& rows, detail::CellOf<Rows> n,
                                                              Rule rule = Rule::linear) {
  using Real = detail::CellOf<Rows>;
  using Work = detail::Working<Real>;
  detail::check(n >= 1 && std::isfinite(n), "n", "finite and at least 1", n);
  const detail::RankedRows<Real> table(rows);
  // The log probability that all n copies miss `some` rows out of `all`.
  const auto log_miss = [n](std::size_t some, std::size_t all) {
    return -n * std::log1p(static_cast<Work>(some) / static_cast<Work>(all - some));
  };
  // The worst copy lies in a group if all miss the rows above it, and then not all miss the group.
  // This product keeps the digits that a difference of Psi would lose.
  const auto weight = [&](std::size_t above, std::size_t count) {
    const std::size_t left = table.size() - above;
    const Work reached = std::exp(log_miss(above, table.size()));
    return count == left ? reached : reached * -std::expm1(log_miss(count, left));
  };
  return detail::distortion_contributions(table, weight, rule);
}

}  // namespace riskalloc::generic
