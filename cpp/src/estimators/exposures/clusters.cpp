#include "estimators/exposures/clusters.hpp"

#include <unordered_map>
#include <utility>

#include "scenarios/rank_weights.hpp"

namespace riskalloc::detail::solver {
namespace {

constexpr std::uint32_t kNoCluster = UINT32_MAX;
constexpr std::uint32_t kJoinedAbove = UINT32_MAX - 1;

/// The rows down to the band's end, with their probabilities. Output 0 is above the band.
RankWeights zones_of(const Ranking& ranking, const Band& band, Runner& runner) {
  RankWeights zones(ranking, 0, band.last, runner, 2);
  std::uint32_t zone = 0;
  for (std::size_t rank = 0; rank < band.last; ++rank) {
    if (rank >= band.first && !ranking[rank].ties_with_previous()) ++zone;
    zones[rank] = ranking.probability(rank);
    zones.output(rank) = zone;
  }
  return zones;
}

/// Gathers rows into a cluster for each pair of an old cluster and a zone.
struct Regrouping {
  void add(std::size_t row, double probability, std::uint32_t old, std::uint32_t zone) {
    if (probability == 0 || (old == kNoCluster && zone == kNoCluster)) return;
    if (const std::uint64_t key = std::uint64_t{old} << 32 | zone; key != last_key) {
      last_key = key;
      last = numbers.try_emplace(key, static_cast<std::uint32_t>(masses.size())).first->second;
      if (last == masses.size()) masses.emplace_back();
    }
    masses[last] += probability;
    members.rows.push_back(row);
    members.weights.push_back(probability);
    members.outputs.push_back(last);
  }

  RowWeights members;
  std::vector<Sum> masses;
  std::unordered_map<std::uint64_t, std::uint32_t> numbers;
  std::uint64_t last_key = UINT64_MAX;
  std::uint32_t last = 0;
};

}  // namespace

Band::Band(const Ranking& ranking, double tail, std::size_t groups) : edge(ranking.rank_at(tail)) {
  first = ranking.group_start(edge);
  last = ranking.group_end(edge);
  const auto counts = [&](std::size_t rank) { return ranking.mass(rank) > 0 ? 1U : 0U; };
  for (std::size_t found = 0; 2 * found < groups && first > 0; found += counts(first))
    first = ranking.group_start(first - 1);
  std::size_t found = 0;
  for (; 2 * found < groups && last < ranking.size(); found += counts(last - 1))
    last = ranking.group_end(last);
  is_short = 4 * found < groups;
}

bool Clusters::refine(const Ranking& ranking, const Band& band, std::span<const Side> sides,
                      Runner& runner) {
  const RankWeights ranked = zones_of(ranking, band, runner);
  const RowWeights& zones = ranked.by_row();
  const auto old_cluster = [&](std::size_t k) {
    const std::uint32_t cluster = members_.outputs[k];
    if (sides.empty() || sides[cluster] == Side::at) return cluster;
    return sides[cluster] == Side::above ? kJoinedAbove : kNoCluster;
  };
  Regrouping next;
  const std::size_t kept = members_.rows.size();
  std::size_t k = 0;
  const auto add_unranked_before = [&](std::size_t row) {
    for (; k < kept && members_.rows[k] < row; ++k)
      next.add(members_.rows[k], members_.weights[k], old_cluster(k), kNoCluster);
  };
  for (std::size_t i = 0; i < zones.weights.size(); ++i) {
    if (zones.weights[i] == 0) continue;
    const std::size_t row = zones.rows.empty() ? i : zones.rows[i];
    add_unranked_before(row);
    const bool is_kept = k < kept && members_.rows[k] == row;
    next.add(row, zones.weights[i], is_kept ? old_cluster(k++) : kNoCluster, zones.outputs[i]);
  }
  add_unranked_before(SIZE_MAX);

  const bool has_changed = !sides.empty() || next.masses.size() != size();
  members_ = std::move(next.members);
  members_.output_count = next.masses.size();
  masses_.resize(next.masses.size());
  for (std::size_t c = 0; c < size(); ++c) masses_[c] = next.masses[c].value();
  return has_changed;
}

}  // namespace riskalloc::detail::solver
