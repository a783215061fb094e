#include "estimators/conditional/pilot.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "estimators/conditional/pass_reader.hpp"
#include "estimators/conditional/probes.hpp"
#include "marginals/laws.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kPlainDraws = 1024;
/// A line that is not the last resort must make this share of its draws count.
constexpr double kLeastShare = 0.3;

/// The probability that the unit which most often does so loses more than it usually does.
double chance_of_loss(const Portfolio& portfolio) {
  const Laws laws = dynamic_cast<const CopulaModel&>(portfolio.model).laws();
  double chance = 0;
  for (const std::size_t j : portfolio.active()) {
    if (!laws[j]->traits().has_atoms) return 1;
    chance = std::max(chance, 1 - median_atom_of(*laws[j]).mass);
  }
  return chance;
}

/// Enough for some dozens to differ from the usual total.
std::size_t plain_draws_for(const Portfolio& portfolio) {
  return static_cast<std::size_t>(
      std::clamp(100 / chance_of_loss(portfolio), double{kPlainDraws}, 1e6));
}

Aim on_line(const Aim& start, std::size_t number) {
  const ConditionalSetup& setup = *start.setup;
  const Line& line = *setup.lines[number];
  Aim aim = start;
  aim.job.strata = {{Stratum::Move::line}};
  aim.routes = {Routes(line.layout)};
  aim.guards = {{}};
  aim.job.line = number;
  aim.job.root = {0, aim.job.scale};
  aim.job.thresholds = jump_thresholds(setup, line, aim.job.scale);

  // A sector's jump is left to the line, with draws sent there.
  Sectors sectors = sectors_of(setup);
  bool has_sector_jumps = false;
  for (const std::size_t j : sectors.units)
    has_sector_jumps |= std::exchange(aim.job.thresholds[j], kNoThreshold) < kNoThreshold;
  for (Point& shift : sectors.shifts)
    shift.insert(shift.begin(), line.layout.normals() - shift.size(), 0);
  if (has_sector_jumps) aim.guards[0] = std::move(sectors.shifts);

  if (std::ranges::min(aim.job.thresholds) < kNoThreshold) {
    aim.job.strata.push_back({Stratum::Move::jumps});
    aim.routes.push_back(start.routes.front());
    aim.guards.push_back(start.guards.front());
  }
  return aim;
}

}  // namespace

Pilot::Pilot(const Simulation& simulation)
    : runs_{simulation, plain_draws_for(simulation.portfolio())},
      plain_(simulation, {runs_.draws}, SimulatedSample::Values::unused, 0),
      ranking_(plain_.ranked(1)) {}

double Pilot::exceedance_of(double total) const {
  return std::clamp(ranking_.above(ranking_.count_above(total)), 1e-6, 1 - 1e-6);
}

bool Pilot::met_atom() const {
  for (std::size_t rank = 1; rank < ranking_.size(); ++rank) {
    if (ranking_[rank].ties_with_previous()) return true;
  }
  return false;
}

double Pilot::plain_quantile(bool mirrored, double tail) const {
  return (mirrored ? -1 : 1) * ranking_[ranking_.rank_at(mirrored ? 1 - tail : tail)].total;
}

Aim Pilot::start(bool mirrored, const Goal& goal) {
  auto& setup = setups_.at(mirrored ? 1 : 0);
  if (!setup) setup = std::make_shared<ConditionalSetup>(simulation().portfolio(), mirrored);
  const double chance = chance_of_loss(simulation().portfolio());
  const double first_level = std::max(goal.exceedance, std::min(0.01, chance / 4));
  Aim aim{setup, {mirrored}};
  aim.job.total =
      goal.total && goal.exceedance > 0.01 ? *goal.total : plain_quantile(mirrored, first_level);
  aim.job.scale = (plain_quantile(mirrored, 0.16) - plain_quantile(mirrored, 0.84)) / 2;
  // Where most totals are alike, only the rare ones give a scale.
  if (chance < 0.5 || aim.job.scale == 0) {
    const double rare = std::min(chance / 8, 0.01);
    aim.job.scale = std::max(aim.job.scale,
                             (plain_quantile(false, rare) - plain_quantile(false, 1 - rare)) / 3);
  }
  if (aim.job.scale == 0) throw Unserved("its total hardly ever varies");
  aim.job.strata = {{Stratum::Move::units}};
  aim.routes = {Routes(setup->factorisation->layout)};
  aim.guards = {sectors_of(*setup).shifts};
  aim.reached = plain_quantile(mirrored, std::min(1.0, 2 * first_level));
  return aim;
}

std::optional<Aim> Pilot::aim_along_line(const Aim& start, const Goal& goal) {
  const ConditionalSetup& setup = *start.setup;
  for (std::size_t k = 0; k < setup.lines.size(); ++k) {
    try {
      const bool is_last = k + 1 == setup.lines.size();
      if (auto found = walk(runs_, on_line(start, k), goal, is_last ? 0 : kLeastShare))
        return found;
    } catch (const Unserved&) {
      continue;  // Moving the units needs no root, so it may well work.
    }
  }
  return {};
}

std::optional<Estimate> Pilot::trial(Aim aim, const Goal& goal) {
  runs_.prepare(aim.job, 8, 1024);
  try {
    PassReader reader(simulation(), aim, 0);
    const double gap = goal.total ? 0 : reader.gap_to(goal.exceedance);
    return goal.shortfall ? reader.shortfall(goal.exceedance, gap) : reader.var(gap);
  } catch (const Unserved&) {
    return {};
  }
}

/// The one with the smaller error. But if the two disagree, one has missed a part of the tail, and
/// that one has the lower total.
Aim Pilot::better_of(const Aim& by_units, const Aim& by_line, const Goal& goal) {
  const std::optional<Estimate> units = trial(by_units, goal);
  const std::optional<Estimate> line = trial(by_line, goal);
  if (!units || !line) return line ? by_line : by_units;
  const std::vector<double> unit_errors = column_norms(units->deviations);
  const std::vector<double> line_errors = column_norms(line->deviations);
  for (std::size_t j = 0; !goal.total && j < units->per_unit.size(); ++j) {
    const double gap = std::abs(units->per_unit[j] - line->per_unit[j]);
    if (gap > 6 * std::hypot(unit_errors[j], line_errors[j]) &&
        std::abs(units->total - line->total) >
            2 * std::hypot(unit_errors.back(), line_errors.back()))
      return units->total > line->total ? by_units : by_line;
  }
  // The line costs more, and leans harder on its routes.
  const std::vector<double>& scales = by_line.setup->scales;
  return relative_error(*units, scales) < 1.6 * relative_error(*line, scales) ? by_units : by_line;
}

Aim Pilot::aim(bool mirrored, const Goal& goal) {
  Aim by_units = start(mirrored, goal);
  const std::optional<Aim> by_line = aim_along_line(by_units, goal);
  if (!by_line) return aim_from(by_units, goal);
  // Among many units the line wins, unless single units carry much of the tail.
  const bool jumps_matter = by_line->masses.size() > 1 && by_line->masses.back() > 0.2;
  if (by_units.setup->active.size() >= 10 && !jumps_matter && by_line->guards[0].empty())
    return *by_line;
  by_units.job.total = by_line->job.total;
  by_units.job.scale = by_line->job.scale;
  if (jumps_matter) by_units.routes = {by_line->routes.back()};
  by_units.routes[0].blur(1);
  try {
    by_units = aim_from(by_units, goal);
  } catch (const Unserved&) {
    return *by_line;
  }
  return better_of(by_units, *by_line, goal);
}

Aim Pilot::aim_at_atom(bool mirrored, const Goal& goal) {
  Aim aim = start(mirrored, goal);
  aim.job.total = goal.total.value_or(0);
  aim.job.atom_length = aim.job.scale;
  return aim_from(aim, goal);
}

AtomEdges Pilot::edges_of(Aim aim) {
  aim.job.shortfall = false;
  runs_.prepare(aim.job, 16, 4096);
  return PassReader(simulation(), aim, 0).atom_edges();
}

Aim Pilot::aim_from(const Aim& neighbour, const Goal& goal) {
  std::optional<Aim> aim = walk(runs_, neighbour, goal);
  if (!aim) throw Unserved("its pilot runs could not locate VaR");
  return std::move(*aim);
}

}  // namespace riskalloc::detail
