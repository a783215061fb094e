#include "estimators/exposures/choice.hpp"

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "core/estimate.hpp"
#include "core/lanes.hpp"

namespace riskalloc {

RisklessMix::RisklessMix(std::vector<double> exposures, double risk)
    : std::invalid_argument("there is a riskless mix, with a capital of " + detail::rounded(risk) +
                            ", so there are no risk budgets and RORAC has no upper limit"),
      exposures_(std::move(exposures)),
      risk_(risk) {}

namespace detail::solver {
namespace {

/// Of the units' own sizes. A search only nears a perfect hedge.
constexpr double kRisklessShare = 1e-6;
constexpr double kCapRoom = 10;

}  // namespace

Choice::Choice(const Goal& goal, std::vector<double> sizes, Runner& runner)
    : aim_(goal.aim), own_sizes_(std::move(sizes)), sizes_(own_sizes_), runner_(runner) {
  if (aim_ == Goal::Aim::budgets) {
    set_budgets(goal.per_unit);
    return;
  }
  const Mixes& mixes = mixes_.emplace(goal.limits, units(), runner);
  if (aim_ == Goal::Aim::highest_rorac) profits_ = goal.per_unit;
  start_ = aim_ == Goal::Aim::least_risk ? mixes.rough() : mixes.richest(profits_);
  rescale_to(start_);
  // A start that is far smaller or larger than the last was found in the wrong scale.
  for (int attempt = 0; attempt < 4; ++attempt) {
    const double before = unit_risk_;
    start_ = best_if_independent();
    rescale_to(start_);
    if (unit_risk_ > before / 100 && unit_risk_ < 100 * before) break;
  }
  most_leverage_ = 1e7 * sum_of_sizes(start_);
}

std::vector<double> Choice::best_if_independent() const {
  DenseRows variances(units(), units());
  for (std::size_t j = 0; j < units(); ++j) variances[j][j] = square(own_sizes_[j] / sizes_[j]);
  Programme nearest(units(), variables());
  nearest.curvature = &variances;
  nearest.centre.resize(units());
  restrict(nearest);
  const SolverStart start{variables_of(start_, 1 / unit_risk_), 0.1};
  return exposures_at(solve_programme(nearest, start, 1e-11, runner_).z);
}

void Choice::set_budgets(std::span<const double> budgets) {
  budgets_.assign(budgets.begin(), budgets.end());
  if (budgets_.empty()) budgets_.assign(units(), 1);
  check_size("budgets", budgets_.size(), units(), "unit");
  for (std::size_t j = 0; j < units(); ++j)
    check_positive("budgets[" + std::to_string(j) + "]", budgets_[j]);
  const double largest = largest_size(budgets_);
  for (double& budget : budgets_) budget /= largest;
  const double sum = sum_of_sizes(budgets_);
  std::vector<double> z(units());
  for (std::size_t j = 0; j < units(); ++j) {
    budgets_[j] /= sum;
    z[j] = std::sqrt(budgets_[j]);
  }
  start_ = exposures_at(z);
}

double Choice::gross(std::span<const double> exposures) const {
  double sum = 0;
  for (std::size_t j = 0; j < units(); ++j) sum += std::abs(exposures[j]) * own_sizes_[j];
  return sum;
}

void Choice::rescale_to(std::span<const double> exposures) {
  unit_risk_ = gross(exposures);
  // A unit of next to no risk would have a variable that the limits hold to next to no range.
  const double least = unit_risk_ / sum_of_sizes(exposures);
  for (std::size_t j = 0; j < units(); ++j) sizes_[j] = std::max(own_sizes_[j], least);
  if (!profits_.empty()) unit_profit_ = dot(profits_, exposures);
}

std::vector<double> Choice::variables_of(std::span<const double> exposures, double scale) const {
  std::vector<double> z(variables(), scale * unit_risk_);
  for (std::size_t j = 0; j < units(); ++j) z[j] = scale * exposures[j] * sizes_[j];
  return z;
}

std::vector<double> Choice::exposures_at(std::span<const double> z) const {
  std::vector<double> exposures(units());
  Sum sum;
  for (std::size_t j = 0; j < units(); ++j) sum += exposures[j] = z[j] / sizes_[j];
  const double budget = mixes_ ? mixes_->budget() : 1;
  const double factor = aim_ == Goal::Aim::least_risk ? unit_risk_ : budget / sum.value();
  for (double& exposure : exposures) exposure *= factor;
  if (mixes_) mixes_->tidy(exposures, sizes_);
  return exposures;
}

void Choice::check_has_risk(const std::vector<double>& exposures, double risk) const {
  if (aim_ != Goal::Aim::least_risk && risk <= kRisklessShare * gross(exposures))
    throw RisklessMix(exposures, risk);
}

Position Choice::locate(std::vector<double> exposures, double risk) const {
  check_has_risk(exposures, risk);
  double scale = aim_ == Goal::Aim::budgets ? 1 / risk : 1 / unit_risk_;
  if (!profits_.empty()) scale *= unit_profit_ / dot(profits_, exposures);
  Position position{{}, variables_of(exposures, scale), scale * risk, scale, scale * risk};
  position.exposures = std::move(exposures);
  for (std::size_t j = 0; j < budgets_.size(); ++j)
    position.objective -= budgets_[j] * std::log(position.z[j]);
  if (!(scale > 0)) position.objective = kInfinity;
  return position;
}

void Choice::restrict(Programme& programme) const {
  programme.budgets = budgets_;
  if (!mixes_) return;
  std::vector<double> factors(units());
  for (std::size_t j = 0; j < units(); ++j) factors[j] = unit_risk_ / sizes_[j];
  mixes_->restrict(programme, factors, profits_.empty() ? std::nullopt : std::optional(units()));
  if (profits_.empty()) return;
  for (std::size_t j = 0; j < units(); ++j) factors[j] *= profits_[j] / unit_profit_;
  const double largest = largest_size(factors);
  affine(units(), 0, 1 / largest, factors.data(), programme.add_equation(1 / largest).data());
}

Proposal Choice::propose(Programme model, const SolverStart& start, double tolerance) const {
  const std::size_t own_rows = model.rows.size();
  restrict(model);
  const std::size_t true_bounds = model.bounds.size();
  if (aim_ != Goal::Aim::least_risk || !mixes_ || mixes_->leverage() > kCapRoom) {
    add_caps(model, variables(), cap_);
  }
  Solution found = solve_programme(model, start, tolerance, runner_);

  Proposal proposal{std::move(found.z), found.prices, std::vector<double>(model.costs.size()), 0};
  proposal.prices.resize(own_rows);
  const auto add = [&](double price, std::span<const double> row, double limit) {
    add_multiple(row.size(), price, row.data(), proposal.pull.data());
    proposal.allowance += price * limit;
  };
  for (std::size_t i = own_rows; i < model.rows.size(); ++i)
    add(found.prices[i], model.rows[i], model.limits[i]);
  for (std::size_t e = 0; e < model.values.size(); ++e)
    add(found.equation_prices[e], model.equations[e], model.values[e]);
  for (std::size_t k = 0; k < true_bounds; ++k) {
    const Bound& bound = model.bounds[k];
    const double price = found.prices[model.rows.size() + k];
    proposal.pull[bound.variable] += price * bound.factor;
    proposal.pull[bound.other] += price * bound.other_factor;
    proposal.allowance += price * bound.limit;
  }
  proposal.pull.resize(variables());
  return proposal;
}

bool Choice::make_room_around(const Position& position) {
  if (aim_ == Goal::Aim::least_risk && sum_of_sizes(position.exposures) > most_leverage_) {
    fail(
        "there is no least risk: it falls without limit as the exposures grow; tighten the bounds");
  }
  const double largest = largest_size(position.z);
  if (largest < cap_ / 2) return false;
  cap_ = kCapRoom * std::max(largest, sum_of_sizes(position.z) / 2);
  return true;
}

bool Choice::is_out_of_scale(std::span<const double> exposures) const {
  if (!mixes_ || restarts_ == 8) return false;
  const double ratio = gross(exposures) / unit_risk_;
  return ratio > 100 || (ratio < 1e-3 && !profits_.empty());
}

void Choice::restart_from(std::vector<double> exposures) {
  start_ = std::move(exposures);
  rescale_to(start_);
  cap_ = 0;
  ++restarts_;
}

double Choice::yardstick(const Position& position) const {
  return std::max(std::abs(position.risk),
                  kSmallRisk * sum_of_sizes(std::span(position.z).first(units())));
}

Shortcoming Choice::judge(const Position& position, std::span<const double> slopes,
                          const Proposal& proposal) const {
  const std::vector<double>& z = position.z;
  if (aim_ == Goal::Aim::budgets) {
    // The gap is the divergence of the shares from the budgets.
    Shortcoming found{0, 0};
    for (std::size_t j = 0; j < units(); ++j) {
      const double excess = z[j] * slopes[j] / budgets_[j] - 1;
      found.gap += excess > -1 ? -budgets_[j] * std::log1p(excess) : kInfinity;
      found.miss = std::max(found.miss, std::abs(excess));
    }
    return {std::max(found.gap, 0.0), found.miss};
  }
  // What is left of the slopes could act on a move as long as the position itself.
  std::vector<double> left = proposal.pull;
  add_multiple(units(), 1, slopes.data(), left.data());
  double doubt =
      largest_size(std::span(left).first(units())) * sum_of_sizes(std::span(z).first(units()));
  if (variables() > units()) doubt += std::abs(left.back() * z.back());
  const double gap =
      (std::max(position.risk + proposal.allowance, 0.0) + doubt) / yardstick(position);
  return {gap, gap};
}

double Choice::noise(const Position& position, std::span<const double> errors) const {
  if (budgets_.empty()) return position.scale * sum_of_sizes(errors) / yardstick(position);
  double worst = 0;
  for (std::size_t j = 0; j < units(); ++j)
    worst = std::max(worst, position.scale * errors[j] / budgets_[j]);
  return worst;
}

void Choice::verify(std::span<const double> exposures) const {
  if (mixes_) mixes_->verify(exposures);
}

}  // namespace detail::solver
}  // namespace riskalloc
