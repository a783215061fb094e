#include "scenarios/selection.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/level.hpp"
#include "core/scatter.hpp"
#include "scenarios/table_passes.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kFew = BatchKernels::kFewValues;

}  // namespace

std::size_t rank_among(std::size_t rows, double exceedance) {
  if (exceedance >= 1) return rows - 1;
  const auto count = static_cast<double>(rows);
  const double jump = exceedance + level_slack(exceedance);
  auto rank = static_cast<std::size_t>(std::max(0.0, jump * count - 2));
  while (rank + 1 < rows && static_cast<double>(rank + 1) / count <= jump) ++rank;
  return rank;
}

double Selection::at_rank(std::span<const double> values, std::size_t rank) {
  const std::size_t sets = kFew * divide_up(2 * rank + 2, kFew);
  candidates_ = values;
  if (values.size() < 3 * sets) return by_partition(values, rank);

  // The maxima of disjoint sets are values too, so their own rank bounds the result from below.
  picked_.resize(sets);
  kernels().batch.interleaved_maxima(values.size(), values.data(), sets, picked_.data());
  const double bound = by_partition(picked_, rank);
  const std::span<const std::size_t> above = reaching(values, std::nextafter(bound, kInfinity));
  picked_.resize(above.size());
  for (std::size_t k = 0; k < above.size(); ++k) picked_[k] = values[above[k]];
  candidates_ = picked_;
  return above.size() <= rank ? bound : by_partition(picked_, rank);
}

double Selection::excess_over(double selected) const {
  double excess = 0;
  in_blocks(candidates_.size(), [&](std::size_t first, std::size_t n) {
    Lanes over;
    each(n,
         [&, selected, x = &candidates_[first]](auto i) { over[i] = larger(x[i] - selected, 0); });
    excess += sum_of(n, over);
  });
  return excess;
}

std::span<const std::size_t> Selection::reaching(std::span<const double> values, double threshold) {
  std::array<std::uint16_t, kChunkRows> found;
  places_.resize(values.size());
  std::size_t count = 0;
  for (std::size_t first = 0; first < values.size(); first += kChunkRows) {
    const double* x = &values[first];
    const std::size_t n = kernels().table.pick_rows(std::min(kChunkRows, values.size() - first), x,
                                                    x, 0, threshold, found.data());
    for (std::size_t k = 0; k < n; ++k) places_[count++] = first + found[k];
  }
  return std::span(places_).first(count);
}

double Selection::cut(RowTotals rows, double mass, double depth) {
  if (depth >= 0.5) return -kInfinity;
  if (rows.masses.empty()) {
    const std::size_t rank = rank_among(static_cast<std::size_t>(mass), depth);
    return rank < rows.totals.size() ? at_rank(rows.totals, rank) : -kInfinity;
  }
  const double needed = mass * (depth * (1 + 1e-9) + 8 * kEpsilon);
  const auto count = static_cast<double>(rows.totals.size());
  double held = 0;
  in_blocks(rows.masses.size(),
            [&](auto first, auto n) { held += sum_of(n, &rows.masses[first]); });
  const double guess = 1.2 * count * (needed / held);
  for (auto rank = static_cast<std::size_t>(std::min(guess, count)) + 2; rank < rows.totals.size();
       rank *= 2) {
    const double total = at_rank(rows.totals, rank);
    Sum reached;
    for (const std::size_t row : reaching(rows.totals, total)) reached += rows.masses[row];
    if (reached.value() > needed) return total;
  }
  return -kInfinity;
}

// Quickselect without branches on the values, which std::nth_element mispredicts half the time.
double Selection::by_partition(std::span<const double> values, std::size_t rank) {
  if (values.size() > std::max(kFew, higher_.size())) {
    higher_.resize(values.size());
    lower_.resize(values.size());
  }
  double* const higher = higher_.data();
  double* const lower = lower_.data();
  for (;;) {
    const std::size_t n = values.size();
    if (n <= kFew) return kernels().batch.at_rank_among_few(n, values.data(), rank);
    const double a = values[scattered_below(n, n)];
    const double b = values[n / 2];
    const double pivot = larger(smaller(a, b), smaller(larger(a, b), values[n / 7]));
    std::size_t above = 0;
    std::size_t below = 0;
    for (const double x : values) {
      higher[above] = x;
      lower[below] = x;
      above += static_cast<std::size_t>(x > pivot);
      below += static_cast<std::size_t>(x < pivot);
    }
    if (rank < above) {
      values = {higher, above};
    } else if (rank >= n - below) {
      rank -= n - below;
      values = {lower, below};
    } else {
      return pivot;
    }
  }
}

}  // namespace riskalloc::detail
