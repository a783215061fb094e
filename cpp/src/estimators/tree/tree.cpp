#include "estimators/tree/tree.hpp"

#include <cmath>

#include "estimators/on_tables.hpp"
#include "scenarios/table_sample.hpp"

namespace riskalloc {
namespace detail {

TreeFigures tree_figures(const TableView& table, std::span<const double> scales,
                         const TreeJob& job) {
  if (sparse_rows_of(table) != nullptr) return sparse_tree_figures(table, scales, job);
  DenseTreeTable cells(table, scales, job.runner);
  return walk_tree(cells, job);
}

RiskTree tree_of(TreeFigures found, Allocation whole, const TreeJob& job) {
  const Outline& outline = job.outline;
  const std::vector<NodeFigures>& figures = found.nodes;
  RiskTree tree{.euler = outline.rolled_up(whole.contributions)};
  if (whole.errors) tree.standard_errors = outline.rolled_up_errors(whole.errors->factor);
  for (auto* values :
       {&tree.expected_loss, &tree.stand_alone, &tree.incremental, &tree.euler_to_parent})
    values->resize(outline.size());
  const bool is_centered = job.measure.uncentered() != nullptr;
  for (std::size_t node = 0; node < outline.size(); ++node) {
    const NodeFigures& own = figures[node];
    const double origin = is_centered ? own.mean : 0;
    tree.expected_loss[node] = own.mean + 0.0;
    tree.stand_alone[node] = own.alone - origin + 0.0;
    tree.incremental[node] = figures.back().alone - own.without - origin + 0.0;
    tree.euler_to_parent[node] =
        outline.parent(node) == kNoParent ? tree.euler[node] : own.to_parent - origin + 0.0;
    if (!std::isfinite(tree.stand_alone[node]) || !std::isfinite(tree.incremental[node]) ||
        !std::isfinite(tree.euler_to_parent[node]))
      fail("the risk of a node overflows double precision; rescale the values or the exposures");
  }
  tree.notes = std::move(found.notes);
  tree.warnings = std::move(found.warnings);
  tree.allocation = std::move(whole);
  return tree;
}

}  // namespace detail

RiskTree risk_tree(const Scenarios& scenarios, const Measure& measure,
                   std::span<const std::size_t> parents, const Options& options) {
  if (options.rule == Rule::directional)
    detail::fail("directional contributions do not add up, so a tree needs the linear rule");
  detail::Runner runner(options.execution);
  detail::TableSample sample(scenarios.values, options.exposures, scenarios.kind,
                             scenarios.probabilities, runner);
  const detail::Outline outline(sample.units(), parents);
  Allocation whole = std::move(detail::allocate_sample(sample, {&measure, 1}, options).front());
  const detail::TreeJob job{
      core_of(measure), options.method, outline,
      detail::table_masses(sample.rows(), sample.units(), scenarios.probabilities), runner};
  return detail::tree_of(detail::tree_figures(scenarios.values, sample.scales(), job),
                         std::move(whole), job);
}

}  // namespace riskalloc
