#include "measures/totals_risk.hpp"

#include <algorithm>

#include "scenarios/totals_sample.hpp"

namespace riskalloc::detail {

TotalsRisk::TotalsRisk(const MeasureCore& measure, std::size_t rows, std::size_t empty_rows,
                       std::span<const double> masses)
    : measure_(measure),
      rows_(rows),
      masses_(masses.begin(), masses.end()),
      mass_(static_cast<double>(rows + empty_rows)),
      last_rank_(rank_among(rows + empty_rows, measure.depth())) {
  Sum all;
  for (const double row_mass : masses) all += row_mass;
  if (!masses.empty()) mass_ = all.value();
  if (masses_.empty() && std::min(empty_rows, last_rank_) <= rows_) {
    rows_ += std::min(empty_rows, last_rank_ + 1);
  } else if (empty_rows > 0) {
    Sum empty;
    if (masses_.empty()) empty += static_cast<double>(empty_rows);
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

double TotalsRisk::operator()(RowTotals rows, Selection& selection, Runner& runner) const {
  if (rows.masses.empty() && (measure_.is_var() || measure_.is_es())) {
    const double var = selection.at_rank(rows.totals, last_rank_);
    return measure_.is_var() ? var : var + selection.excess_over(var) / (measure_.depth() * mass_);
  }
  if (rank_weights_.empty()) {
    TotalsSample sample({rows.totals}, {rows_, rows.totals.size(), rows.masses, mass_}, selection,
                        runner);
    return measure_.weigh(sample, false).estimate.total;
  }
  const std::span<const std::size_t> tail = selection.reaching(rows.totals, cut(rows, selection));
  Buffer<Entry> entries(tail.size());
  for (std::size_t k = 0; k < tail.size(); ++k) entries[k] = {rows.totals[tail[k]], 0};
  sort_falling(entries, runner);
  Sum risk;
  for (std::size_t k = 0; k < rank_weights_.size(); ++k)
    risk += rank_weights_[k] * entries[k].total;
  return risk.value();
}

}  // namespace riskalloc::detail
