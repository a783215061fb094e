#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "estimators/tree/node_risk.hpp"
#include "scenarios/table_passes.hpp"

namespace riskalloc::detail {

/// The losses of some groups, each in a slot.
class GroupSums {
 public:
  GroupSums(std::size_t slots, std::size_t length);

  std::size_t slots() const { return slots_; }
  std::size_t length() const { return length_; }
  /// From a slot and a row on.
  ExactSums at(std::size_t slot, std::size_t row = 0);

 private:
  std::size_t slots_;
  std::size_t length_;
  Buffer<double> values_;
};

/// The units to work on, and what their figures depend on.
struct UnitJob {
  const NodeRisk& risk;
  WholeLosses whole;
  /// For each unit the slot of its parent, or kNoSlot to leave it out.
  std::span<const std::uint32_t> slots;
  /// For each slot. The whole portfolio's are empty, as it has its allocation.
  std::span<const RowWeights> parent_weights;
};

/// A dense table as the tree reads it, in losses: the scales have been applied.
class TreeTable {
 public:
  virtual ~TreeTable() = default;

  /// Adds each unit to its slot, if it has one.
  virtual void add_to_groups(std::span<const std::uint32_t> slots, GroupSums& sums) = 0;
  virtual void find_figures(const UnitJob& job, std::span<NodeFigures> figures) = 0;
  /// What its cells take up.
  virtual double bytes() const = 0;
};

/// It refers to its arguments.
class DenseTreeTable final : public TreeTable {
 public:
  DenseTreeTable(const TableView& table, std::span<const double> scales, Runner& runner)
      : table_(table), scales_(scales), runner_(runner) {}

  void add_to_groups(std::span<const std::uint32_t> slots, GroupSums& sums) override;
  void find_figures(const UnitJob& job, std::span<NodeFigures> figures) override;
  double bytes() const override;

 private:
  const TableView& table_;
  std::span<const double> scales_;
  Runner& runner_;
};

}  // namespace riskalloc::detail
