#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "estimators/tree/node_risk.hpp"

namespace riskalloc::detail {

/// A node's losses in some rising rows. In all others it loses nothing.
struct SparseLosses {
  std::span<const std::size_t> rows;
  std::span<const double> high;
  /// What rounding took from each. Empty for a unit.
  std::span<const double> low = {};
};

/// The figures of sparse losses, on one thread. Under a tail measure they cost the stored cells and
/// the length of the tail, not the length of the table.
class SparseRisk {
 public:
  /// Under such a measure, `falling` ranks the losses of the whole, with each row as the tag.
  SparseRisk(const NodeRisk& risk, const WholeLosses& whole, std::span<const Entry> falling,
             Runner& runner)
      : risk_(risk), whole_(whole), falling_(falling), runner_(runner) {}

  /// All but the contribution to its parent.
  NodeFigures figures(const SparseLosses& losses);
  NodeRisk::Scratch& scratch() { return scratch_; }

 private:
  double alone(const TotalsRisk& tail, const SparseLosses& losses);
  double without(const TotalsRisk& tail, const SparseLosses& losses);
  void start_with(const TotalsRisk& tail, const SparseLosses& losses);

  const NodeRisk& risk_;
  WholeLosses whole_;
  std::span<const Entry> falling_;
  Runner& runner_;
  NodeRisk::Scratch scratch_;
  std::vector<bool> is_stored_;
  std::vector<double> totals_;
  std::vector<double> masses_;
};

/// Appends the mass that the listed ones leave of the whole.
void add_remaining_mass(double whole, std::vector<double>& masses);

}  // namespace riskalloc::detail
