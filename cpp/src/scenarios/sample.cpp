#include "scenarios/sample.hpp"

#include <algorithm>
#include <array>
#include <string>

#include "scenarios/plan.hpp"

namespace riskalloc::detail {

void RowWeights::write_by_row(std::span<double> all) const {
  std::ranges::fill(all, 0.0);
  for (std::size_t k = 0; k < weights.size(); ++k) all[rows.empty() ? k : rows[k]] = weights[k];
}

RowWeights row_probabilities(const RowMasses& masses) {
  check_memory("a weight for every row", 8 * static_cast<double>(masses.numbered));
  RowWeights probabilities;
  probabilities.weights.resize(masses.numbered);
  for (std::size_t row = 0; row < masses.numbered; ++row) {
    probabilities.weights[row] = (masses.by_row.empty() ? 1 : masses.by_row[row]) / masses.sum;
  }
  return probabilities;
}

std::span<const double> Sample::means() {
  if (!means_.empty()) return means_;
  const auto add_up = [&](const RowWeights& probabilities) {
    const std::vector<Matrix> sums = combine(std::array{&probabilities});
    means_.assign(sums[0].values().begin(), sums[0].values().end());
  };
  const RowMasses masses = (ranking_ ? *ranking_ : ranked(1)).masses();
  // A sparse table may have far more rows than memory holds weights, but its ranking has a crowd.
  if (masses.by_row.empty() && !stored_columns({}).empty()) {
    add_up(rank_probabilities(ranked(1), runner_).by_row());
  } else {
    add_up(row_probabilities(masses));
  }
  return means_;
}

}  // namespace riskalloc::detail
