#include "scenarios/table_sample.hpp"

#include <algorithm>
#include <array>

#include "scenarios/table_passes.hpp"

namespace riskalloc::detail {

RowMasses table_masses(std::size_t rows, std::size_t columns,
                       std::span<const double> probabilities) {
  if (rows == 0) fail("the table has no rows");
  if (columns == 0) fail("the table has no columns");
  if (probabilities.empty()) return {rows, rows, {}, static_cast<double>(rows)};
  check_size("probabilities", probabilities.size(), rows, "row");
  return {rows, rows, probabilities, checked_mass("probabilities", probabilities)};
}

TableSample::TableSample(const TableView& table, const std::vector<double>& scales,
                         std::span<const double> probabilities, Runner& runner)
    : Sample(table.rows(), scales, runner),
      columns_(table),
      portfolio_(table),
      masses_(table_masses(table.rows(), table.columns(), probabilities)) {}

TableSample::TableSample(const TableView& candidates, const TableView& portfolio,
                         std::span<const double> probabilities, Runner& runner)
    : Sample(portfolio.rows(), std::vector<double>(candidates.columns(), 1.0), runner),
      columns_(candidates),
      portfolio_(portfolio),
      portfolio_scales_(portfolio.columns(), 1.0),
      masses_(table_masses(portfolio.rows(), std::min(portfolio.columns(), candidates.columns()),
                           probabilities)) {
  check_size("candidate", candidates.rows(), portfolio.rows(), "row of the portfolio");
  scan_totals(candidates, scales(), kInfinity, runner);  // only to find bad cells
}

double TableSample::threshold_for(double depth) {
  constexpr double kDeepest = 0.4;  // beyond it, picking rows saves nothing
  constexpr std::size_t kRun = 8;   // neighbours that share cache lines in any layout
  if (rows() < 8192 || depth > kDeepest) return -kInfinity;
  const std::size_t runs = std::min<std::size_t>(rows() / 32, 16384 + rows() / 1024) / kRun;
  const std::size_t step = rows() / runs;
  Buffer<Entry> trial(runs * kRun);
  std::vector<double> masses(masses_.by_row.empty() ? 0 : trial.size());
  const auto scales = portfolio_scales_.empty() ? this->scales() : portfolio_scales_;
  try {
    runner().run_ranges(runs, 64, 4 * trial.size() * scales.size(), [&](auto begin, auto end) {
      for (std::size_t run = begin; run < end; ++run) {
        const std::size_t first = run * step + (run * 0x9E3779B97F4A7C15 >> 40) % (step - kRun);
        std::array<double, kRun> totals{};
        std::array<double, kRun> magnitudes{};
        row_totals(portfolio_, scales, first, kRun, totals.data(), magnitudes.data(), runner());
        if (scales.size() > 4096) runner().checkpoint();
        for (std::size_t i = 0; i < kRun; ++i) {
          const std::size_t k = run * kRun + i;
          trial[k] = Entry::make(totals[i], rounding_share(scales.size()) * magnitudes[i], k);
          if (!masses.empty()) masses[k] = masses_.by_row[first + i];
        }
      }
    });
  } catch (const BadCell&) {
    return kInfinity;  // The full scan follows, and reports the first bad cell instead of this one.
  }
  Sum mass;
  for (const double row_mass : masses) mass += row_mass;
  const std::size_t size = trial.size();
  if (!masses.empty() && mass.value() == 0) return -kInfinity;
  const Ranking ranking(
      std::move(trial), -kInfinity,
      {size, size, masses, masses.empty() ? static_cast<double>(size) : mass.value()}, runner());
  // Neighbouring rows may be alike, as in a sorted table, so each run could count as one row.
  const double threshold =
      threshold_from_trial(ranking, depth + 2.0 * kRun / static_cast<double>(size));
  const double kept =
      static_cast<double>(ranking.count_above(threshold)) / static_cast<double>(size);
  return kept > kDeepest ? -kInfinity : threshold;
}

Ranking TableSample::rank_above(double threshold) {
  check_memory("ranking " + std::to_string(rows()) + " rows",
               threshold == -kInfinity ? 34 * static_cast<double>(rows()) : 0);
  const auto scales = portfolio_scales_.empty() ? this->scales() : portfolio_scales_;
  return {scan_totals(portfolio_, scales, threshold, runner()), threshold, masses_, runner()};
}

std::vector<Matrix> TableSample::combine(std::span<const RowWeights* const> sets) {
  std::vector<Matrix> sums;
  for (const RowWeights* weights : sets)
    sums.push_back(weighted_sums(columns_, *weights, runner()));
  return sums;
}

Matrix TableSample::gather(std::span<const std::size_t> rows, std::size_t first_column,
                           std::size_t count) {
  return gather_cells(columns_, rows, first_column, count);
}

}  // namespace riskalloc::detail
