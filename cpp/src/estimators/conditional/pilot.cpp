#include "estimators/conditional/pilot.hpp"

#include <algorithm>
#include <cmath>

#include "estimators/conditional/landscape.hpp"
#include "estimators/conditional/pass_reader.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kPlainDraws = 1024;
/// A line that is not the last resort must make this share of its draws count.
constexpr double kLeastShare = 0.3;

}  // namespace

Pilot::Pilot(const Simulation& simulation)
    : runs_{simulation, kPlainDraws},
      plain_(simulation, {kPlainDraws}, SimulatedSample::Values::unused, 0),
      ranking_(plain_.ranked(1)) {}

double Pilot::exceedance_of(double total) const {
  return std::clamp(ranking_.above(ranking_.count_above(total)), 1e-6, 1 - 1e-6);
}

double Pilot::plain_quantile(bool mirrored, double tail) const {
  return (mirrored ? -1 : 1) * ranking_[ranking_.rank_at(mirrored ? 1 - tail : tail)].total;
}

Aim Pilot::start(bool mirrored, const Goal& goal) {
  auto& setup = setups_.at(mirrored ? 1 : 0);
  if (!setup) setup = std::make_shared<ConditionalSetup>(simulation().portfolio(), mirrored);
  const double first_level = std::max(goal.exceedance, 0.01);
  Aim aim{setup, {mirrored}};
  aim.job.total =
      goal.total && goal.exceedance > 0.01 ? *goal.total : plain_quantile(mirrored, first_level);
  aim.job.scale = (plain_quantile(mirrored, 0.16) - plain_quantile(mirrored, 0.84)) / 2;
  aim.job.strata = {{Stratum::Move::units}};
  aim.routes = {Routes(setup->factorisation->layout)};
  aim.reached = plain_quantile(mirrored, std::min(1.0, 2 * first_level));
  return aim;
}

std::optional<Aim> Pilot::aim_along_line(const Aim& start, const Goal& goal) {
  const ConditionalSetup& setup = *start.setup;
  for (std::size_t k = 0; k < setup.lines.size(); ++k) {
    Aim aim = start;
    aim.job.strata = {{Stratum::Move::line}};
    aim.routes = {Routes(setup.lines[k]->layout)};
    aim.job.line = k;
    aim.job.root = {0, aim.job.scale};
    aim.job.thresholds = jump_thresholds(setup, *setup.lines[k], aim.job.scale);
    if (std::ranges::min(aim.job.thresholds) < kNoThreshold) {
      aim.job.strata.push_back({Stratum::Move::jumps});
      aim.routes.push_back(start.routes.front());
    }
    try {
      const bool is_last = k + 1 == setup.lines.size();
      if (auto found = walk(runs_, std::move(aim), goal, is_last ? 0 : kLeastShare)) return found;
    } catch (const Unserved&) {
      continue;  // Moving the units needs no root, so it may well work.
    }
  }
  return {};
}

/// The relative error of a short run, weighed by its cost.
double Pilot::trial_error(Aim aim) {
  runs_.prepare(aim.job, 8, 1024);
  double cost = 0;
  for (const Stratum& stratum : aim.job.strata) cost += 1 / static_cast<double>(stratum.thinning);
  try {
    PassReader reader(simulation(), aim, 0);
    const Estimate estimate =
        aim.job.shortfall ? reader.shortfall(reader.exceedance(), 0) : reader.var(0);
    return std::sqrt(cost) * relative_error(estimate, aim.setup->scales);
  } catch (const Unserved&) {
    return kInfinity;
  }
}

Aim Pilot::aim(bool mirrored, const Goal& goal) {
  Aim by_units = start(mirrored, goal);
  const std::optional<Aim> by_line = aim_along_line(by_units, goal);
  if (!by_line) return aim_from(by_units, goal);
  // Among many units the line wins, unless single units carry much of the tail.
  const bool jumps_matter = by_line->masses.size() > 1 && by_line->masses.back() > 0.2;
  if (by_units.setup->active.size() >= 10 && !jumps_matter) return *by_line;
  by_units.job.total = by_line->job.total;
  by_units.job.scale = by_line->job.scale;
  if (jumps_matter) by_units.routes = {by_line->routes.back()};
  by_units.routes[0].blur(1);
  try {
    by_units = aim_from(by_units, goal);
  } catch (const Unserved&) {
    return *by_line;
  }
  return trial_error(by_units) < trial_error(*by_line) ? by_units : *by_line;
}

Aim Pilot::aim_from(const Aim& neighbour, const Goal& goal) {
  std::optional<Aim> aim = walk(runs_, neighbour, goal);
  if (!aim) throw Unserved("its pilot runs could not locate VaR");
  return std::move(*aim);
}

}  // namespace riskalloc::detail
