#include "estimators/accumulator/tail_sample.hpp"

#include <algorithm>
#include <stdexcept>

#include "core/lanes.hpp"

namespace riskalloc::detail {

Ranking TailSample::rank_above(double /*threshold*/) {
  const RowMasses masses{.rows = rows(),
                         .numbered = store_.slots(),
                         .by_row = held_.counts,
                         .sum = static_cast<double>(rows()),
                         .are_counts = !held_.counts.empty()};
  return {held_.entries, held_.cut.reach, masses, runner()};
}

std::vector<Matrix> TailSample::combine(std::span<const RowWeights* const> sets) {
  std::vector<Matrix> results;
  for (const RowWeights* set : sets) {
    if (set->output_count > 1) throw std::logic_error("a tail gives no sampling errors");
    const std::size_t terms = set->weights.size();
    const std::size_t step = std::max<std::size_t>(4096, terms / 64);
    Matrix parts(divide_up(terms, step), units());
    runner().run_ranges(terms, step, terms * units(), [&](std::size_t begin, std::size_t end) {
      std::vector<double> part(units());
      for (std::size_t k = begin; k < end; ++k) {
        if (set->weights[k] == 0) continue;
        const std::size_t slot = set->rows.empty() ? k : set->rows[k];
        add_multiple(units(), set->weights[k] / held_.count_of(slot), store_.sums(slot),
                     part.data());
      }
      std::ranges::copy(part, parts.row(begin / step).begin());
    });
    Matrix& sums = results.emplace_back(1, units());
    for (std::size_t k = 0; k < parts.rows(); ++k)
      add_multiple(units(), 1, parts.row(k).data(), sums.row(0).data());
  }
  return results;
}

Matrix TailSample::gather(std::span<const std::size_t> /*rows*/, std::size_t /*first_column*/,
                          std::size_t /*count*/) {
  throw std::logic_error("a tail holds sums, not cells");
}

}  // namespace riskalloc::detail
