#include "estimators/exposures/newton_system.hpp"

#include <algorithm>

#include "core/lanes.hpp"
#include "core/sum.hpp"

namespace riskalloc::detail::solver {

NewtonSystem::NewtonSystem(const Programme& programme, Runner& runner)
    : programme_(programme),
      runner_(runner),
      bounds_(programme.bounds),
      factor_(programme.costs.size(), programme.costs.size()),
      stiffnesses_(programme.values.size()),
      solved_(programme.equations),
      complement_(programme.values.size(), programme.values.size()) {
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

void NewtonSystem::factorise(std::span<const double> diagonal, std::span<const double> z) {
  factor_.set_to_zero();
  if (const DenseRows* curvature = programme_.curvature; curvature != nullptr) {
    for (std::size_t j = 0; j < curvature->size(); ++j)
      std::ranges::copy((*curvature)[j], factor_[j].begin());
  }
  programme_.rows.add_outer_products(diagonal.data(), factor_, runner_);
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

  solved_ = programme_.equations;
  for (std::size_t e = 0; e < solved_.size(); ++e) {
    factor_.solve(solved_[e].data());
    programme_.equations.multiply(solved_[e].data(), complement_[e].data(), runner_);
  }
  complement_.factorise();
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

void NewtonSystem::solve(std::span<double> top, std::span<double> bottom) const {
  const DenseRows& equations = programme_.equations;
  std::vector<double> terms(bottom.size());
  for (std::size_t e = 0; e < terms.size(); ++e) terms[e] = stiffnesses_[e] * bottom[e];
  equations.add_weighted(terms.data(), top.data(), runner_);
  factor_.solve(top.data());
  if (terms.empty()) return;
  equations.multiply(top.data(), terms.data(), runner_);
  for (std::size_t e = 0; e < terms.size(); ++e) bottom[e] = terms[e] - bottom[e];
  complement_.solve(bottom.data());
  for (std::size_t e = 0; e < terms.size(); ++e) terms[e] = -bottom[e];
  solved_.add_weighted(terms.data(), top.data(), runner_);
}

}  // namespace riskalloc::detail::solver
