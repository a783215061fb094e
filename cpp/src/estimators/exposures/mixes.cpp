#include "estimators/exposures/mixes.hpp"

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "core/estimate.hpp"

namespace riskalloc::detail::solver {
namespace {

/// In budgets. A bound this far out stands for none, as 1e20 does in many solvers.
constexpr double kFarthestBound = 1e12;

double sum_of_all(std::span<const double> values) {
  double sum = 0;
  for (const double value : values) sum += value;
  return sum;
}

/// Adds coefficients . exposures <= limit, or the equation, with a largest coefficient of 1.
void add_scaled(Programme& programme, std::span<const double> coefficients, double sign,
                double limit, bool is_equation, std::span<const double> factors,
                std::optional<std::size_t> divisor) {
  double largest = divisor ? std::abs(limit) : 0;
  for (std::size_t j = 0; j < factors.size(); ++j)
    largest = std::max(largest, std::abs(coefficients[j] * factors[j]));
  if (largest_size(coefficients) == 0) return;
  const double value = divisor ? 0 : sign * limit / largest;
  const std::span<double> row =
      is_equation ? programme.add_equation(value) : programme.add_row(value);
  for (std::size_t j = 0; j < factors.size(); ++j)
    row[j] = sign * coefficients[j] * factors[j] / largest;
  if (divisor) row[*divisor] = -sign * limit / largest;
}

bool can_bind(const LinearConstraint& constraint, double limit, double budget) {
  return std::abs(limit) < kFarthestBound * budget * largest_size(constraint.coefficients);
}

std::string constraint_name(std::size_t k) { return "constraint " + std::to_string(k); }

}  // namespace

void add_caps(Programme& programme, std::size_t count, double cap) {
  for (std::size_t j = 0; j < count; ++j) {
    programme.bounds.push_back({j, 1, cap});
    if (programme.budgets.empty()) programme.bounds.push_back({j, -1, cap});
  }
}

Mixes::Mixes(ExposureLimits limits, std::size_t units, Runner& runner)
    : limits_(std::move(limits)), runner_(runner), rough_(units) {
  check_positive("budget", budget());
  check_bounds(units);
  check_constraints(units);
  for (std::size_t j = 0; j < units; ++j)
    rough_[j] = std::clamp(budget() / static_cast<double>(units), limits_.low[j], limits_.high[j]);
  if (sum_of_sizes(rough_) == 0) rough_.assign(units, budget() / static_cast<double>(units));
  if (!limits_.constraints.empty()) find_allowed_mix();
}

void Mixes::check_bounds(std::size_t units) {
  auto& [budget, low, high, constraints] = limits_;
  if (low.empty()) low.assign(units, 0);
  if (high.empty()) high.assign(units, kInfinity);
  check_size("low", low.size(), units, "unit");
  check_size("high", high.size(), units, "unit");
  for (std::size_t j = 0; j < units; ++j) {
    if (low[j] <= high[j] && low[j] < kInfinity && high[j] > -kInfinity) continue;
    fail("bounds leave no room for unit " + std::to_string(j) + ": from " + text(low[j]) + " to " +
         text(high[j]));
  }
  const double least = sum_of_all(low);
  const double most = sum_of_all(high);
  if (least > budget * (1 + 1e-12) || most < budget * (1 - 1e-12)) {
    fail("the bounds are infeasible: they allow exposures that add up to between " +
         rounded(least, 6) + " and " + rounded(most, 6) + ", but the budget is " +
         rounded(budget, 6));
  }
}

void Mixes::check_constraints(std::size_t units) const {
  for (std::size_t k = 0; k < limits_.constraints.size(); ++k) {
    const auto& [coefficients, low, high] = limits_.constraints[k];
    check_size(constraint_name(k), coefficients.size(), units, "unit");
    check_finite(constraint_name(k), coefficients);
    if (std::isnan(low) || std::isnan(high)) fail(constraint_name(k) + " has a limit that is NaN");
    const double reach = kFarthestBound * budget() * largest_size(coefficients);
    if (low > high || low > reach || high < -reach) {
      fail(constraint_name(k) + " is infeasible: no exposures give it a value from " + text(low) +
           " to " + text(high));
    }
  }
}

// The constraints become hinges, whose least sum is 0 only if they can all be met.
void Mixes::find_allowed_mix() {
  const std::size_t units = rough_.size();
  const std::vector<double> factors(units, budget());
  std::vector<std::size_t> owners;
  Programme hinges(units, units);
  for (std::size_t k = 0; k < limits_.constraints.size(); ++k) {
    const LinearConstraint& constraint = limits_.constraints[k];
    for (const auto& [sign, limit] : {std::pair(-1.0, constraint.low), {1.0, constraint.high}}) {
      if (!can_bind(constraint, limit, budget())) continue;
      add_scaled(hinges, constraint.coefficients, sign, limit, false, factors, {});
      owners.push_back(k);
    }
  }
  hinges.masses.assign(owners.size(), 1);
  add_bounds(hinges, factors, {});
  SolverStart start{rough_, 1};
  for (double& weight : start.z) weight /= budget();
  std::string culprits;
  for (const double leverage : {1e1, 1e3, 1e6}) {
    Programme capped = hinges;
    add_caps(capped, units, leverage * std::max(1.0, sum_of_sizes(start.z)));
    const Solution found = solve_programme(capped, start, 1e-9, runner_);
    bool is_met = true;
    culprits.clear();
    for (std::size_t i = 0; i < owners.size(); ++i) {
      const double limit = hinges.limits[i];
      is_met &= dot(hinges.rows[i], found.z) <= limit + 1e-10 * (1 + std::abs(limit));
      if (found.prices[i] > 1e-4)
        culprits += (culprits.empty() ? "" : ", ") + constraint_name(owners[i]);
    }
    if (!is_met) continue;
    for (std::size_t j = 0; j < units; ++j) rough_[j] = found.z[j] * budget();
    return;
  }
  fail("the constraints are infeasible: no exposures within the bounds and the budget meet " +
       (culprits.empty() ? "them" : culprits));
}

double Mixes::leverage() const {
  return std::min(budget() - sum_of_all(limits_.low), sum_of_all(limits_.high) - budget()) /
         budget();
}

void Mixes::add_bounds(Programme& programme, std::span<const double> factors,
                       std::optional<std::size_t> divisor) const {
  std::vector<double> coefficients(factors.size(), 1.0);
  add_scaled(programme, coefficients, 1, budget(), true, factors, divisor);
  std::ranges::fill(coefficients, 0.0);
  for (std::size_t j = 0; j < factors.size(); ++j) {
    if (limits_.low[j] == limits_.high[j]) {
      coefficients[j] = 1;
      add_scaled(programme, coefficients, 1, limits_.low[j], true, factors, divisor);
      coefficients[j] = 0;
      continue;
    }
    for (const auto& [sign, bound] : {std::pair(-1.0, limits_.low[j]), {1.0, limits_.high[j]}}) {
      if (sign * bound >= kFarthestBound * budget()) continue;
      const double limit = sign * bound / factors[j];
      const double largest = std::max(1.0, std::abs(limit));
      programme.bounds.push_back(divisor ? Bound{j, sign / largest, 0, *divisor, -limit / largest}
                                         : Bound{j, sign, limit});
    }
  }
  if (divisor) programme.bounds.push_back({*divisor, -1, 0});
}

void Mixes::restrict(Programme& programme, std::span<const double> factors,
                     std::optional<std::size_t> divisor) const {
  add_bounds(programme, factors, divisor);
  for (const LinearConstraint& constraint : limits_.constraints) {
    const auto& [coefficients, low, high] = constraint;
    if (low != high && can_bind(constraint, low, budget()))
      add_scaled(programme, coefficients, -1, low, false, factors, divisor);
    if (can_bind(constraint, high, budget()))
      add_scaled(programme, coefficients, 1, high, low == high, factors, divisor);
  }
}

std::vector<double> Mixes::richest(std::span<const double> profits) const {
  const std::size_t units = rough_.size();
  check_size("expected_profits", profits.size(), units, "unit");
  check_finite("expected_profits", profits);
  if (!std::isfinite(leverage())) {
    fail(
        "bounds must be finite on one side for every unit, or the best mix may be endlessly "
        "leveraged");
  }
  const double largest = largest_size(profits);
  std::vector<double> mix = rough_;
  if (largest > 0) {
    const double size = sum_of_sizes(rough_);
    Programme programme(units, units);
    restrict(programme, std::vector(units, size));
    add_caps(programme, units, 1e6);
    for (std::size_t j = 0; j < units; ++j) {
      programme.costs[j] = -profits[j] / largest;
      mix[j] /= size;
    }
    mix = solve_programme(programme, {mix, 1}, 1e-11, runner_).z;
    for (double& exposure : mix) exposure *= size;
    tidy(mix, std::vector(units, 1.0));
  }
  if (!(dot(profits, mix) > 1e-13 * largest * sum_of_sizes(mix))) {
    fail(
        "there is no meaningful optimum: no mix within the bounds has a positive expected profit; "
        "if premiums are not in the source, give expected_profits");
  }
  return mix;
}

void Mixes::tidy(std::span<double> exposures, std::span<const double> sizes) const {
  constexpr double kTouching = 1e-10;
  const double budget = limits_.budget;
  const std::vector<double>& low = limits_.low;
  const std::vector<double>& high = limits_.high;
  double gross = 0;
  for (std::size_t j = 0; j < sizes.size(); ++j) gross += std::abs(exposures[j]) * sizes[j];
  const auto is_free = [&](std::size_t j) {
    return low[j] < exposures[j] && exposures[j] < high[j];
  };
  double free = 0;
  for (std::size_t j = 0; j < sizes.size(); ++j) {
    const double near = kTouching * std::min(budget, gross / sizes[j]);
    if (exposures[j] <= low[j] + near) exposures[j] = low[j];
    if (exposures[j] >= high[j] - near) exposures[j] = high[j];
    if (is_free(j)) free += std::abs(exposures[j]);
  }
  const double lacking = budget - sum_of_all(exposures);
  for (std::size_t j = 0; j < sizes.size() && free > 0; ++j) {
    if (!is_free(j)) continue;
    exposures[j] =
        std::clamp(exposures[j] + lacking * (std::abs(exposures[j]) / free), low[j], high[j]);
  }
}

void Mixes::verify(std::span<const double> exposures) const {
  const auto meets = [&](const LinearConstraint& constraint) {
    const auto& [coefficients, low, high] = constraint;
    double slack = 1e-9 * largest_size(coefficients) * budget();
    for (std::size_t j = 0; j < exposures.size(); ++j)
      slack += 1e-8 * std::abs(coefficients[j] * exposures[j]);
    const double value = dot(coefficients, exposures);
    return value >= low - slack && value <= high + slack;
  };
  if (meets({std::vector(exposures.size(), 1.0), budget(), budget()}) &&
      std::ranges::all_of(limits_.constraints, meets)) {
    return;
  }
  fail(
      "the constraints are infeasible, or so nearly that rounding keeps the solver from meeting "
      "them");
}

}  // namespace riskalloc::detail::solver
