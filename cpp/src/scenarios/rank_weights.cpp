#include "scenarios/rank_weights.hpp"

#include <algorithm>
#include <array>
#include <vector>

#include "core/lanes.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kRanksPerTask = 1 << 14;
constexpr std::size_t kGroupsPerBatch = 1024;

/// Consecutive groups of ties: their first ranks, the probabilities above them, and their own.
struct GroupBatch {
  std::size_t count;
  std::array<std::size_t, kGroupsPerBatch + 1> starts;
  std::array<double, kGroupsPerBatch + 1> edges;
  std::array<double, kGroupsPerBatch> widths;
};

/// Fills the batch from `rank` on. `running` is the probability above, which it carries along.
void measure_groups(const Ranking& ranking, std::size_t rank, std::size_t last, Sum& running,
                    GroupBatch& batch) {
  const double mass = ranking.masses().sum;
  const std::size_t above = ranking.masses().rows_above;
  std::size_t groups = 0;
  batch.starts[0] = rank;
  batch.edges[0] = std::min(1.0, running.value());
  for (; groups < kGroupsPerBatch && rank < last; ++groups) {
    const std::size_t end = ranking.group_end(rank);
    if (ranking.has_even_masses()) {
      batch.widths[groups] = static_cast<double>(static_cast<std::int64_t>(end - rank)) / mass;
      batch.edges[groups + 1] = static_cast<double>(static_cast<std::int64_t>(above + end)) / mass;
    } else {
      Sum width;
      for (std::size_t k = rank; k < end; ++k) width += ranking.mass(k);
      batch.widths[groups] = width.value() / mass;
      batch.edges[groups + 1] = std::min(1.0, (running += batch.widths[groups]).value());
    }
    batch.starts[groups + 1] = rank = end;
  }
  // The next task starts from this same number, so no jump of g can fall between them.
  if (rank == last) batch.edges[groups] = ranking.above(last);
  if (ranking.has_even_masses()) (running = Sum()) += batch.edges[groups];
  batch.count = groups;
}

/// Shares each group's increment among its rows, and returns the groups' part of the total.
double share_increments(const Ranking& ranking, const GroupBatch& batch, const double* increments,
                        std::size_t last, RankWeights& weights) {
  double total = 0;
  for (std::size_t i = 0; i < batch.count; ++i) {
    const std::size_t start = batch.starts[i];
    const std::size_t end = batch.starts[i + 1];
    total += increments[i] * ranking[start].total;
    if (end == start + 1) {
      __builtin_prefetch(&weights[std::min(start + 64, last - 1)], 0, 2);
      weights[start] = increments[i];
      continue;
    }
    const double density = batch.widths[i] > 0 ? increments[i] / batch.widths[i] : 0;
    for (std::size_t k = start; k < end; ++k) weights[k] = density * ranking.probability(k);
  }
  return total;
}

/// Weighs the whole groups from `first` to `last`, and returns their part of the total.
double weigh_groups(const Ranking& ranking, const Distortion& g, std::size_t first,
                    std::size_t last, RankWeights& weights) {
  GroupBatch batch;
  std::array<double, kGroupsPerBatch> increments;
  Sum total;
  Sum running;
  running += ranking.above(first);
  for (std::size_t rank = first; rank < last; rank = batch.starts[batch.count]) {
    measure_groups(ranking, rank, last, running, batch);
    g.increments({batch.edges.data(), batch.count + 1}, {batch.widths.data(), batch.count},
                 {increments.data(), batch.count});
    total += share_increments(ranking, batch, increments.data(), last, weights);
  }
  return total.value();
}

/// The same, to the bit, where all ranks have the same mass and none tie.
double weigh_untied(const Ranking& ranking, const Distortion& g, std::size_t first,
                    std::size_t last, RankWeights& weights) {
  const double mass = ranking.masses().sum;
  std::array<double, kGroupsPerBatch + 1> edges;
  std::array<double, kGroupsPerBatch> widths;
  std::array<double, kGroupsPerBatch> increments;
  fill(std::min(kGroupsPerBatch, last - first), 1 / mass, widths.data());
  Sum total;
  for (std::size_t rank = first; rank < last; rank += kGroupsPerBatch) {
    const std::size_t count = std::min(kGroupsPerBatch, last - rank);
    const auto above = static_cast<double>(ranking.masses().rows_above + rank);
    each(count, [&edges, above, mass](std::size_t i) {
      edges[i] = (above + static_cast<std::int32_t>(i)) / mass;
    });
    edges[count] = ranking.above(rank + count);
    g.increments({edges.data(), count + 1}, {widths.data(), count}, {increments.data(), count});
    double part = 0;
    for (std::size_t i = 0; i < count; ++i) {
      part += increments[i] * ranking[rank + i].total;
      weights[rank + i] = increments[i];
    }
    total += part;
  }
  return total.value();
}

}  // namespace

RankWeights::RankWeights(const Ranking& ranking, std::size_t first, std::size_t last,
                         Runner& runner, std::size_t output_count)
    : ranking_(&ranking), first_(first), last_(last) {
  const std::size_t count = last - first;
  const std::size_t rows = ranking.masses().numbered;
  if (3 * count > rows) {
    by_row_.weights.resize(rows);
    if (count < rows) std::fill(by_row_.weights.begin(), by_row_.weights.end(), 0.0);
  } else {
    Buffer<Entry> order(count);
    for (std::size_t k = 0; k < count; ++k) {
      order[k] = {-static_cast<double>(ranking[first + k].row()), k};
    }
    sort_falling(order, runner);
    slots_.resize(count);
    by_row_.rows.resize(count);
    by_row_.weights.resize(count);
    for (std::size_t slot = 0; slot < count; ++slot) {
      slots_[order[slot].tag] = slot;
      by_row_.rows[slot] = static_cast<std::size_t>(-order[slot].total);
    }
  }
  by_row_.output_count = output_count;
  if (output_count > 1) by_row_.outputs.assign(by_row_.weights.size(), 0U);
}

Weighing distortion_weights(const Ranking& ranking, const Distortion& g, Runner& runner) {
  const std::size_t first = ranking.group_start(ranking.rank_at(g.start()));
  const std::size_t last = ranking.group_end(ranking.rank_at(g.depth()));
  RankWeights weights(ranking, first, last, runner);
  const auto weigh =
      ranking.has_even_masses() && !ranking.may_have_ties() ? weigh_untied : weigh_groups;
  std::vector<double> parts(divide_up(last - first, kRanksPerTask));
  runner.run_ranges(last - first, kRanksPerTask, 20 * (last - first), [&](auto begin, auto end) {
    std::size_t start = first + begin;
    while (start < first + end && ranking[start].ties_with_previous()) ++start;
    if (start == first + end) return;
    parts[begin / kRanksPerTask] =
        weigh(ranking, g, start, ranking.group_end(first + end - 1), weights);
  });
  Sum total;
  for (const double part : parts) total += part;
  return {std::move(weights), total.value()};
}

}  // namespace riskalloc::detail
