#include <algorithm>
#include <cmath>
#include <string>

#include "core/lanes.hpp"
#include "estimators/on_tables.hpp"

namespace riskalloc::detail {
namespace {

/// The rows of one replicate, in blocks that wrap around the end (Politis and Romano, 1992).
std::vector<std::size_t> draw_rows(std::size_t rows, std::size_t block, std::uint64_t seed,
                                   std::size_t replicate) {
  constexpr std::uint32_t kStream = 0xB007;
  std::vector<std::size_t> drawn;
  drawn.reserve(rows);
  in_blocks(divide_up(rows, block), [&](std::size_t first, std::size_t n) {
    Lanes u;
    Lanes unused;
    kernels().random.philox(seed, kStream, static_cast<std::uint32_t>(replicate), first, n, u,
                            unused);
    for (std::size_t i = 0; i < n; ++i) {
      auto row = std::min(rows - 1, static_cast<std::size_t>(u[i] * static_cast<double>(rows)));
      for (std::size_t k = 0; k < block && drawn.size() < rows; ++k) {
        drawn.push_back(row);
        row = row + 1 < rows ? row + 1 : 0;
      }
    }
  });
  return drawn;
}

/// Rows drawn from another sample, whose totals are known already and whose cells are not copied.
class Resample final : public Sample {
 public:
  Resample(Sample& base, const Ranking& ranking, const std::vector<Entry>& by_row,
           std::vector<std::size_t> drawn, Runner& runner)
      : Sample(drawn.size(), {base.scales().begin(), base.scales().end()}, base.kind(), runner),
        base_(base),
        base_ranking_(ranking),
        by_row_(by_row),
        drawn_(std::move(drawn)) {
    if (ranking.equally_likely()) return;
    for (const std::size_t row : drawn_) probabilities_.push_back(ranking.masses().by_row[row]);
  }

  std::vector<Matrix> combine(std::span<const RowWeights* const> sets) override {
    const RowWeights& own = *sets.front();  // A replicate needs no errors, so there is one set.
    std::vector<double> merged(rows());
    for (std::size_t k = 0; k < own.weights.size(); ++k) {
      merged[drawn_[own.rows.empty() ? k : own.rows[k]]] += own.weights[k];
    }
    RowWeights weights;
    for (std::size_t row = 0; row < merged.size(); ++row) {
      if (merged[row] == 0) continue;
      weights.rows.push_back(row);
      weights.weights.push_back(merged[row]);
    }
    const std::array<const RowWeights*, 1> base_sets = {&weights};
    return base_.combine(base_sets);
  }

  Matrix gather(std::span<const std::size_t> rows, std::size_t first_column,
                std::size_t count) override {
    return base_.gather(originals(rows), first_column, count);
  }

  StoredColumns stored_columns(std::span<const std::size_t> rows) override {
    return base_.stored_columns(originals(rows));
  }

 private:
  std::vector<std::size_t> originals(std::span<const std::size_t> rows) const {
    std::vector<std::size_t> found;
    for (const std::size_t row : rows) found.push_back(drawn_[row]);
    return found;
  }

  double threshold_for(double depth) override { return threshold_from_trial(base_ranking_, depth); }

  Ranking rank_above(double threshold) override {
    Buffer<Entry> entries;
    for (std::size_t k = 0; k < drawn_.size(); ++k) {
      const Entry& entry = by_row_[drawn_[k]];
      if (entry.total + entry.rounding() >= threshold) {
        entries.push_back(Entry::make(entry.total, entry.rounding(), k));
      }
    }
    return {std::move(entries), threshold, table_masses(rows(), units(), probabilities_), runner()};
  }

  Sample& base_;
  const Ranking& base_ranking_;
  const std::vector<Entry>& by_row_;
  std::vector<std::size_t> drawn_;
  std::vector<double> probabilities_;
};

}  // namespace

Matrix bootstrap_replicates(Sample& sample, const MeasureCore& measure, const Estimator& estimator,
                            const Options& options, const Resampling& resampling) {
  check(resampling.replicates >= 2, "replicates", "at least 2",
        static_cast<double>(resampling.replicates));
  if (sample.rows() < 2) fail("the bootstrap needs at least 2 rows");
  check(resampling.block >= 1 && 2 * resampling.block <= sample.rows(), "block",
        "between 1 and half the " + std::to_string(sample.rows()) + " rows",
        static_cast<double>(resampling.block));
  check_memory("the bootstrap", 8.0 * static_cast<double>(resampling.replicates) *
                                    static_cast<double>(sample.units() + 1));
  sample.keep_rows_apart();
  const Ranking& ranking = sample.ranked(1);
  std::vector<Entry> by_row(sample.rows(), Entry{0, 0});
  for (std::size_t k = 0; k < ranking.size(); ++k) by_row[ranking[k].row()] = ranking[k];

  Matrix replicates(resampling.replicates, sample.units() + 1);
  Runner& runner = sample.runner();
  runner.begin_stage(replicates.rows(), 0.95);
  runner.run(replicates.rows(), 50 * replicates.rows() * sample.rows(), [&](std::size_t r) {
    Resample resample(sample, ranking, by_row,
                      draw_rows(sample.rows(), resampling.block, options.seed, r), runner);
    const Estimate estimate = estimator.on_table(resample, measure, options.rule, false);
    std::ranges::copy(estimate.per_unit, replicates.row(r).begin());
    replicates(r, sample.units()) = estimate.total;
    runner.advance(1);
  });
  return replicates;
}

void use_replicates(const Matrix& replicates, Estimate& estimate) {
  const auto count = static_cast<double>(replicates.rows());
  std::vector<double> mean(replicates.columns());
  for (std::size_t r = 0; r < replicates.rows(); ++r) {
    add_multiple(mean.size(), 1 / count, replicates.row(r).data(), mean.data());
  }
  estimate.deviations = replicates;
  for (std::size_t r = 0; r < replicates.rows(); ++r) {
    for (std::size_t j = 0; j < mean.size(); ++j) {
      estimate.deviations(r, j) = (replicates(r, j) - mean[j]) / std::sqrt(count - 1);
    }
  }
  estimate.degrees_of_freedom = count - 1;
  estimate.diagnostics["replicates"] = count;
}

BootstrapResult bootstrap_sample(Sample& sample, const Measure& measure,
                                 const Resampling& resampling, const Options& options) {
  const EstimatorPtr estimator = table_estimator(options.method, core_of(measure), sample);
  if (const std::string reason = estimator->objection_to_bootstrap(); !reason.empty()) {
    fail(estimator->name() + (" cannot be bootstrapped: " + reason));
  }
  const Matrix replicates =
      bootstrap_replicates(sample, core_of(measure), *estimator, options, resampling);
  Estimate estimate = estimator->on_table(sample, core_of(measure), options.rule, false);
  estimate.n = sample.rows();
  use_replicates(replicates, estimate);

  BootstrapResult result{
      finish(std::move(estimate), sample.scales(), sample.kind(), estimator->name()),
      Matrix(replicates.rows(), sample.units()),
      {}};
  for (std::size_t r = 0; r < replicates.rows(); ++r) {
    for (std::size_t j = 0; j < sample.units(); ++j) {
      result.contributions(r, j) = replicates(r, j) * sample.scales()[j];
    }
    result.totals.push_back(replicates(r, sample.units()));
  }
  return result;
}

}  // namespace riskalloc::detail
