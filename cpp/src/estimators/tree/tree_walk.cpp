// The groups are taken in the order of the outline, as many at once as fit a share of the table's
// memory. One pass adds up their losses, which give their figures and their weights. Another gives
// the figures of their units. Usually all groups fit, and the table is read twice.

#include <algorithm>
#include <map>

#include "core/lanes.hpp"
#include "estimators/tree/tree.hpp"

namespace riskalloc::detail {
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
      weights[slot] =
          risk_.weigh({{own.high, risk_.length()}, roundings, std::ranges::max(roundings)},
                      risk_.masses(), scratch);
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

TreeFigures walk_tree(TreeTable& table, const TreeJob& job) {
  const NodeRisk risk(job.measure, job.method, job.masses, job.masses.rows, job.runner);
  return risk.with_remarks(TreeWalk(table, job.outline, risk, job.runner).run());
}

}  // namespace riskalloc::detail
