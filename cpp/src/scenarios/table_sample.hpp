#pragma once

#include <span>
#include <vector>

#include "riskalloc/core/table_view.hpp"
#include "scenarios/sample.hpp"

namespace riskalloc::detail {

/// A table in memory.
class TableSample final : public Sample {
 public:
  /// Rows are ranked by the totals of `table`, with `scales` applied.
  TableSample(const TableView& table, const std::vector<double>& scales,
              std::span<const double> probabilities, Runner& runner);
  /// The columns are those of `candidates`; rows are ranked by the totals of `portfolio`.
  TableSample(const TableView& candidates, const TableView& portfolio,
              std::span<const double> probabilities, Runner& runner);

  std::vector<Matrix> combine(std::span<const RowWeights* const> sets) override;
  Matrix gather(std::span<const std::size_t> rows, std::size_t first_column,
                std::size_t count) override;

 private:
  double threshold_for(double depth) override;
  Ranking rank_above(double threshold) override;

  const TableView& columns_;
  const TableView& portfolio_;
  std::vector<double> portfolio_scales_;
  RowMasses masses_;
};

}  // namespace riskalloc::detail
