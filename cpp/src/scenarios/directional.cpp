#include "scenarios/directional.hpp"

#include <algorithm>
#include <cmath>

namespace riskalloc::detail {
namespace {

constexpr std::size_t kCellsPerGather = 1 << 21;

struct Group {
  std::size_t first;
  std::size_t last;
};

/// The groups of ties over which g bends; the two rules agree on all others.
std::vector<Group> bent_groups(const Ranking& ranking, const Distortion& g,
                               const RankWeights& linear) {
  const std::vector<ShortfallTerm> terms = g.shortfall_terms();
  std::vector<Group> groups;
  for (std::size_t first = linear.first(), last = 0; first < linear.last(); first = last) {
    last = ranking.group_end(first);
    if (last == first + 1) continue;
    const auto bends_here = [&](const ShortfallTerm& term) {
      return ranking.above(first) < 1 - term.level && 1 - term.level < ranking.above(last);
    };
    if (terms.empty() || std::ranges::any_of(terms, bends_here)) groups.push_back({first, last});
  }
  return groups;
}

/// Directional less linear, for one unit's values in one group.
double correction(const Ranking& ranking, const Distortion& g, const RankWeights& linear,
                  Group group, std::span<const double> values, double direction) {
  if (std::ranges::all_of(values, [&](double x) { return x == values[0]; })) return 0;
  Sum change;
  Buffer<Entry> order(values.size());
  for (std::size_t k = 0; k < values.size(); ++k) {
    order[k] = {direction * values[k], k};
    change += -linear.at(group.first + k) * values[k];
  }
  const Execution serial{.threads = 1};
  Runner runner(serial);
  sort_falling(order, runner);

  std::vector<double> edges = {ranking.above(group.first)};
  std::vector<double> widths;
  std::vector<double> distinct;
  Sum running;
  running += edges[0];
  for (std::size_t k = 0; k < order.size();) {
    distinct.push_back(values[order[k].tag]);
    Sum mass;
    for (; k < order.size() && values[order[k].tag] == distinct.back(); ++k) {
      mass += ranking.mass(group.first + order[k].tag);
    }
    widths.push_back(mass.value() / ranking.masses().sum);
    edges.push_back(std::min(1.0, (running += widths.back()).value()));
  }
  edges.back() = ranking.above(group.last);
  std::vector<double> increments(widths.size());
  g.increments(edges, widths, increments);
  for (std::size_t k = 0; k < distinct.size(); ++k) change += increments[k] * distinct[k];
  return change.value();
}

}  // namespace

double loss_direction(double scale) { return std::signbit(scale) ? -1 : 1; }

void apply_directional_rule(Sample& sample, const Ranking& ranking, const Distortion& g,
                            const RankWeights& linear, std::span<double> per_unit) {
  const std::vector<Group> groups = bent_groups(ranking, g, linear);
  std::vector<std::size_t> rows;
  for (const Group& group : groups) {
    for (std::size_t k = group.first; k < group.last; ++k) rows.push_back(ranking[k].row());
  }
  if (rows.empty()) return;
  const std::size_t step = std::max<std::size_t>(2, kCellsPerGather / rows.size());
  for (std::size_t left = 0; left < sample.units(); left += step) {
    const Matrix cells = sample.gather(rows, left, std::min(step, sample.units() - left));
    sample.runner().run(cells.rows(), 20 * cells.values().size(), [&](std::size_t j) {
      std::span<const double> values = cells.row(j);
      for (const Group& group : groups) {
        const std::size_t size = group.last - group.first;
        per_unit[left + j] += correction(ranking, g, linear, group, values.first(size),
                                         loss_direction(sample.scales()[left + j]));
        values = values.subspan(size);
      }
    });
  }
}

}  // namespace riskalloc::detail
