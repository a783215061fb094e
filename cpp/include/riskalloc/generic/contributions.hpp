#pragma once

#include "riskalloc/core/standard.hpp"
//
#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <functional>
#include <vector>

#include "riskalloc/core/rule.hpp"
#include "riskalloc/generic/checks.hpp"
#include "riskalloc/generic/ranked_rows.hpp"

namespace riskalloc::generic {

template <std::floating_point Real = double>
struct RiskContributions {
  /// The risk of the rows' totals.
  Real total;
  /// One per unit. They add up to the total under the linear rule.
  std::vector<Real> contributions;
};

namespace detail {

/// Keeps what each addition rounds away (Neumaier), so that the error does not grow with the rows.
template <std::floating_point Real>
class CompensatedSum {
 public:
  void operator+=(Real term) {
    const Real next = sum_ + term;
    lost_ += std::abs(sum_) >= std::abs(term) ? (sum_ - next) + term : (term - next) + sum_;
    sum_ = next;
  }
  Real value() const { return sum_ + lost_; }

 private:
  Real sum_ = 0;
  Real lost_ = 0;
};

/// Cherny and Orlov, theorem 3.1, for equally likely rows of losses. With their distortion Psi and
/// M rows, `weight(above, count)` is Psi((above + count) / M) - Psi(above / M).
template <std::floating_point Real, class Weight>
RiskContributions<Real> distortion_contributions(const RankedRows<Real>& table,
                                                 const Weight& weight, Rule rule) {
  using Work = Working<Real>;
  CompensatedSum<Work> total;
  std::vector<CompensatedSum<Work>> sums(table.units());
  std::vector<Work> shares;
  std::vector<Real> losses;
  for (std::size_t above = 0; above < table.size();) {
    const auto group = table.group_at(above);
    const Work even_share = weight(above, group.size()) / static_cast<Work>(group.size());
    if (even_share == 0) break;  // Psi is concave, so no later row has weight.
    for (const auto& row : group) total += even_share * row.total;

    // Linear, (3.2): tied rows share alike. Directional, (3.1): each unit ranks them by its own
    // loss.
    const bool ranks_ties = rule == Rule::directional && group.size() > 1;
    shares.clear();
    for (std::size_t k = 0; k < group.size(); ++k)
      shares.push_back(ranks_ties ? weight(above + k, 1) : even_share);
    for (std::size_t unit = 0; unit < table.units(); ++unit) {
      losses.clear();
      for (const auto& row : group) losses.push_back(table.cell(row, unit));
      if (ranks_ties) std::ranges::sort(losses, std::greater());
      for (std::size_t k = 0; k < group.size(); ++k) sums[unit] += shares[k] * losses[k];
    }
    above += group.size();
  }
  RiskContributions<Real> result{checked_result("the total", static_cast<Real>(total.value())), {}};
  for (const auto& sum : sums) {
    result.contributions.push_back(
        checked_result("a contribution", static_cast<Real>(sum.value())));
  }
  return result;
}

}  // namespace detail

}  // namespace riskalloc::generic
