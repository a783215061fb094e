#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "riskalloc/scenarios/scenarios.hpp"

namespace riskalloc {

/// The parent of a node that stands directly under the whole portfolio.
inline constexpr std::size_t kNoParent = SIZE_MAX;

/// A figure for each node of a hierarchy. X is a node's loss, and S the whole portfolio's.
struct RiskTree {
  /// Of S, to the units.
  Allocation allocation;
  std::vector<double> expected_loss;
  /// risk(X)
  std::vector<double> stand_alone;
  /// risk(S) - risk(S - X)
  std::vector<double> incremental;
  /// The Euler contribution to risk(S).
  std::vector<double> euler;
  /// The Euler contribution to the stand-alone risk of its parent.
  std::vector<double> euler_to_parent;
  /// Of `euler`. Empty unless `options.standard_errors`.
  std::vector<double> standard_errors;
  /// About the nodes' own portfolios. The allocation has those about S.
  std::vector<std::string> notes;
  std::vector<std::string> warnings;
};

/// The nodes are the table's units and then the groups, and `parents` has the number of the group
/// that holds each. Branches may differ in depth. Empty `parents` means units without groups.
RiskTree risk_tree(const Scenarios& scenarios, const Measure& measure,
                   std::span<const std::size_t> parents = {}, const Options& options = {});

}  // namespace riskalloc
