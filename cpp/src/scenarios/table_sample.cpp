#include "scenarios/table_sample.hpp"

#include <algorithm>
#include <array>
#include <limits>

#include "riskalloc/core/options.hpp"
#include "scenarios/bucket_weights.hpp"
#include "scenarios/table_passes.hpp"

namespace riskalloc::detail {
namespace {

/// A trial takes runs of neighbours, which share cache lines in any layout.
constexpr std::size_t kTrialRun = 8;

std::optional<SparsePasses> if_sparse(const TableView& table) {
  if (sparse_rows_of(table) == nullptr) return {};
  return SparsePasses(table);
}

}  // namespace

RowMasses table_masses(std::size_t rows, std::size_t columns,
                       std::span<const double> probabilities) {
  if (rows == 0) fail("the table has no rows");
  if (columns == 0) fail("the table has no columns");
  if (probabilities.empty()) return {rows, rows, {}, static_cast<double>(rows)};
  check_size("probabilities", probabilities.size(), rows, "row");
  return {rows, rows, probabilities, checked_mass("probabilities", probabilities)};
}

TableSample::TableSample(const TableView& table, const std::vector<double>& exposures, Kind kind,
                         std::span<const double> probabilities, Runner& runner)
    : Sample(table.rows(), loss_scales(exposures, table.columns(), kind), kind, runner),
      columns_(table),
      portfolio_(table),
      masses_(table_masses(table.rows(), table.columns(), probabilities)),
      sparse_columns_(if_sparse(table)),
      sparse_portfolio_(sparse_columns_) {}

TableSample::TableSample(const TableView& candidates, const TableView& portfolio,
                         std::span<const double> probabilities, Runner& runner)
    : Sample(portfolio.rows(), std::vector<double>(candidates.columns(), 1.0), Kind::loss, runner),
      columns_(candidates),
      portfolio_(portfolio),
      portfolio_scales_(portfolio.columns(), 1.0),
      masses_(table_masses(portfolio.rows(), std::min(portfolio.columns(), candidates.columns()),
                           probabilities)),
      sparse_columns_(if_sparse(candidates)),
      sparse_portfolio_(if_sparse(portfolio)) {
  check_size("candidate", candidates.rows(), portfolio.rows(), "row of the portfolio");
  // These scans only look for bad cells.
  if (sparse_columns_) {
    sparse_columns_->scan_totals(scales(), kInfinity, runner);
  } else {
    scan_totals(candidates, scales(), kInfinity, runner);
  }
}

double TableSample::threshold_for(double depth) {
  if (!sparse_portfolio_ || sparse_portfolio_->listed() == rows()) {
    return threshold_among_listed(depth);
  }
  const SparsePasses& table = *sparse_portfolio_;
  double listed = masses_.by_row.empty() ? static_cast<double>(table.listed()) : 0;
  for (std::size_t place = 0; !masses_.by_row.empty() && place < table.listed(); ++place) {
    listed += masses_.by_row[table.number(place)];
  }
  if (depth * masses_.sum >= listed) return -kInfinity;
  // Failing a better guess, the rows that lose something may still reach deep enough.
  return std::max(threshold_among_listed(depth * masses_.sum / listed),
                  std::numeric_limits<double>::min());
}

std::optional<Buffer<Entry>> TableSample::trial_entries(std::size_t size,
                                                        std::vector<double>& masses) {
  const SparsePasses* sparse = sparse_portfolio_ ? &*sparse_portfolio_ : nullptr;
  const std::size_t listed = sparse != nullptr ? sparse->listed() : rows();
  const std::size_t runs = size / kTrialRun;
  const std::size_t step = listed / runs;
  Buffer<Entry> trial(runs * kTrialRun);
  masses.resize(masses_.by_row.empty() ? 0 : trial.size());
  const std::span<const double> scales = total_scales();
  const std::size_t width = sparse != nullptr ? 1 + sparse->stored() / listed : scales.size();
  try {
    runner().run_ranges(runs, 64, 4 * trial.size() * width, [&](auto begin, auto end) {
      for (std::size_t run = begin; run < end; ++run) {
        const std::size_t first =
            run * step + (run * 0x9E3779B97F4A7C15 >> 40) % (step - kTrialRun);
        std::array<double, kTrialRun> totals{};
        std::array<double, kTrialRun> magnitudes{};
        if (sparse != nullptr) {
          sparse->row_totals(scales, first, kTrialRun, totals.data(), magnitudes.data());
        } else {
          row_totals(portfolio_, scales, first, kTrialRun, totals.data(), magnitudes.data(),
                     runner());
        }
        if (width > 4096) runner().checkpoint();
        for (std::size_t i = 0; i < kTrialRun; ++i) {
          const std::size_t k = run * kTrialRun + i;
          trial[k] = Entry::make(totals[i], rounding_share(scales.size()) * magnitudes[i], k);
          if (masses.empty()) continue;
          masses[k] = masses_.by_row[sparse != nullptr ? sparse->number(first + i) : first + i];
        }
      }
    });
  } catch (const BadCell&) {
    return {};
  }
  return trial;
}

double TableSample::threshold_among_listed(double depth) {
  constexpr double kDeepest = 0.4;  // beyond it, picking rows saves nothing
  const std::size_t listed = sparse_portfolio_ ? sparse_portfolio_->listed() : rows();
  if (listed < 8192 || depth > kDeepest) return -kInfinity;
  std::vector<double> masses;
  auto trial = trial_entries(std::min<std::size_t>(listed / 32, 16384 + listed / 1024), masses);
  if (!trial) return kInfinity;  // The scan that follows keeps no row, and reports the bad cell.
  Sum mass;
  for (const double row_mass : masses) mass += row_mass;
  const std::size_t size = trial->size();
  if (!masses.empty() && mass.value() == 0) return -kInfinity;
  const Ranking ranking(
      *std::move(trial), -kInfinity,
      {size, size, masses, masses.empty() ? static_cast<double>(size) : mass.value()}, runner());
  // Neighbouring rows may be alike, as in a sorted table, so each run could count as one row.
  const double threshold =
      threshold_from_trial(ranking, depth + 2.0 * kTrialRun / static_cast<double>(size));
  const double kept =
      static_cast<double>(ranking.count_above(threshold)) / static_cast<double>(size);
  return kept > kDeepest ? -kInfinity : threshold;
}

Buffer<Entry> TableSample::entries_above(double threshold) {
  return sparse_portfolio_ ? sparse_portfolio_->scan_totals(total_scales(), threshold, runner())
                           : scan_totals(portfolio_, total_scales(), threshold, runner());
}

Ranking TableSample::rank_above(double threshold) {
  if (sparse_portfolio_) return rank_sparse_above(*sparse_portfolio_, threshold);
  check_memory("ranking " + std::to_string(rows()) + " rows",
               threshold == -kInfinity ? 34 * static_cast<double>(rows()) : 0);
  return {entries_above(threshold), threshold, masses_, runner()};
}

Ranking TableSample::rank_sparse_above(const SparsePasses& table, double threshold) {
  constexpr std::size_t kFewestMerged = 1 << 18;
  Buffer<Entry> entries = entries_above(threshold);
  RowMasses masses = masses_;
  if (const std::size_t empty = threshold > 0 ? 0 : table.empty_rows(); empty > 0) {
    const std::size_t apart = empty_rows_apart(rows() - empty);
    // Candidates may differ within the tie, so they allow no crowd.
    const bool merges = may_merge_rows() && masses.by_row.empty() && portfolio_scales_.empty() &&
                        empty > apart + kFewestMerged;
    const std::size_t added = merges ? apart + 1 : empty;
    check_memory("ranking " + std::to_string(rows()) + " rows one by one",
                 34 * static_cast<double>(entries.size() + added));
    masses.crowd_row = table.add_empty_rows(added, entries);
    masses.crowd_size = merges ? empty - apart : 0;
  }
  return {std::move(entries), threshold, masses, runner()};
}

std::optional<RowWeighing> TableSample::weigh_unranked(const Distortion& g) {
  if (sparse_portfolio_ || !masses_.by_row.empty() || rows() < kFewestBucketedRows) return {};
  check_memory("ranking " + std::to_string(rows()) + " rows", 13 * static_cast<double>(rows()));
  std::vector<double> no_masses;
  auto entries = trial_entries(bucket_trial_rows(rows()), no_masses);
  if (!entries) return {};
  const RowMasses masses = table_masses(entries->size(), units(), {});
  const Ranking trial(*std::move(entries), -kInfinity, masses, runner());
  return bucket_weights(portfolio_, total_scales(), trial, g, runner());
}

std::vector<Matrix> TableSample::combine(std::span<const RowWeights* const> sets) {
  std::vector<Matrix> sums;
  for (const RowWeights* weights : sets) {
    sums.push_back(sparse_columns_ ? sparse_columns_->weighted_sums(*weights, runner())
                                   : weighted_sums(columns_, *weights, runner()));
  }
  return sums;
}

Matrix TableSample::gather(std::span<const std::size_t> rows, std::size_t first_column,
                           std::size_t count) {
  return sparse_columns_ ? sparse_columns_->gather(rows, first_column, count)
                         : gather_cells(columns_, rows, first_column, count);
}

StoredColumns TableSample::stored_columns(std::span<const std::size_t> rows) {
  return sparse_columns_ ? sparse_columns_->stored_columns(rows) : StoredColumns();
}

}  // namespace riskalloc::detail
