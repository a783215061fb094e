#include "estimators/exposures/newton_system.hpp"

#include <algorithm>
#include <functional>
#include <utility>

#include "core/lanes.hpp"
#include "core/sum.hpp"

namespace riskalloc::detail::solver {

NewtonSystem::NewtonSystem(const Programme& programme, Runner& runner)
    : programme_(programme),
      runner_(runner),
      bounds_(programme.bounds),
      factor_(programme.costs.size(), programme.costs.size()),
      stiffnesses_(programme.values.size()) {
  bounds_.reserve(bounds_.size() + programme.budgets.size());
  for (std::size_t j = 0; j < programme.budgets.size(); ++j) bounds_.push_back({j, -1, 0});
}

double NewtonSystem::limit(std::size_t i) const {
  const std::size_t rows = programme_.rows.size();
  return i < rows ? programme_.limits[i] : bounds_[i - rows].limit;
}

void NewtonSystem::multiply(std::span<const double> z, std::span<double> out) const {
  programme_.rows.multiply(z.data(), out.data(), runner_);
  std::size_t i = programme_.rows.size();
  for (const Bound& bound : bounds_)
    out[i++] = bound.factor * z[bound.variable] + bound.other_factor * z[bound.other];
}

void NewtonSystem::add_weighted(std::span<const double> weights, std::span<double> sums) const {
  programme_.rows.add_weighted(weights.data(), sums.data(), runner_);
  std::size_t i = programme_.rows.size();
  for (const Bound& bound : bounds_) {
    sums[bound.variable] += bound.factor * weights[i];
    if (bound.other_factor != 0) sums[bound.other] += bound.other_factor * weights[i];
    ++i;
  }
}

void NewtonSystem::factorise(std::span<const double> diagonal, double most,
                             std::span<const double> z) {
  diagonal_.assign(diagonal.begin(), diagonal.end());
  set_stiff_rows_apart(most);
  factor_.set_to_zero();
  if (const DenseRows* curvature = programme_.curvature; curvature != nullptr) {
    for (std::size_t j = 0; j < curvature->size(); ++j)
      std::ranges::copy((*curvature)[j], factor_[j].begin());
  }
  programme_.rows.add_outer_products(diagonal_.data(), factor_, runner_);
  double stiffness = 0;
  for (std::size_t j = 0; j < factor_.size(); ++j) stiffness = std::max(stiffness, factor_[j][j]);
  std::size_t i = programme_.rows.size();
  for (const auto& [j, factor, limit, k, other_factor] : bounds_) {
    const double weight = diagonal[i++];
    factor_[j][j] += weight * square(factor);
    if (other_factor == 0) continue;
    factor_[k][k] += weight * square(other_factor);
    factor_[std::min(j, k)][std::max(j, k)] += weight * factor * other_factor;
    stiffness = std::max(stiffness, weight * square(other_factor));
  }
  stiffen_by_equations(stiffness, z);
  factor_.factorise();

  solved_ = apart_;
  complement_ = DenseRows(apart_.size(), apart_.size());
  for (std::size_t e = 0; e < solved_.size(); ++e) {
    factor_.solve(solved_[e].data());
    apart_.multiply(solved_[e].data(), complement_[e].data(), runner_);
    if (e >= stiffnesses_.size()) complement_[e][e] += softnesses_[e - stiffnesses_.size()];
  }
  complement_.factorise();
}

void NewtonSystem::set_stiff_rows_apart(double most) {
  const std::span<double> rows = std::span(diagonal_).first(programme_.rows.size());
  // Only ties make more rows stiff than there are variables, and the cost grows as their cube.
  if (const std::size_t room = 2 * factor_.size() + 50;
      rows.size() > room && largest_size(rows) > 2 * most) {
    std::vector<double> falling(rows.begin(), rows.end());
    std::ranges::nth_element(falling, falling.begin() + static_cast<std::ptrdiff_t>(room),
                             std::greater());
    most = std::max(most, falling[room]);
  }
  stiff_.clear();
  softnesses_.clear();
  apart_ = programme_.equations;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    if (!(rows[i] > 2 * most)) continue;
    stiff_.push_back(i);
    softnesses_.push_back(1 / (std::exchange(rows[i], most) - most));
    std::ranges::copy(programme_.rows[i], apart_.append().begin());
  }
}

// Risk is linear along a ray, so the matrix may be singular where only an equation holds z. Adding
// a multiple of E' E cures that, and changes no solution.
void NewtonSystem::stiffen_by_equations(double stiffness, std::span<const double> z) {
  const double norm = math().dot(z.size(), z.data(), z.data());
  for (std::size_t e = 0; e < stiffnesses_.size(); ++e) {
    const std::span<const double> equation = programme_.equations[e];
    double held = square(1e-10 * largest_size(equation)) * norm;
    for (std::size_t j = 0; j < z.size(); ++j) held += square(equation[j] * z[j]);
    // An equation that keeps its units at 0 says nothing of its scale.
    if (programme_.values[e] == 0) held = square(largest_size(equation)) * norm;
    stiffnesses_[e] = held > 0 ? stiffness * norm / held : 0;
  }
  programme_.equations.add_outer_products(stiffnesses_.data(), factor_, runner_);
}

void NewtonSystem::solve(std::span<double> top, std::span<double> middle,
                         std::span<double> bottom) const {
  std::vector<double> terms(middle.size());
  for (std::size_t i = 0; i < terms.size(); ++i) terms[i] = diagonal_[i] * middle[i];
  add_weighted(terms, top);
  std::vector<double> prices(apart_.size());
  for (std::size_t e = 0; e < bottom.size(); ++e) prices[e] = stiffnesses_[e] * bottom[e];
  programme_.equations.add_weighted(prices.data(), top.data(), runner_);
  factor_.solve(top.data());

  apart_.multiply(top.data(), prices.data(), runner_);
  for (std::size_t e = 0; e < prices.size(); ++e)
    prices[e] = (e < bottom.size() ? bottom[e] : middle[stiff_[e - bottom.size()]]) - prices[e];
  complement_.solve(prices.data());
  solved_.add_weighted(prices.data(), top.data(), runner_);

  multiply(top, terms);
  for (std::size_t i = 0; i < terms.size(); ++i) middle[i] = diagonal_[i] * (terms[i] - middle[i]);
  for (std::size_t e = 0; e < bottom.size(); ++e) bottom[e] = -prices[e];
  for (std::size_t k = 0; k < stiff_.size(); ++k) middle[stiff_[k]] -= prices[bottom.size() + k];
}

}  // namespace riskalloc::detail::solver
