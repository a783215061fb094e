// Every node is a sparse column: a group's rows are those of its units. Its other rows only need
// counting, since nothing within it loses anything there.

#include <algorithm>
#include <bit>
#include <cmath>

#include "estimators/tree/sparse_risk.hpp"
#include "estimators/tree/tree.hpp"
#include "scenarios/sparse_passes.hpp"

namespace riskalloc::detail {
namespace {

/// The masses of `filled` rows that are followed by the empty ones, most of them as one crowd.
RowMasses with_crowd(std::size_t rows, std::size_t filled) {
  const std::size_t apart = empty_rows_apart(filled);
  RowMasses masses{rows, rows, {}, static_cast<double>(rows)};
  if (rows - filled <= apart + 1) return masses;
  masses.numbered = filled + apart + 1;
  masses.crowd_row = filled + apart / 2;
  masses.crowd_size = rows - filled - apart;
  return masses;
}

struct GroupColumn {
  std::vector<std::size_t> rows;
  std::vector<double> high;
  std::vector<double> low;
  std::vector<double> roundings;
};

class SparseTree {
 public:
  SparseTree(const TableView& table, std::span<const double> scales, const TreeJob& job)
      : job_(job),
        outline_(job.outline),
        masses_(job.masses),
        filled_(table.rows()),
        figures_(outline_.size() + 1) {
    const SparsePasses passes(table);
    std::vector<std::size_t> rows;
    for (const Entry& entry : passes.scan_totals(scales, -kInfinity, job.runner))
      rows.push_back(entry.row());
    columns_ = passes.stored_columns(rows);
    stored_ = passes.stored();
    const bool renumbers = masses_.by_row.empty() && rows_are_interchangeable();
    if (renumbers) {
      filled_ = rows.size();
      masses_ = with_crowd(table.rows(), filled_);
    }
    high_.resize(masses_.numbered);
    low_.resize(masses_.numbered);
    for (std::size_t j = 0; j < columns_.size(); ++j) {
      for (std::size_t k = 0; k < columns_[j].values.size(); ++k) {
        std::size_t& row = columns_[j].positions[k];
        if (!renumbers) row = rows[row];
        add_exactly(columns_[j].values[k] *= scales[j], high_[row], low_[row]);
      }
    }
    for (std::size_t row = 0; row < high_.size(); ++row)
      add_exactly(std::exchange(low_[row], 0), high_[row], low_[row]);
  }

  TreeFigures run() && {
    const NodeRisk risk(job_.measure, job_.method, masses_, filled_, job_.runner);
    Buffer<Entry> falling(risk.of_tail() != nullptr ? risk.of_tail()->rows() : 0);
    for (std::size_t row = 0; row < falling.size(); ++row) falling[row] = {high_[row], row};
    sort_falling(falling, job_.runner);
    const WholeLosses whole{high_.data(), low_.data()};
    // By the same steps as the risk without a node, so that one without losses adds exactly
    // nothing.
    figures_.back().alone = SparseRisk(risk, whole, falling, job_.runner).figures({}).without;

    const std::span<const std::size_t> order = outline_.order();
    std::vector<Sum> to_parent(order.size());
    const std::size_t work = 20 * stored_ + order.size() * risk.length() / 16;
    job_.runner.run_ranges(
        order.size(), divide_up(order.size(), 256), work, [&](auto begin, auto end) {
          SparseRisk sparse(risk, whole, falling, job_.runner);
          for (std::size_t place = begin; place < end; ++place) {
            if (const std::size_t node = order[place]; node < outline_.units()) {
              figures_[node] = sparse.figures({columns_[node].positions, columns_[node].values});
            } else {
              const GroupColumn group = added_up(within(place));
              figures_[node] = sparse.figures({group.rows, group.high, group.low});
              split(within(place), group.rows, weights_of(group, risk, sparse.scratch()),
                    to_parent);
            }
          }
        });
    for (std::size_t node = 0; node < order.size(); ++node)
      figures_[node].to_parent = to_parent[node].value();
    return risk.with_remarks(std::move(figures_));
  }

 private:
  bool rows_are_interchangeable() const {
    return !std::holds_alternative<methods::Blocks>(job_.method);
  }

  /// All nodes under the group at a place of the outline.
  std::span<const std::size_t> within(std::size_t place) const {
    const std::span<const std::size_t> after = outline_.order().subspan(place + 1);
    const std::size_t depth = outline_.depths()[outline_.order()[place]];
    return {after.begin(), std::ranges::find_if(
                               after, [&](auto node) { return outline_.depths()[node] <= depth; })};
  }

  GroupColumn added_up(std::span<const std::size_t> nodes) const {
    Buffer<Entry> cells;  // minus the row in place of a total, and the loss as the tag
    std::size_t units = 0;
    for (const std::size_t j : nodes) {
      if (j >= outline_.units()) continue;
      ++units;
      for (std::size_t k = 0; k < columns_[j].values.size(); ++k) {
        cells.push_back({-static_cast<double>(columns_[j].positions[k]),
                         std::bit_cast<std::uint64_t>(columns_[j].values[k])});
      }
    }
    sort_falling(cells, job_.runner);
    GroupColumn group;
    for (auto cell = cells.begin(); cell != cells.end();) {
      const double key = cell->total;
      double high = 0;
      double low = 0;
      double magnitude = 0;
      for (; cell != cells.end() && cell->total == key; ++cell) {
        add_exactly(std::bit_cast<double>(cell->tag), high, low);
        magnitude += std::abs(std::bit_cast<double>(cell->tag));
      }
      add_exactly(std::exchange(low, 0), high, low);
      group.rows.push_back(static_cast<std::size_t>(-key));
      group.high.push_back(high);
      group.low.push_back(low);
      group.roundings.push_back(rounding_share(units) * magnitude);
    }
    return group;
  }

  /// One for each of the group's rows.
  std::vector<double> weights_of(const GroupColumn& group, const NodeRisk& risk,
                                 NodeRisk::Scratch& scratch) const {
    const std::size_t count = group.rows.size();
    if (count == 0) return {};
    // Other estimators also read how the probabilities of the empty rows are spread.
    const bool renumbers =
        masses_.by_row.empty() ? rows_are_interchangeable() : is_empirical(job_.method);
    RowMasses masses = renumbers ? with_crowd(masses_.rows, count) : masses_;
    std::vector<double> own_masses;
    if (renumbers && !masses_.by_row.empty()) {
      for (const std::size_t row : group.rows) own_masses.push_back(masses_.by_row[row]);
      if (count < masses_.rows) add_remaining_mass(masses_.sum, own_masses);
      masses = {own_masses.size(), own_masses.size(), own_masses, masses_.sum};
    }
    const auto place = [&](std::size_t k) { return renumbers ? k : group.rows[k]; };
    std::vector<double> totals(masses.numbered);
    std::vector<double> roundings(masses.numbered);
    for (std::size_t k = 0; k < count; ++k) {
      totals[place(k)] = group.high[k];
      roundings[place(k)] = group.roundings[k];
    }
    const RowWeights found =
        risk.weigh({totals, roundings, std::ranges::max(group.roundings)}, masses, scratch);
    found.write_by_row(totals);
    std::vector<double> weights(count);
    for (std::size_t k = 0; k < count; ++k) weights[k] = totals[place(k)];
    return weights;
  }

  /// Adds each unit's contribution to the group's child that it is, or lies in.
  void split(std::span<const std::size_t> nodes, std::span<const std::size_t> rows,
             std::span<const double> weights, std::vector<Sum>& to_parent) const {
    std::size_t child = nodes.front();
    for (const std::size_t node : nodes) {
      if (outline_.depths()[node] == outline_.depths()[child]) child = node;
      if (node >= outline_.units()) continue;
      auto row = rows.begin();
      for (std::size_t k = 0; k < columns_[node].values.size(); ++k) {
        row = std::lower_bound(row, rows.end(), columns_[node].positions[k]);
        to_parent[child] += columns_[node].values[k] * weights[row - rows.begin()];
      }
    }
  }

  const TreeJob& job_;
  const Outline& outline_;
  RowMasses masses_;
  std::size_t filled_;
  std::vector<NodeFigures> figures_;
  StoredColumns columns_;
  std::size_t stored_ = 0;
  std::vector<double> high_;
  std::vector<double> low_;
};

}  // namespace

TreeFigures sparse_tree_figures(const TableView& table, std::span<const double> scales,
                                const TreeJob& job) {
  return SparseTree(table, scales, job).run();
}

}  // namespace riskalloc::detail
