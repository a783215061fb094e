#include "estimators/tree/worst_rows.hpp"

#include <algorithm>

namespace riskalloc::detail {

std::vector<WorstRow> worst_rows(Sample& sample, std::size_t count, std::size_t units) {
  constexpr std::size_t kColumns = 1 << 16;
  double depth = static_cast<double>(count) / static_cast<double>(sample.rows());
  while (depth < 1 && sample.ranked(depth).size() < count) depth *= 8;
  const Ranking& ranking = sample.ranked(std::min(depth, 1.0));
  std::vector<WorstRow> worst;
  std::vector<std::size_t> rows;
  for (std::size_t k = 0; k < std::min(count, ranking.size()); ++k) {
    rows.push_back(ranking[k].row());
    worst.push_back(
        {rows.back(), ranking[k].total + 0.0, ranking.probability(k) / ranking.copies(k)});
  }
  for (std::size_t left = 0; left < sample.units(); left += kColumns) {
    const Matrix cells = sample.gather(rows, left, std::min(kColumns, sample.units() - left));
    for (std::size_t j = 0; j < cells.rows(); ++j) {
      for (std::size_t k = 0; k < rows.size(); ++k) {
        auto& largest = worst[k].units;
        const double loss = cells(j, k) * sample.scales()[left + j];
        if (loss <= (largest.size() < units ? 0 : largest.back().second)) continue;
        const auto is_smaller = [=](const auto& unit) { return unit.second < loss; };
        largest.emplace(std::ranges::find_if(largest, is_smaller), left + j, loss);
        if (largest.size() > units) largest.pop_back();
      }
    }
  }
  return worst;
}

}  // namespace riskalloc::detail
