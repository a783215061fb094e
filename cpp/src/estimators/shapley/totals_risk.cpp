#include "estimators/shapley/totals_risk.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "core/level.hpp"

namespace riskalloc::detail {
namespace {

Buffer<Entry> entries_reaching(std::span<const double> totals, double threshold,
                               Selection& selection) {
  const std::span<const std::size_t> rows = selection.reaching(totals, threshold);
  Buffer<Entry> entries(rows.size());
  for (std::size_t k = 0; k < rows.size(); ++k)
    entries[k] = Entry::make(totals[rows[k]], 0, rows[k]);
  return entries;
}

/// Totals without units, which is all that a measure needs for its value.
class TotalsSample final : public Sample {
 public:
  TotalsSample(std::span<const double> totals, const RowMasses& masses, double cut,
               Selection& selection, Runner& runner)
      : Sample(masses.rows, {}, Kind::loss, runner),
        totals_(totals),
        masses_(masses),
        cut_(cut),
        selection_(selection) {}

  std::vector<Matrix> combine(std::span<const RowWeights* const> /*sets*/) override {
    throw std::logic_error("totals have no units");
  }
  Matrix gather(std::span<const std::size_t> /*rows*/, std::size_t /*first_column*/,
                std::size_t /*count*/) override {
    throw std::logic_error("totals have no units");
  }

 private:
  double threshold_for(double /*depth*/) override { return cut_; }
  Ranking rank_above(double threshold) override {
    // The totals have no rounding, so no row that is left out can tie with one that is kept.
    return {entries_reaching(totals_, threshold, selection_), -kInfinity, masses_, runner()};
  }

  std::span<const double> totals_;
  RowMasses masses_;
  double cut_;
  Selection& selection_;
};

/// What Ranking::rank_at gives for equally likely rows.
std::size_t rank_among(std::size_t rows, double exceedance) {
  if (exceedance >= 1) return rows - 1;
  const auto count = static_cast<double>(rows);
  const double jump = exceedance + level_slack(exceedance);
  auto rank = static_cast<std::size_t>(std::max(0.0, jump * count - 2));
  while (rank + 1 < rows && static_cast<double>(rank + 1) / count <= jump) ++rank;
  return rank;
}

}  // namespace

TotalsRisk::TotalsRisk(const MeasureCore& measure, const PlayerTable& table)
    : measure_(measure), rows_(table.rows), masses_(table.masses), mass_(table.mass()) {
  last_rank_ = rank_among(table.rows + table.empty_rows, measure.depth());
  if (masses_.empty() && std::min(table.empty_rows, last_rank_) <= rows_) {
    rows_ += std::min(table.empty_rows, last_rank_ + 1);
  } else if (table.empty_rows > 0) {
    Sum empty;
    if (masses_.empty()) empty += static_cast<double>(table.empty_rows);
    for (std::size_t k = rows_; k < masses_.size(); ++k) empty += masses_[k];
    masses_.resize(rows_++, 1.0);
    masses_.push_back(empty.value());
  }
  if (!masses_.empty() || measure.distortion() == nullptr || measure.is_var() || measure.is_es())
    return;
  std::vector<double> edges(last_rank_ + 2);
  for (std::size_t k = 0; k < edges.size(); ++k) edges[k] = static_cast<double>(k) / mass_;
  rank_weights_.resize(last_rank_ + 1);
  measure.distortion()->increments(edges, std::vector<double>(last_rank_ + 1, 1 / mass_),
                                   rank_weights_);
}

double TotalsRisk::cost_per_row(const MeasureCore& measure, bool equally_likely) {
  const bool selects = equally_likely && (measure.is_var() || measure.is_es());
  return 1 + measure.depth() * (selects ? 10 : 30);
}

double TotalsRisk::cut(CoalitionTotals rows, Selection& selection) const {
  if (!weighs_a_tail()) return -kInfinity;
  if (rows.masses.empty()) return selection.at_rank(rows.totals, last_rank_);
  const double needed = mass_ * (measure_.depth() * (1 + 1e-9) + 8 * kEpsilon);
  const auto count = static_cast<double>(rows.totals.size());
  double held = 0;
  in_blocks(rows.masses.size(),
            [&](auto first, auto n) { held += sum_of(n, &rows.masses[first]); });
  const double guess = 1.2 * count * needed / held;
  for (auto rank = static_cast<std::size_t>(std::min(guess, count)) + 2; rank < rows.totals.size();
       rank *= 2) {
    const double total = selection.at_rank(rows.totals, rank);
    Sum mass;
    for (const std::size_t row : selection.reaching(rows.totals, total)) mass += rows.masses[row];
    if (mass.value() > needed) return total;
  }
  return -kInfinity;
}

double TotalsRisk::operator()(CoalitionTotals rows, Selection& selection, Runner& runner) const {
  if (rows.masses.empty() && (measure_.is_var() || measure_.is_es())) {
    const double var = selection.at_rank(rows.totals, last_rank_);
    return measure_.is_var() ? var : var + selection.excess_over(var) / (measure_.depth() * mass_);
  }
  const double threshold = cut(rows, selection);
  if (rank_weights_.empty()) {
    TotalsSample sample(rows.totals, {rows_, rows.totals.size(), rows.masses, mass_}, threshold,
                        selection, runner);
    return measure_.weigh(sample, false).estimate.total;
  }
  Buffer<Entry> entries = entries_reaching(rows.totals, threshold, selection);
  sort_falling(entries, runner);
  Sum risk;
  for (std::size_t k = 0; k < rank_weights_.size(); ++k)
    risk += rank_weights_[k] * entries[k].total;
  return risk.value();
}

}  // namespace riskalloc::detail
