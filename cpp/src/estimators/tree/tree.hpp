#pragma once

#include <cstddef>
#include <vector>

#include "estimators/tree/outline.hpp"
#include "estimators/tree/tree_table.hpp"

namespace riskalloc::detail {

std::unique_ptr<TreeTable> tree_table(const TableView& table, const Sample& sample,
                                      std::span<const double> probabilities, const Method& method);

/// `whole` is the allocation of the same table, which has shown that its cells are sound.
RiskTree tree_of(TreeTable& table, Allocation whole, const Measure& measure, const Outline& outline,
                 const Options& options, Runner& runner);

}  // namespace riskalloc::detail
