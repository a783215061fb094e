#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "riskalloc/core/table_view.hpp"
#include "scenarios/sample.hpp"
#include "scenarios/selection.hpp"

namespace riskalloc::detail {

/// Totals that have been added up already.
struct KnownTotals {
  std::span<const double> totals;
  /// How far rounding may have moved each. Empty if they are exact.
  std::span<const double> roundings = {};
  /// No rounding is larger.
  double slack = 0;
};

/// Totals without units, which is all that a measure needs for its value and its weights.
class TotalsSample : public Sample {
 public:
  TotalsSample(const KnownTotals& known, const RowMasses& masses, Selection& selection,
               Runner& runner, std::vector<double> scales = {}, Kind kind = Kind::loss)
      : Sample(masses.rows, std::move(scales), kind, runner),
        known_(known),
        masses_(masses),
        selection_(selection) {}

  std::vector<Matrix> combine(std::span<const RowWeights* const> sets) override;
  Matrix gather(std::span<const std::size_t> rows, std::size_t first_column,
                std::size_t count) override;

  /// No row with a lower total has been looked at.
  double lowest_read() const { return lowest_read_; }

 protected:
  const KnownTotals& known() const { return known_; }
  const RowMasses& masses() const { return masses_; }
  Ranking rank_above(double threshold) override;

 private:
  double threshold_for(double depth) final;
  virtual Buffer<Entry> entries_of(std::span<const std::size_t> rows);

  KnownTotals known_;
  RowMasses masses_;
  Selection& selection_;
  double lowest_read_ = kInfinity;
};

/// A dense table with its totals.
class SummedTable : public TotalsSample {
 public:
  SummedTable(const TableView& table, std::vector<double> scales, Kind kind,
              const KnownTotals& known, const RowMasses& masses, Selection& selection,
              Runner& runner)
      : TotalsSample(known, masses, selection, runner, std::move(scales), kind), table_(table) {}

  std::vector<Matrix> combine(std::span<const RowWeights* const> sets) final;
  Matrix gather(std::span<const std::size_t> rows, std::size_t first_column,
                std::size_t count) final;

 protected:
  const TableView& table() const { return table_; }

 private:
  const TableView& table_;
};

}  // namespace riskalloc::detail
