#include "scenarios/totals_sample.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "scenarios/table_passes.hpp"

namespace riskalloc::detail {

std::vector<Matrix> TotalsSample::combine(std::span<const RowWeights* const> /*sets*/) {
  throw std::logic_error("totals have no units");
}

Matrix TotalsSample::gather(std::span<const std::size_t> /*rows*/, std::size_t /*first_column*/,
                            std::size_t /*count*/) {
  throw std::logic_error("totals have no units");
}

double TotalsSample::threshold_for(double depth) {
  const double cut = selection_.cut({known_.totals, masses_.by_row}, masses_.sum, depth);
  // Far enough below that the rows at the cut cannot tie with one that is left out.
  return std::nextafter(cut - 4 * known_.slack, -kInfinity);
}

Buffer<Entry> TotalsSample::entries_of(std::span<const std::size_t> rows) {
  Buffer<Entry> entries(rows.size());
  for (std::size_t k = 0; k < rows.size(); ++k) {
    const double rounding = known_.roundings.empty() ? 0 : known_.roundings[rows[k]];
    entries[k] = Entry::make(known_.totals[rows[k]], rounding, rows[k]);
  }
  return entries;
}

Ranking TotalsSample::rank_above(double threshold) {
  lowest_read_ = std::min(lowest_read_, threshold - 4 * known_.slack);
  Buffer<Entry> entries = entries_of(selection_.reaching(known_.totals, lowest_read_));
  std::erase_if(entries,
                [=](const Entry& entry) { return entry.total + 2 * entry.rounding() < threshold; });
  return {std::move(entries), threshold, masses_, runner()};
}

std::vector<Matrix> SummedTable::combine(std::span<const RowWeights* const> sets) {
  std::vector<Matrix> sums;
  sums.reserve(sets.size());
  for (const RowWeights* weights : sets) sums.push_back(weighted_sums(table_, *weights, runner()));
  return sums;
}

Matrix SummedTable::gather(std::span<const std::size_t> rows, std::size_t first_column,
                           std::size_t count) {
  return gather_cells(table_, rows, first_column, count);
}

}  // namespace riskalloc::detail
