// A unit's figures cost its stored cells and the length of the tail, not the length of the table.

#include <algorithm>
#include <cmath>

#include "estimators/tree/tree_table.hpp"
#include "scenarios/sparse_passes.hpp"

namespace riskalloc::detail {
namespace {

/// The risks of a sparse column, and of the whole without it, from the rows that can be in a tail.
class SparseTails {
 public:
  /// `falling` ranks the rows of the whole.
  SparseTails(const TotalsRisk& risk, const WholeLosses& whole, std::span<const Entry> falling,
              Runner& runner)
      : risk_(risk), whole_(whole), falling_(falling), is_stored_(risk.rows()), runner_(runner) {}

  double alone(const StoredColumn& column) {
    start_with(column, [&](std::size_t k) { return column.values[k]; });
    if (risk_.masses().empty()) {
      const auto tail = static_cast<std::size_t>(needed());
      totals_.resize(std::min(risk_.rows(), totals_.size() + tail + 1), 0.0);
    } else if (totals_.size() < risk_.rows()) {
      Sum rest;
      rest += risk_.mass();
      for (const double mass : masses_) rest += -mass;
      totals_.push_back(0);
      masses_.push_back(std::max(0.0, rest.value()));
    }
    return risk_({totals_, masses_}, selection_, runner_);
  }

  double without(const StoredColumn& column) {
    start_with(column, [&](std::size_t k) {
      const std::size_t row = column.positions[k];
      return (whole_.high[row] - column.values[k]) + whole_.low[row];
    });
    for (const std::size_t row : column.positions) is_stored_[row] = true;
    double reached = 0;
    for (const Entry& entry : falling_) {
      if (reached > needed()) break;
      if (is_stored_[entry.tag]) continue;
      totals_.push_back(entry.total);
      if (!risk_.masses().empty()) masses_.push_back(risk_.masses()[entry.tag]);
      reached += masses_.empty() ? 1 : masses_.back();
    }
    for (const std::size_t row : column.positions) is_stored_[row] = false;
    return risk_({totals_, masses_}, selection_, runner_);
  }

 private:
  double needed() const { return risk_.mass() * (risk_.depth() * (1 + 1e-6) + 16 * kEpsilon); }

  template <class Total>
  void start_with(const StoredColumn& column, Total total) {
    totals_.resize(column.values.size());
    masses_.resize(risk_.masses().empty() ? 0 : totals_.size());
    for (std::size_t k = 0; k < totals_.size(); ++k) totals_[k] = total(k);
    for (std::size_t k = 0; k < masses_.size(); ++k)
      masses_[k] = risk_.masses()[column.positions[k]];
  }

  const TotalsRisk& risk_;
  WholeLosses whole_;
  std::span<const Entry> falling_;
  std::vector<bool> is_stored_;
  Runner& runner_;
  std::vector<double> totals_;
  std::vector<double> masses_;
  Selection selection_;
};

double sparse_dot(const StoredColumn& column, const double* weights) {
  double sum = 0;
  for (std::size_t k = 0; k < column.values.size(); ++k)
    sum += column.values[k] * weights[column.positions[k]];
  return sum;
}

double sparse_dot(const StoredColumn& column, const RowWeights& weights) {
  if (weights.rows.empty())
    return weights.weights.empty() ? 0 : sparse_dot(column, weights.weights.data());
  double sum = 0;
  auto row = weights.rows.begin();
  for (std::size_t k = 0; k < column.values.size(); ++k) {
    row = std::lower_bound(row, weights.rows.end(), column.positions[k]);
    if (row == weights.rows.end()) break;
    if (*row == column.positions[k])
      sum += column.values[k] * weights.weights[row - weights.rows.begin()];
  }
  return sum;
}

class SparseTreeTable final : public TreeTable {
 public:
  SparseTreeTable(const TableView& table, std::span<const double> scales,
                  std::span<const double> probabilities, bool may_merge_rows, Runner& runner)
      : runner_(runner) {
    const SparsePasses passes(table);
    std::vector<std::size_t> rows;
    for (const Entry& entry : passes.scan_totals(scales, -kInfinity, runner))
      rows.push_back(entry.row());
    columns_ = passes.stored_columns(rows);
    stored_ = passes.stored();
    masses = table_masses(table.rows(), table.columns(), probabilities);
    filled = table.rows();
    const std::size_t empty = table.rows() - rows.size();
    const std::size_t apart = empty_rows_apart(rows.size());
    const bool merges = may_merge_rows && probabilities.empty() && empty > apart + 1;
    if (merges) {
      filled = rows.size();
      masses.numbered = filled + apart + 1;
      masses.crowd_row = filled + apart / 2;
      masses.crowd_size = empty - apart;
    }
    for (std::size_t j = 0; j < columns_.size(); ++j) {
      for (double& value : columns_[j].values) value *= scales[j];
      for (std::size_t& position : columns_[j].positions)
        position = merges ? position : rows[position];
    }
  }

  void add_to_groups(std::span<const std::uint32_t> slots, GroupSums& sums) override {
    constexpr std::size_t kTasks = 16;
    runner_.run(kTasks, 4 * stored_, [&](std::size_t task) {
      for (std::size_t j = 0; j < columns_.size(); ++j) {
        if (slots[j] == ExactSums::kNoSlot || slots[j] % kTasks != task) continue;
        const ExactSums own = sums.at(slots[j]);
        for (std::size_t k = 0; k < columns_[j].values.size(); ++k) {
          const std::size_t row = columns_[j].positions[k];
          add_exactly(columns_[j].values[k], own.high[row], own.low[row]);
          own.magnitudes[row] += std::abs(columns_[j].values[k]);
        }
      }
    });
  }

  void find_figures(const UnitJob& job, std::span<NodeFigures> figures) override {
    const TotalsRisk* of_tail = job.risk.of_tail();
    if (of_tail != nullptr && falling_.empty()) {
      falling_.resize(of_tail->rows());
      for (std::size_t row = 0; row < falling_.size(); ++row)
        falling_[row] = {job.whole.high[row], row};
      sort_falling(falling_, runner_);
    }
    const std::size_t units = columns_.size();
    const std::size_t work = 4 * stored_ + units * job.risk.length() / 16;
    runner_.run_ranges(units, divide_up(units, 64), work, [&](std::size_t begin, std::size_t end) {
      if (of_tail != nullptr) {
        from_tails(job, SparseTails(*of_tail, job.whole, falling_, runner_), begin, end, figures);
      } else {
        from_all_rows(job, begin, end, figures);
      }
    });
  }

  double bytes() const override { return 12 * static_cast<double>(stored_); }

 private:
  void from_tails(const UnitJob& job, SparseTails tails, std::size_t begin, std::size_t end,
                  std::span<NodeFigures> figures) {
    for (std::size_t j = begin; j < end; ++j) {
      if (job.slots[j] == ExactSums::kNoSlot) continue;
      figures[j] = {.mean = sparse_dot(columns_[j], job.risk.probabilities().data()),
                    .alone = tails.alone(columns_[j]),
                    .without = tails.without(columns_[j]),
                    .to_parent = sparse_dot(columns_[j], job.parent_weights[job.slots[j]])};
      runner_.checkpoint();
    }
  }

  void from_all_rows(const UnitJob& job, std::size_t begin, std::size_t end,
                     std::span<NodeFigures> figures) {
    NodeRisk::Scratch scratch;
    std::vector<double> losses;
    for (std::size_t j = begin; j < end; ++j) {
      if (job.slots[j] == ExactSums::kNoSlot) continue;
      losses.assign(job.risk.length(), 0.0);
      for (std::size_t k = 0; k < columns_[j].values.size(); ++k)
        losses[columns_[j].positions[k]] = columns_[j].values[k];
      figures[j] = job.risk.figures(losses.data(), nullptr, job.whole,
                                    job.parent_weights[job.slots[j]], scratch);
      runner_.checkpoint();
    }
  }

  Runner& runner_;
  StoredColumns columns_;
  std::size_t stored_ = 0;
  /// The whole portfolio's losses, with each row as the tag.
  Buffer<Entry> falling_;
};

}  // namespace

std::unique_ptr<TreeTable> sparse_tree_table(const TableView& table, std::span<const double> scales,
                                             std::span<const double> probabilities,
                                             bool may_merge_rows, Runner& runner) {
  return std::make_unique<SparseTreeTable>(table, scales, probabilities, may_merge_rows, runner);
}

}  // namespace riskalloc::detail
