#pragma once

#include <optional>
#include <span>
#include <vector>

#include "riskalloc/core/table_view.hpp"
#include "scenarios/sample.hpp"
#include "scenarios/sparse_passes.hpp"

namespace riskalloc::detail {

/// A table in memory, dense or sparse.
class TableSample final : public Sample {
 public:
  TableSample(const TableView& table, const std::vector<double>& exposures, Kind kind,
              std::span<const double> probabilities, Runner& runner);
  /// The columns are those of `candidates`; rows are ranked by the totals of `portfolio`.
  TableSample(const TableView& candidates, const TableView& portfolio,
              std::span<const double> probabilities, Runner& runner);

  std::optional<RowWeighing> weigh_unranked(const Distortion& g) override;
  std::vector<Matrix> combine(std::span<const RowWeights* const> sets) override;
  Matrix gather(std::span<const std::size_t> rows, std::size_t first_column,
                std::size_t count) override;
  StoredColumns stored_columns(std::span<const std::size_t> rows) override;

  double threshold_for(double depth) override;
  /// The rows whose total could, within its rounding, reach `threshold`, in their own order. Those
  /// of a sparse table that store no cell are left out.
  Buffer<Entry> entries_above(double threshold);

 private:
  Ranking rank_above(double threshold) override;
  /// Of the rows that the portfolio lists, which in a dense table are all.
  double threshold_among_listed(double depth);
  /// About `size` rows from all over those listed, numbered from 0. Their masses, if the table has
  /// any, are written too. Nothing if it met a bad cell: a full scan finds the first one.
  std::optional<Buffer<Entry>> trial_entries(std::size_t size, std::vector<double>& masses);
  Ranking rank_sparse_above(const SparsePasses& table, double threshold);
  std::span<const double> total_scales() const {
    return portfolio_scales_.empty() ? scales() : portfolio_scales_;
  }

  const TableView& columns_;
  const TableView& portfolio_;
  std::vector<double> portfolio_scales_;
  RowMasses masses_;
  std::optional<SparsePasses> sparse_columns_;
  std::optional<SparsePasses> sparse_portfolio_;
};

}  // namespace riskalloc::detail
