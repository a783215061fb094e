#pragma once

#include "estimators/shapley/player_table.hpp"
#include "measures/totals_risk.hpp"

namespace riskalloc::detail {

/// The risks of coalitions on a table, which must outlive it.
class TableGame final : public Game {
 public:
  TableGame(const PlayerTable& table, const MeasureCore& measure)
      : table_(table),
        measure_(measure),
        risk_(measure.inner(), table.rows, table.empty_rows, table.masses) {}

  std::size_t players() const override { return table_.columns.size(); }
  double cost() const override;
  void risks_along(std::span<const std::size_t> order, std::span<double> risks,
                   Runner& runner) const override;
  std::vector<double> all_risks(Runner& runner) const override;

  /// Exact if there are no pairs of orders. The errors leave out the sampling of the rows.
  Estimate values(std::size_t pairs, std::uint64_t seed, Runner& runner) const;
  /// Replaces those errors by ones that take the rows as independent draws.
  void add_sampling_errors(std::size_t pairs, std::uint64_t seed, Runner& runner,
                           Estimate& estimate) const;

 private:
  const PlayerTable& table_;
  const MeasureCore& measure_;
  TotalsRisk risk_;
};

}  // namespace riskalloc::detail
