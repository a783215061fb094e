#include "estimators/shapley/table_game.hpp"

#include <algorithm>
#include <cmath>
#include <string>

#include "core/scatter.hpp"

namespace riskalloc::detail {
namespace {

/// A task has all choices of this many players, at most.
constexpr std::size_t kMostOpenPlayers = 9;
/// Sections with fewer rows in their tails would not vary like the whole table.
constexpr double kSectionTailRows = 100;
constexpr std::size_t kSectionFreedom = 31;

/// Decides for one player after another whether it joins. So each coalition costs one addition, and
/// no subtraction leaves a large unit's rounding among small ones. Along the way it drops the rows
/// that no choice of the open players could bring into the tail.
class CoalitionTree {
 public:
  /// The last player is decided first.
  CoalitionTree(const TotalsRisk& risk, std::span<const std::size_t> open, std::span<double> risks,
                Runner& runner)
      : risk_(risk), open_(open), risks_(risks), runner_(runner), levels_(open.size() + 1) {}

  void visit(std::size_t coalition, RowTotals rows, std::span<const PlayerColumn* const> columns) {
    const std::size_t count = columns.size();
    if (count == 0) {
      risks_[coalition] = coalition == 0 ? 0 : risk_(rows, selection_, runner_);
      return;
    }
    if (rows.totals.size() << count > 1 << 16) runner_.checkpoint();
    Level& level = levels_[count];
    if (risk_.weighs_a_tail() && count >= 3 && (count % 2 == 1 || count == open_.size()))
      prune(rows, columns, level);
    visit(coalition, rows, columns.first(count - 1));
    level.joined.resize(rows.totals.size());
    columns.back()->add(rows.totals.size(), rows.totals.data(), level.joined.data());
    visit(coalition | std::size_t{1} << open_[count - 1], {level.joined, rows.masses},
          columns.first(count - 1));
  }

 private:
  struct Level {
    Buffer<double> joined;
    std::vector<double> totals;
    std::vector<double> masses;
    std::vector<PlayerColumn> columns;
    std::vector<const PlayerColumn*> pointers;
  };

  void prune(RowTotals& rows, std::span<const PlayerColumn* const>& columns, Level& level) {
    // The bounds add in the order that the totals will, so they hold after rounding too.
    least_.assign(rows.totals.begin(), rows.totals.end());
    most_ = least_;
    for (std::size_t p = columns.size(); p-- > 0;) columns[p]->widen(least_.data(), most_.data());
    const double cut = risk_.cut({least_, rows.masses}, selection_);
    const std::span<const std::size_t> kept = selection_.reaching(most_, cut);
    if (4 * kept.size() > 3 * rows.totals.size()) return;

    level.totals.resize(kept.size());
    level.masses.resize(rows.masses.empty() ? 0 : kept.size());
    for (std::size_t k = 0; k < kept.size(); ++k) level.totals[k] = rows.totals[kept[k]];
    for (std::size_t k = 0; k < level.masses.size(); ++k) level.masses[k] = rows.masses[kept[k]];
    level.columns.resize(columns.size());
    level.pointers.resize(columns.size());
    for (std::size_t p = 0; p < columns.size(); ++p) {
      columns[p]->gather(kept, level.columns[p].values);
      level.pointers[p] = &level.columns[p];
    }
    rows = {level.totals, level.masses};
    columns = level.pointers;
  }

  const TotalsRisk& risk_;
  std::span<const std::size_t> open_;
  std::span<double> risks_;
  Runner& runner_;
  std::vector<Level> levels_;
  std::vector<double> least_;
  std::vector<double> most_;
  Selection selection_;
};

/// Small players go first. They are decided last, which leaves the bounds tight.
std::vector<std::size_t> players_by_size(const PlayerTable& table, Runner& runner) {
  Buffer<Entry> sizes;
  for (const PlayerColumn& column : table.columns) {
    double size = 0;
    for (const double value : column.values) size = std::max(size, std::abs(value));
    sizes.push_back({-size, sizes.size()});
  }
  sort_falling(sizes, runner);
  std::vector<std::size_t> order;
  for (const Entry& entry : sizes) order.push_back(entry.tag);
  return order;
}

std::vector<double> player_means(const PlayerTable& table) {
  const double mass = table.mass();
  std::vector<double> means;
  for (const PlayerColumn& column : table.columns) {
    Sum mean;
    for (std::size_t k = 0; k < column.values.size(); ++k) {
      const std::size_t row = column.is_sparse ? column.rows[k] : k;
      mean += column.values[k] * ((table.masses.empty() ? 1 : table.masses[row]) / mass);
    }
    means.push_back(mean.value());
  }
  return means;
}

}  // namespace

double TableGame::cost() const {
  return 100 + static_cast<double>(risk_.rows()) *
                   TotalsRisk::cost_per_row(measure_.inner(), risk_.masses().empty());
}

void TableGame::risks_along(std::span<const std::size_t> order, std::span<double> risks,
                            Runner& runner) const {
  std::vector<double> totals(risk_.rows());
  Selection selection;
  for (std::size_t k = 0; k < order.size(); ++k) {
    if (totals.size() > 1 << 12) runner.checkpoint();
    table_.columns[order[k]].add(totals.size(), totals.data(), totals.data());
    risks[k] = risk_({totals, risk_.masses()}, selection, runner);
  }
}

std::vector<double> TableGame::all_risks(Runner& runner) const {
  const std::vector<std::size_t> order = players_by_size(table_, runner);
  const std::size_t open = std::min(kMostOpenPlayers, std::max<std::size_t>(players(), 4) - 4);
  std::vector<const PlayerColumn*> columns(open);
  for (std::size_t p = 0; p < open; ++p) columns[p] = &table_.columns[order[p]];
  std::vector<double> risks(std::size_t{1} << players());
  const auto work = static_cast<std::size_t>(cost()) * risks.size();
  runner.run(risks.size() >> open, work, [&](std::size_t task) {
    std::vector<double> totals(risk_.rows());
    std::size_t coalition = 0;
    for (std::size_t p = players(); p-- > open;) {
      if ((task >> (p - open) & 1) == 0) continue;
      coalition |= std::size_t{1} << order[p];
      table_.columns[order[p]].add(totals.size(), totals.data(), totals.data());
    }
    CoalitionTree(risk_, std::span(order).first(open), risks, runner)
        .visit(coalition, {totals, risk_.masses()}, columns);
  });
  return risks;
}

Estimate TableGame::values(std::size_t pairs, std::uint64_t seed, Runner& runner) const {
  Estimate estimate = shapley_of(*this, pairs, seed, runner);
  estimate.n = table_.rows + table_.empty_rows;
  // Means add up, so each player's Shapley value of the mean is its own.
  if (measure_.uncentered() != nullptr)
    subtract_means(player_means(table_), std::vector<double>(players(), 1.0), estimate);
  return estimate;
}

// Random sections of the rows are independent samples. Each gets its share of new orders, so their
// spread holds the error of the orders too.
void TableGame::add_sampling_errors(std::size_t pairs, std::uint64_t seed, Runner& runner,
                                    Estimate& estimate) const {
  const double focus = measure_.inner().focus();
  const double tail_rows =
      (focus < 1 ? std::min(focus, 1 - focus) : 1) * static_cast<double>(estimate.n);
  const auto sections = static_cast<std::size_t>(
      std::clamp(tail_rows / kSectionTailRows, 2.0, static_cast<double>(kSectionFreedom + 1)));
  const std::size_t deals = divide_up(kSectionFreedom, sections - 1);
  const auto count = static_cast<double>(sections);
  const double divisor = std::sqrt(count * (count - 1) * static_cast<double>(deals));
  estimate.deviations = Matrix(deals * sections, players() + 1);
  for (std::size_t deal = 0; deal < deals; ++deal) {
    const std::uint64_t key = scattered(scattered(~seed) + deal);
    std::vector<double> mean(players() + 1);
    for (std::size_t s = 0; s < sections; ++s) {
      const PlayerTable part = table_.section(s, sections, key);
      if (!(part.mass() > 0)) fail("too few rows have any probability for standard errors");
      Estimate own = TableGame(part, measure_).values(pairs / sections, key + s, runner);
      own.per_unit.push_back(own.total);
      std::ranges::copy(own.per_unit, estimate.deviations.row(deal * sections + s).begin());
      add_multiple(mean.size(), 1 / count, own.per_unit.data(), mean.data());
    }
    for (std::size_t r = deal * sections; r < (deal + 1) * sections; ++r) {
      for (std::size_t p = 0; p < mean.size(); ++p)
        estimate.deviations(r, p) = (estimate.deviations(r, p) - mean[p]) / divisor;
    }
  }
  estimate.degrees_of_freedom = static_cast<double>(deals * (sections - 1));
  if (tail_rows < 10) {
    estimate.warnings.push_back("Only " + rounded(tail_rows) +
                                " scenarios lie in the tail, too few for the standard errors to be "
                                "trusted; use more of them or a lower level.");
  }
}

}  // namespace riskalloc::detail
