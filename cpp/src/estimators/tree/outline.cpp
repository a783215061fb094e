#include "estimators/tree/outline.hpp"

#include <algorithm>
#include <ranges>
#include <string>

#include "core/estimate.hpp"

namespace riskalloc::detail {

Outline::Outline(std::size_t units, std::span<const std::size_t> parents)
    : units_(units), parents_(parents.begin(), parents.end()) {
  if (parents.empty()) parents_.assign(units, kNoParent);
  check(size() >= units, "the number of parents", "at least that of the units",
        static_cast<double>(size()));
  for (const std::size_t parent : parents_) {
    check(parent == kNoParent || (parent >= units && parent < size()), "a parent",
          "kNoParent or the number of a group, which follow the units",
          static_cast<double>(parent));
  }
  // Climbing from each unit links every node to its parent's list once. The last list is the top's.
  const std::size_t top = size();
  std::vector<std::size_t> first_child(size() - units + 1, kNoParent);
  std::vector<std::size_t> last_child(first_child.size(), kNoParent);
  std::vector<std::size_t> next_sibling(size(), kNoParent);
  for (std::size_t unit = 0; unit < units; ++unit) {
    for (std::size_t node = unit; node != top;) {
      const std::size_t parent = std::min(parents_[node], top);
      const std::size_t previous = std::exchange(last_child[parent - units], node);
      (previous == kNoParent ? first_child[parent - units] : next_sibling[previous]) = node;
      node = previous == kNoParent ? parent : top;
    }
  }
  order_.reserve(size());
  depths_.resize(size());
  for (std::size_t node = first_child.back(); node != kNoParent;) {
    order_.push_back(node);
    depths_[node] = parents_[node] == kNoParent ? 0 : depths_[parents_[node]] + 1;
    if (node >= units) {
      node = first_child[node - units];
      continue;
    }
    while (node != kNoParent && next_sibling[node] == kNoParent) node = parents_[node];
    if (node != kNoParent) node = next_sibling[node];
  }
  if (order_.size() != size()) fail("each group must hold a unit, and none may lie within itself");
}

std::vector<double> Outline::rolled_up(std::span<const double> values) const {
  check_size("values", values.size(), units_, "unit");
  std::vector<double> sums(size());
  std::ranges::copy(values, sums.begin());
  std::vector<Sum> groups(size() - units_);
  for (const std::size_t node : std::views::reverse(order_)) {
    if (node >= units_) sums[node] = groups[node - units_].value();
    if (parents_[node] != kNoParent) groups[parents_[node] - units_] += sums[node];
  }
  return sums;
}

std::vector<double> Outline::rolled_up_errors(const Matrix& factor) const {
  std::vector<double> errors = column_norms(factor);
  Matrix of_groups(factor.rows(), size() - units_);
  for (std::size_t r = 0; r < factor.rows() && size() > units_; ++r) {
    const std::vector<double> sums = rolled_up(factor.row(r));
    std::ranges::copy(std::span(sums).subspan(units_), of_groups.row(r).begin());
  }
  std::ranges::copy(column_norms(of_groups), std::back_inserter(errors));
  return errors;
}

}  // namespace riskalloc::detail
