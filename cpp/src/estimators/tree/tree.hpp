#pragma once

#include <span>

#include "estimators/tree/outline.hpp"
#include "estimators/tree/tree_table.hpp"

namespace riskalloc::detail {

struct TreeJob {
  const MeasureCore& measure;
  const Method& method;
  const Outline& outline;
  RowMasses masses;
  Runner& runner;
};

// These trust that the cells and their totals are finite, as the table's allocation has shown.
TreeFigures tree_figures(const TableView& table, std::span<const double> scales,
                         const TreeJob& job);
TreeFigures sparse_tree_figures(const TableView& table, std::span<const double> scales,
                                const TreeJob& job);
TreeFigures walk_tree(TreeTable& table, const TreeJob& job);

RiskTree tree_of(TreeFigures found, Allocation whole, const TreeJob& job);

}  // namespace riskalloc::detail
