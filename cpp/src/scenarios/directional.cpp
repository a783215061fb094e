#include "scenarios/directional.hpp"

#include <algorithm>
#include <cmath>

namespace riskalloc::detail {
namespace {

constexpr std::size_t kCellsPerGather = 1 << 21;

struct Group {
  std::size_t first;
  std::size_t last;
  /// Where its rows start in the list of all the groups' rows.
  std::size_t position;
  double mass;
};

/// One unit's value in some of a group's rows, with their mass and their linear weight.
struct Tied {
  double value;
  double mass;
  double weight;
};

/// The groups of ties over which g bends; the two rules agree on all others.
std::vector<Group> bent_groups(const Ranking& ranking, const Distortion& g,
                               const RankWeights& linear) {
  const std::vector<ShortfallTerm> terms = g.shortfall_terms();
  std::vector<Group> groups;
  std::size_t position = 0;
  for (std::size_t first = linear.first(), last = 0; first < linear.last(); first = last) {
    last = ranking.group_end(first);
    if (last == first + 1) continue;
    const auto bends_here = [&](const ShortfallTerm& term) {
      return ranking.above(first) < 1 - term.level && 1 - term.level < ranking.above(last);
    };
    if (!terms.empty() && std::ranges::none_of(terms, bends_here)) continue;
    Sum mass;
    for (std::size_t k = first; k < last; ++k) mass += ranking.mass(k);
    groups.push_back({first, last, position, mass.value()});
    position += last - first;
  }
  return groups;
}

/// Directional less linear, for one unit's values in one group.
double correction(const Ranking& ranking, const Distortion& g, const Group& group,
                  std::span<const Tied> cells, double direction) {
  Sum change;
  Buffer<Entry> order(cells.size());
  for (std::size_t k = 0; k < cells.size(); ++k) {
    order[k] = {direction * cells[k].value, k};
    change += -cells[k].weight * cells[k].value;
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
    distinct.push_back(cells[order[k].tag].value);
    Sum mass;
    for (; k < order.size() && cells[order[k].tag].value == distinct.back(); ++k) {
      mass += cells[order[k].tag].mass;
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

/// The sum of the corrections for a column of a sparse table, whose zeros in a group go as one.
double sparse_correction(const Ranking& ranking, const Distortion& g, const RankWeights& linear,
                         std::span<const Group> groups, const StoredColumn& column,
                         double direction) {
  double change = 0;
  std::vector<Tied> cells;
  for (std::size_t k = 0; k < column.positions.size();) {
    const Group& group =
        *--std::ranges::upper_bound(groups, column.positions[k], {}, &Group::position);
    const std::size_t size = group.last - group.first;
    Sum rest;
    rest += group.mass;
    cells.clear();
    for (; k < column.positions.size() && column.positions[k] < group.position + size; ++k) {
      const std::size_t rank = group.first + column.positions[k] - group.position;
      cells.push_back({column.values[k], ranking.mass(rank), linear.at(rank)});
      rest += -ranking.mass(rank);
    }
    if (cells.size() < size) cells.push_back({0, std::max(0.0, rest.value()), 0});
    const auto differs = [&](const Tied& cell) { return cell.value != cells[0].value; };
    if (std::ranges::any_of(cells, differs))
      change += correction(ranking, g, group, cells, direction);
  }
  return change;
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
  if (const StoredColumns stored = sample.stored_columns(rows); !stored.empty()) {
    sample.runner().run_ranges(stored.size(), 16, 100 * rows.size(), [&](auto begin, auto end) {
      for (std::size_t j = begin; j < end; ++j) {
        per_unit[j] += sparse_correction(ranking, g, linear, groups, stored[j],
                                         loss_direction(sample.scales()[j]));
      }
    });
    return;
  }
  const std::size_t step = std::max<std::size_t>(2, kCellsPerGather / rows.size());
  for (std::size_t left = 0; left < sample.units(); left += step) {
    const Matrix cells = sample.gather(rows, left, std::min(step, sample.units() - left));
    sample.runner().run(cells.rows(), 20 * cells.values().size(), [&](std::size_t j) {
      std::vector<Tied> tied;
      for (const Group& group : groups) {
        const auto values = cells.row(j).subspan(group.position, group.last - group.first);
        if (std::ranges::all_of(values, [&](double x) { return x == values[0]; })) continue;
        tied.resize(values.size());
        for (std::size_t k = 0; k < values.size(); ++k) {
          tied[k] = {values[k], ranking.mass(group.first + k), linear.at(group.first + k)};
        }
        per_unit[left + j] +=
            correction(ranking, g, group, tied, loss_direction(sample.scales()[left + j]));
      }
    });
  }
}

}  // namespace riskalloc::detail
