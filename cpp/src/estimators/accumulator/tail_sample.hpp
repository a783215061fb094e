#pragma once

#include "estimators/accumulator/tail_store.hpp"
#include "scenarios/sample.hpp"

namespace riskalloc::detail {

/// A whole table as a Sample, of which a TailStore holds the top. Its rows are the store's slots.
class TailSample final : public Sample {
 public:
  TailSample(const TailStore& store, std::size_t rows, std::vector<double> scales, Kind kind,
             Runner& runner)
      : Sample(rows, std::move(scales), kind, runner), store_(store), held_(store.records()) {}

  std::vector<Matrix> combine(std::span<const RowWeights* const> sets) override;
  Matrix gather(std::span<const std::size_t> rows, std::size_t first_column,
                std::size_t count) override;

 private:
  double threshold_for(double /*depth*/) override { return -kInfinity; }
  Ranking rank_above(double threshold) override;

  const TailStore& store_;
  Records held_;
};

}  // namespace riskalloc::detail
