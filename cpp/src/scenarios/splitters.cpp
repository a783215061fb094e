#include "scenarios/splitters.hpp"

#include <algorithm>
#include <array>
#include <numeric>
#include <span>
#include <utility>

#include "core/lanes.hpp"

namespace riskalloc::detail {

Splitters::Splitters(std::vector<double> falling) : falling_(std::move(falling)) {
  constexpr std::int64_t kCellsPerSide = 16;  // for each splitter, at most
  constexpr double kFarthest = 1e300;         // so that reach + unit is finite
  const std::size_t count = falling_.size();
  const double centre = falling_[count / 2];
  const double quartiles = falling_[count / 4] - falling_[3 * count / 4];
  const double reach = std::max(falling_.front() - centre, centre - falling_.back());
  grid_ = {centre, std::min(std::abs(quartiles), kFarthest), std::min(reach, kFarthest)};
  while (grid_.steps(reach) > kCellsPerSide * static_cast<std::int64_t>(count)) ++grid_.shift;
  grid_.middle = grid_.steps(reach);

  before_.resize(2 * grid_.middle + 2);
  for (const double splitter : falling_) ++before_[grid_.cell(splitter) + 1];
  std::partial_sum(before_.begin(), before_.end(), before_.begin());
}

void Splitters::classify(std::size_t n, const double* totals, std::uint16_t* buckets) const {
  in_blocks(n, [&](std::size_t first, std::size_t count) {
    const double* x = totals + first;
    std::uint16_t* out = buckets + first;
    std::array<std::int64_t, kLanes> cells;
    each(count, [&cells, x, grid = grid_](std::size_t i) { cells[i] = grid.cell(x[i]); });
    // Few cells hold a splitter. Their totals are listed for later, as a branch would often miss.
    std::array<std::uint32_t, kLanes> doubtful;
    std::size_t doubts = 0;
    for (std::size_t i = 0; i < count; ++i) {
      const std::uint16_t before = before_[cells[i]];
      doubtful[doubts] = static_cast<std::uint32_t>(i);
      doubts += static_cast<std::size_t>(before != before_[cells[i] + 1]);
      out[i] = before;
    }
    for (const std::uint32_t i : std::span(doubtful.data(), doubts)) {
      std::size_t next = out[i];
      for (std::size_t left = before_[cells[i] + 1] - next; left > 1; left -= left / 2)
        next += left / 2 * static_cast<std::size_t>(falling_[next + left / 2] >= x[i]);
      out[i] = static_cast<std::uint16_t>(next + static_cast<std::size_t>(falling_[next] >= x[i]));
    }
  });
}

}  // namespace riskalloc::detail
