#include "estimators/series/short_tail.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "estimators/estimator.hpp"
#include "scenarios/table_passes.hpp"

namespace riskalloc::detail {

std::optional<ShortTail> ShortTail::of(const Measure& measure, const Options& options,
                                       std::size_t rows, Runner& runner) {
  const MeasureCore& core = core_of(measure);
  if (core.distortion() == nullptr || !is_empirical(options.method) || options.standard_errors ||
      options.n || options.rtol || rank_among(rows, core.depth()) >= std::min(kMostRanks, rows / 3))
    return {};
  std::vector<double> falling(kMostRanks + 2);
  std::iota(falling.rbegin(), falling.rend(), 0.0);
  falling.resize(std::min(rows, falling.size()));
  Selection selection;
  TotalsSample sample({falling}, {rows, rows, {}, static_cast<double>(rows)}, selection, runner);
  Plan plan = core.weigh(sample, false);
  ShortTail tail;
  tail.first_ = plan.weights.first();
  tail.weights_.resize(plan.weights.last());
  for (std::size_t k = 0; k < tail.weights_.size(); ++k) tail.weights_[k] = plan.weights.at(k);
  tail.details_ = std::move(plan.estimate);
  tail.details_.n = rows;
  return tail;
}

std::optional<Estimate> ShortTail::estimate(const TableView& table, std::size_t first_row,
                                            const KnownTotals& known, Selection& selection) {
  const std::size_t count = weights_.size();
  const double nearest = 3 * known.slack;
  lowest_read_ = selection.at_rank(known.totals, count - 1) - nearest;
  const std::span<const std::size_t> tail = selection.reaching(known.totals, lowest_read_);
  if (tail.size() != count) return {};

  std::array<double, kMostRanks> totals;
  for (std::size_t k = 0; k < count; ++k) totals[k] = known.totals[tail[k]];
  std::array<double, kMostRanks> ranked;
  std::array<double, kMostRanks> weights;
  std::array<std::size_t, kMostRanks> rows;
  std::size_t terms = 0;
  std::size_t near = 0;
  for (std::size_t k = 0; k < count; ++k) {
    std::size_t rank = 0;
    for (std::size_t i = 0; i < count; ++i) {
      rank += totals[i] > totals[k] ? 1 : 0;
      near += std::abs(totals[i] - totals[k]) <= nearest ? 1 : 0;
    }
    ranked[rank] = totals[k];
    weights[terms] = weights_[rank];
    rows[terms] = first_row + tail[k];
    terms += rank >= first_ ? 1 : 0;
  }
  if (near != count) return {};

  Estimate estimate = details_;
  estimate.total =
      std::inner_product(&weights_[first_], weights_.data() + count, &ranked[first_], 0.0);
  estimate.per_unit.resize(table.columns());
  add_weighted_rows(table, {terms, weights.data(), rows.data(), nullptr}, estimate.per_unit.data());
  return estimate;
}

}  // namespace riskalloc::detail
