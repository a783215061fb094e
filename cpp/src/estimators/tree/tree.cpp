// The groups are taken in the order of the outline, as many at once as fit a share of the table's
// memory. One pass adds up their losses, which give their figures and their weights. Another gives
// the figures of their units. Usually all groups fit, and the table is read twice.

#include "estimators/tree/tree.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <string>

#include "core/lanes.hpp"
#include "estimators/on_tables.hpp"
#include "scenarios/table_sample.hpp"

namespace riskalloc {
namespace detail {
namespace {

constexpr std::uint32_t kUnslotted = ExactSums::kNoSlot;

class TreeWalk {
 public:
  TreeWalk(TreeTable& table, const Outline& outline, const NodeRisk& risk, Runner& runner)
      : table_(table),
        outline_(outline),
        risk_(risk),
        runner_(runner),
        top_(outline.size()),
        members_(outline.rolled_up(std::vector<double>(outline.units(), 1.0))),
        figures_(top_ + 1) {
    members_.push_back(static_cast<double>(outline.units()));
    groups_.push_back(top_);
    for (const std::size_t node : outline.order()) {
      if (node >= outline.units()) groups_.push_back(node);
    }
  }

  /// By node, and then those of the whole.
  std::vector<NodeFigures> run() && {
    const double budget = std::max(table_.bytes() / 8, 32e6);
    const auto fitting =
        static_cast<std::size_t>(budget / 24 / static_cast<double>(risk_.length()));
    const std::size_t step = std::max(fitting, std::size_t{2});
    for (std::size_t first = 0; first < groups_.size(); first += step)
      run_batch(std::span(groups_).subspan(first, std::min(step, groups_.size() - first)));
    return std::move(figures_);
  }

 private:
  std::size_t parent(std::size_t node) const { return std::min(outline_.parent(node), top_); }

  void run_batch(std::span<const std::size_t> batch) {
    std::vector<std::uint32_t> own_slots(top_ + 1, kUnslotted);
    for (std::size_t s = 0; s < batch.size(); ++s)
      own_slots[batch[s]] = static_cast<std::uint32_t>(s);
    GroupSums sums = add_up(batch, own_slots);
    if (batch.front() == top_) {
      whole_high_.assign(sums.at(0).high, sums.at(0).high + risk_.length());
      whole_low_.assign(sums.at(0).low, sums.at(0).low + risk_.length());
    }
    std::vector<RowWeights> weights = weigh(batch, sums);
    const auto weights_of = [&](std::size_t group) -> RowWeights& {
      return own_slots[group] != kUnslotted ? weights[own_slots[group]] : kept_.at(group);
    };
    const WholeLosses whole{whole_high_.data(), whole_low_.data()};
    for_slots(batch.size(), [&](std::size_t slot, NodeRisk::Scratch& scratch) {
      const std::size_t above = batch[slot] == top_ ? top_ : parent(batch[slot]);
      figures_[batch[slot]] =
          risk_.figures(sums.at(slot).high, sums.at(slot).low, whole, weights_of(above), scratch);
    });
    std::vector<std::uint32_t> unit_slots(outline_.units());
    for (std::size_t j = 0; j < unit_slots.size(); ++j) unit_slots[j] = own_slots[parent(j)];
    table_.find_figures({risk_, whole, unit_slots, weights}, figures_);

    // Later groups can only lie under the last one or its ancestors.
    std::map<std::size_t, RowWeights> kept{{top_, {}}};
    for (std::size_t node = batch.back(); node != top_; node = parent(node))
      kept[node] = std::move(weights_of(node));
    kept_ = std::move(kept);
  }

  GroupSums add_up(std::span<const std::size_t> batch, std::vector<std::uint32_t> slots) {
    // A node joins the nearest group above it that is in the batch.
    for (const std::size_t node : outline_.order()) {
      if (slots[node] == kUnslotted) slots[node] = slots[parent(node)];
    }
    GroupSums sums(batch.size(), risk_.length());
    const auto for_bands = [&](auto task) {
      runner_.run_ranges(risk_.length(), 2 * kLanes, 3 * batch.size() * risk_.length(), task);
    };
    table_.add_to_groups(std::span(slots).first(outline_.units()), sums);
    for_bands([&](std::size_t begin, std::size_t end) {
      for (std::size_t slot = batch.size(); slot-- > 0;) {
        const ExactSums own = sums.at(slot, begin);
        each(end - begin, [=](std::size_t i) {
          add_exactly(std::exchange(own.low[i], 0), own.high[i], own.low[i]);
        });
        if (batch[slot] == top_ || slots[parent(batch[slot])] == kUnslotted) continue;
        each(end - begin, [=, above = sums.at(slots[parent(batch[slot])], begin)](std::size_t i) {
          add_exactly(own.high[i], above.high[i], above.low[i]);
          above.low[i] += own.low[i];
          above.magnitudes[i] += own.magnitudes[i];
        });
      }
    });
    return sums;
  }

  /// It turns the magnitudes into roundings.
  std::vector<RowWeights> weigh(std::span<const std::size_t> batch, GroupSums& sums) {
    std::vector<RowWeights> weights(batch.size());
    for_slots(batch.size(), [&](std::size_t slot, NodeRisk::Scratch& scratch) {
      if (batch[slot] == top_) return;
      const ExactSums own = sums.at(slot);
      const std::span<double> roundings(own.magnitudes, risk_.length());
      const double share = rounding_share(static_cast<std::size_t>(members_[batch[slot]]));
      affine(roundings.size(), 0, share, own.magnitudes, own.magnitudes);
      weights[slot] = risk_.weigh(
          {{own.high, risk_.length()}, roundings, std::ranges::max(roundings)}, scratch);
    });
    return weights;
  }

  template <class Task>
  void for_slots(std::size_t count, Task task) {
    runner_.run_ranges(count, divide_up(count, 64), risk_.cost() * count * risk_.length(),
                       [&](std::size_t begin, std::size_t end) {
                         NodeRisk::Scratch scratch;
                         for (std::size_t slot = begin; slot < end; ++slot) task(slot, scratch);
                       });
  }

  TreeTable& table_;
  const Outline& outline_;
  const NodeRisk& risk_;
  Runner& runner_;
  /// The number of the whole portfolio, as one more node.
  std::size_t top_;
  std::vector<double> members_;
  std::vector<std::size_t> groups_;
  std::vector<NodeFigures> figures_;
  std::vector<double> whole_high_;
  std::vector<double> whole_low_;
  /// The weights of groups in earlier batches that later ones still need.
  std::map<std::size_t, RowWeights> kept_;
};

}  // namespace

GroupSums::GroupSums(std::size_t slots, std::size_t length) : slots_(slots), length_(length) {
  check_memory("the losses of a group in " + std::to_string(length) + " scenarios",
               24 * static_cast<double>(slots + 3) * static_cast<double>(length));
  values_.assign(3 * slots * stride_for(length), 0.0);
}

ExactSums GroupSums::at(std::size_t slot, std::size_t row) {
  const std::size_t stride = stride_for(length_);
  double* high = &values_[3 * slot * stride + row];
  return {high, high + stride, high + 2 * stride, 3 * stride};
}

std::unique_ptr<TreeTable> tree_table(const TableView& table, const Sample& sample,
                                      std::span<const double> probabilities, const Method& method) {
  if (sparse_rows_of(table) == nullptr)
    return dense_tree_table(table, sample.scales(), probabilities, sample.runner());
  const bool goes_by_row_numbers = std::holds_alternative<methods::Blocks>(method);
  return sparse_tree_table(table, sample.scales(), probabilities, !goes_by_row_numbers,
                           sample.runner());
}

RiskTree tree_of(TreeTable& table, Allocation whole, const Measure& measure, const Outline& outline,
                 const Options& options, Runner& runner) {
  if (options.rule == Rule::directional)
    fail("directional contributions do not add up, so a tree needs the linear rule");
  const NodeRisk risk(core_of(measure), options.method, table.masses, table.filled, runner);
  const std::vector<NodeFigures> figures = TreeWalk(table, outline, risk, runner).run();

  RiskTree tree{.euler = outline.rolled_up(whole.contributions)};
  if (whole.errors) tree.standard_errors = outline.rolled_up_errors(whole.errors->factor);
  for (auto* values :
       {&tree.expected_loss, &tree.stand_alone, &tree.incremental, &tree.euler_to_parent})
    values->resize(outline.size());
  const bool is_centered = core_of(measure).uncentered() != nullptr;
  for (std::size_t node = 0; node < outline.size(); ++node) {
    const NodeFigures& own = figures[node];
    const double origin = is_centered ? own.mean : 0;
    tree.expected_loss[node] = own.mean + 0.0;
    tree.stand_alone[node] = own.alone - origin + 0.0;
    tree.incremental[node] = figures.back().alone - own.without - origin + 0.0;
    tree.euler_to_parent[node] =
        outline.parent(node) == kNoParent ? tree.euler[node] : own.to_parent - origin + 0.0;
    if (!std::isfinite(tree.stand_alone[node]) || !std::isfinite(tree.incremental[node]) ||
        !std::isfinite(tree.euler_to_parent[node]))
      fail("the risk of a node overflows double precision; rescale the values or the exposures");
  }
  if (const Tally& doubts = risk.doubts(); doubts.count() > 0) {
    tree.warnings.push_back(
        std::to_string(doubts.count()) +
        " of the stand-alone and incremental figures are in doubt. For one: " + doubts.example());
  }
  if (const Tally& unserved = risk.unserved(); unserved.count() > 0) {
    tree.notes.push_back("In " + std::to_string(unserved.count()) +
                         " of the groups, the contributions to the group are by Empirical, as " +
                         whole.method + " does not serve there: " + unserved.example() + ".");
  }
  tree.allocation = std::move(whole);
  return tree;
}

}  // namespace detail

RiskTree risk_tree(const Scenarios& scenarios, const Measure& measure,
                   std::span<const std::size_t> parents, const Options& options) {
  detail::Runner runner(options.execution);
  detail::TableSample sample(scenarios.values, options.exposures, scenarios.kind,
                             scenarios.probabilities, runner);
  const detail::Outline outline(sample.units(), parents);
  Allocation whole = std::move(detail::allocate_sample(sample, {&measure, 1}, options).front());
  const auto table =
      detail::tree_table(scenarios.values, sample, scenarios.probabilities, options.method);
  return detail::tree_of(*table, std::move(whole), measure, outline, options, runner);
}

}  // namespace riskalloc
