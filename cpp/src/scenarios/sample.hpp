#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "riskalloc/core/kind.hpp"
#include "riskalloc/core/matrix.hpp"
#include "riskalloc/measures/distortion.hpp"
#include "scenarios/ranking.hpp"

namespace riskalloc::detail {

/// A sparse matrix that turns a sample's rows into a few weighted sums.
struct RowWeights {
  /// Ascending. Empty if there is a weight for every row.
  Buffer<std::size_t> rows;
  Buffer<double> weights;
  /// The sum that each weight belongs to. Empty if there is only one.
  Buffer<std::uint32_t> outputs;
  std::size_t output_count = 1;

  /// A weight for every row.
  void write_by_row(std::span<double> all) const;
};

/// A weight for every row, and the value of the measure that gave them.
struct RowWeighing {
  RowWeights weights;
  double total;
};

/// The cells that one column of a sparse table stores in some rows. Its other cells are zero.
struct StoredColumn {
  /// Rising positions in the list of rows.
  std::vector<std::size_t> positions;
  std::vector<double> values;
};
using StoredColumns = std::vector<StoredColumn>;

/// Scenarios as the estimators see them: ranked totals, and weighted sums of rows. That is all they
/// need, so one set of estimators serves tables, simulations, resamples and remote chunks.
class Sample {
 public:
  Sample(std::size_t rows, std::vector<double> scales, Kind kind, Runner& runner)
      : rows_(rows), scales_(std::move(scales)), kind_(kind), runner_(runner) {}
  Sample(const Sample&) = delete;
  Sample& operator=(const Sample&) = delete;
  virtual ~Sample() = default;

  std::size_t rows() const { return rows_; }
  std::size_t units() const { return scales_.size(); }
  std::span<const double> scales() const { return scales_; }
  /// Of the values. The scales have it applied already.
  Kind kind() const { return kind_; }
  Runner& runner() const { return runner_; }

  /// The ranking down to an exceedance probability. Asking deeper replaces the earlier one.
  const Ranking& ranked(double depth) {
    if (ranking_ && ranking_->covers(depth)) return *ranking_;
    ranking_.reset();
    if (const double threshold = depth < 1 ? threshold_for(depth) : -kInfinity;
        threshold > -kInfinity) {
      if (ranking_.emplace(rank_above(threshold)).covers(depth)) return *ranking_;
      ranking_.reset();
    }
    return ranking_.emplace(rank_above(-kInfinity));
  }

  /// What `distortion_weights` gives for a g that weighs every row, if the sample has a quicker way
  /// to it than `ranked(1)`.
  virtual std::optional<RowWeighing> weigh_unranked(const Distortion& /*g*/) { return {}; }

  /// From now on no rank stands for several rows, as the estimators that go by row numbers need.
  void keep_rows_apart() {
    may_merge_rows_ = false;
    if (ranking_ && ranking_->masses().crowd_size > 0) ranking_.reset();
  }

  /// For each set of weights, its outputs by units.
  virtual std::vector<Matrix> combine(std::span<const RowWeights* const> sets) = 0;

  /// The cells of `count` columns at the given rows, with a row of the result for each column.
  virtual Matrix gather(std::span<const std::size_t> rows, std::size_t first_column,
                        std::size_t count) = 0;

  /// What `gather` gives, for all columns and without the zeros. Empty unless the table is sparse.
  virtual StoredColumns stored_columns(std::span<const std::size_t> /*rows*/) { return {}; }

  /// Of each column of a table, kept for later measures. It may replace the ranking.
  std::span<const double> means();

  /// If so, a tie shows an atom of the model, not rounded data.
  virtual bool is_simulated() const { return false; }

 protected:
  bool may_merge_rows() const { return may_merge_rows_; }

 private:
  /// A guess. A bad one costs a second pass, never accuracy.
  virtual double threshold_for(double depth) = 0;
  virtual Ranking rank_above(double threshold) = 0;

  std::size_t rows_;
  std::vector<double> scales_;
  Kind kind_;
  Runner& runner_;
  std::optional<Ranking> ranking_;
  std::vector<double> means_;
  bool may_merge_rows_ = true;
};

/// The weights that give a table's mean.
RowWeights row_probabilities(const RowMasses& masses);

/// The masses of a table's rows, checked.
RowMasses table_masses(std::size_t rows, std::size_t columns,
                       std::span<const double> probabilities);

}  // namespace riskalloc::detail
