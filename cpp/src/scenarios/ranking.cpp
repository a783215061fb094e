#include "scenarios/ranking.hpp"

#include <algorithm>
#include <cmath>
#include <ranges>
#include <utility>

#include "core/lanes.hpp"
#include "core/level.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kCheckpoint = 16;
constexpr std::size_t kRanksPerTieTask = 1 << 17;

std::size_t rows_among(std::span<const Entry> entries, const RowMasses& masses) {
  if (!masses.are_counts) return entries.size() + std::max<std::size_t>(masses.crowd_size, 1) - 1;
  double rows = 0;
  for (const Entry& entry : entries) rows += masses.by_row[entry.row()];
  return static_cast<std::size_t>(rows);
}

/// Whether no two neighbours tie. It is quicker than marking ties, and stops at the first.
bool are_apart(std::span<const Entry> falling) {
  for (std::size_t first = 1; first < falling.size(); first += kLanes) {
    const std::size_t n = std::min(kLanes, falling.size() - first);
    Lanes ties;
    each(n, [&ties, lower = &falling[first], upper = &falling[first - 1]](std::size_t i) {
      const double ceiling = lower[i].total + lower[i].rounding();
      ties[i] = either(ceiling < upper[i].total - upper[i].rounding(), 0, 1);
    });
    if (sum_of(n, ties) > 0) return false;
  }
  return true;
}

}  // namespace

Ranking::Ranking(Buffer<Entry> entries, double threshold, const RowMasses& masses, Runner& runner)
    : entries_(std::move(entries)),
      masses_(masses),
      whole_(rows_among(entries_, masses) == masses.rows) {
  if (!equally_likely()) {
    std::erase_if(entries_, [&](const Entry& entry) { return masses.by_row[entry.row()] == 0; });
  }
  sort_falling(entries_, runner);
  may_have_ties_ = size() > kRanksPerTieTask || !are_apart(entries_);
  if (may_have_ties_) mark_ties(runner);
  if (!whole_ && !entries_.empty()) {
    // The last group may tie with a row that was left out.
    const std::size_t last = group_start(size() - 1);
    const bool doubtful = std::any_of(
        entries_.begin() + static_cast<std::ptrdiff_t>(last), entries_.end(),
        [&](const Entry& entry) { return entry.total - entry.rounding() <= threshold; });
    if (doubtful) entries_.resize(last);
  }
  for (std::size_t rank = 0; masses.crowd_size > 0 && rank < size(); ++rank) {
    if (entries_[rank].row() == masses.crowd_row) crowd_rank_ = rank;
  }
  if (equally_likely()) return;
  Sum running;
  checkpoints_.reserve(size() / kCheckpoint + 1);
  for (std::size_t rank = 0; rank <= size(); ++rank) {
    if (rank % kCheckpoint == 0) checkpoints_.push_back(running.value());
    if (rank < size()) running += mass(rank);
  }
}

void Ranking::mark_ties(Runner& runner) {
  // Equal totals share the largest of their roundings, so the order of rows cannot matter.
  struct Ends {
    std::size_t first = 0;
    double ceiling = -kInfinity;
    double floor = kInfinity;
  };
  std::vector<Ends> ends(divide_up(size(), kRanksPerTieTask));
  runner.run_ranges(size(), kRanksPerTieTask, 2 * size(), [&](std::size_t begin, std::size_t end) {
    Ends part{begin};
    while (part.first > 0 && part.first < end &&
           entries_[part.first].total == entries_[part.first - 1].total)
      ++part.first;
    for (std::size_t first = part.first, last = 0; first < end; first = last) {
      const double total = entries_[first].total;
      double rounding = entries_[first].rounding();
      for (last = first + 1; last < size() && entries_[last].total == total; ++last) {
        rounding = std::max(rounding, entries_[last].rounding());
        entries_[last].tag |= 1;
      }
      if (first == part.first) part.ceiling = total + rounding;
      if (total + rounding >= part.floor) entries_[first].tag |= 1;
      part.floor = total - rounding;
    }
    ends[begin / kRanksPerTieTask] = part;
  });
  double floor = kInfinity;
  for (const Ends& part : ends) {
    if (part.floor == kInfinity) continue;  // It lay inside a run of equal totals.
    if (part.ceiling >= floor) entries_[part.first].tag |= 1;
    floor = part.floor;
  }
}

double Ranking::above(std::size_t rank) const {
  if (whole_ && rank == size()) return 1;
  if (equally_likely())
    return static_cast<double>(masses_.rows_above + rows_in(0, rank)) / masses_.sum;
  Sum running;
  running += checkpoints_[rank / kCheckpoint];
  for (std::size_t k = rank - rank % kCheckpoint; k < rank; ++k) running += mass(k);
  return std::min(1.0, running.value() / masses_.sum);
}

bool Ranking::covers(double depth) const {
  return whole_ || (depth < 1 && above(size()) > depth + level_slack(depth));
}

std::size_t Ranking::rank_at(double exceedance) const {
  if (exceedance <= 0) return 0;
  if (exceedance >= 1) return size() - 1;
  const double jump = exceedance + level_slack(exceedance);
  std::size_t low = 0;
  std::size_t high = size() - 1;
  while (low < high) {
    const std::size_t middle = low + (high - low) / 2;
    if (above(middle + 1) > jump) {
      high = middle;
    } else {
      low = middle + 1;
    }
  }
  return low;
}

std::size_t Ranking::count_above(double total) const {
  return std::partition_point(entries_.begin(), entries_.end(),
                              [=](const Entry& entry) { return entry.total > total; }) -
         entries_.begin();
}

std::size_t Ranking::group_start(std::size_t rank) const {
  while (entries_[rank].ties_with_previous()) --rank;
  return rank;
}

double Ranking::centre(std::size_t rank) const {
  return masses_.likelihood_ratios ? 1 / masses_.sum : probability(rank);
}

double Ranking::squared_centres_from(std::size_t rank) const {
  if (equally_likely() || masses_.likelihood_ratios) {
    return static_cast<double>(masses_.rows - rows_in(0, rank)) / square(masses_.sum);
  }
  Sum squares;
  for (const double mass : masses_.by_row) squares += square(mass / masses_.sum);
  for (std::size_t k = 0; k < rank; ++k) squares += -square(probability(k));
  return std::max(0.0, squares.value());
}

double Ranking::exceedance_error(std::size_t rank) const {
  const double tail = above(rank);
  if (equally_likely()) return std::sqrt(tail * (1 - tail) / masses_.sum);
  double variance = square(tail) * squared_centres_from(rank);
  for (std::size_t k = 0; k < rank; ++k) variance += square(probability(k) - tail * centre(k));
  return std::sqrt(variance);
}

double threshold_from_trial(const Ranking& trial, double depth) {
  if (trial.size() < 64) return -kInfinity;
  const std::size_t rank = trial.rank_at(depth);
  const double safe = depth + 4.5 * trial.exceedance_error(rank + 1);
  const std::size_t end = trial.group_end(std::min(trial.rank_at(safe) + 8, trial.size() - 1));
  // Halfway to the next total, so that no large group of ties sits on the threshold.
  return end == trial.size() ? -kInfinity : trial[end - 1].total / 2 + trial[end].total / 2;
}

}  // namespace riskalloc::detail
