#include "models/copula_model.hpp"

#include <cmath>
#include <set>
#include <string>

#include "marginals/laws.hpp"

namespace riskalloc {
namespace detail {

CopulaModel::CopulaModel(const Copula& copula, std::vector<Marginal> marginals)
    : copula_(core_of(copula)), marginals_(std::move(marginals)) {
  if (marginals_.empty()) fail("a model needs at least one marginal");
  if (const auto dimension = copula_->dimension(); dimension && *dimension != marginals_.size()) {
    fail("the copula's correlation has dimension " + std::to_string(*dimension) +
         ", but there are " + std::to_string(marginals_.size()) + " marginals");
  }
  if (marginals_.size() == 1) copula_ = core_of(copulas::independence());
  for (const Marginal& marginal : marginals_) laws_.push_back(laws_of(marginal).fast.get());
}

std::vector<double> CopulaModel::means() const {
  std::vector<double> expected(units());
  for (std::size_t j = 0; j < units(); ++j) expected[j] = exact_law(j).traits().mean;
  return expected;
}

double CopulaModel::seeming_index(std::size_t unit, bool upper) const {
  const Law& law = *laws_[unit];
  // The steps of a discrete law's quantiles say nothing about their growth.
  const double far = quantile_of(law, upper ? Tails{1 - 1e-8, 1e-8} : Tails{1e-8, 1 - 1e-8});
  return density_of(law, far) > 0 ? effective_index(law, upper) : 0;
}

std::string CopulaModel::lack_of_density() const {
  if (copula_->singular()) return "the correlation is singular, so there is no joint density";
  for (std::size_t j = 0; j < units(); ++j) {
    if (laws_[j]->traits().has_atoms) {
      return "the marginal of unit " + std::to_string(j) +
             " has atoms, so there is no joint density";
    }
  }
  return "";
}

std::string CopulaModel::objection_to_ibp() const {
  std::set<const Law*> seen;  // units often share a law, and a search takes milliseconds
  for (std::size_t j = 0; j < units(); ++j) {
    if (seen.insert(laws_[j]).second && continuity_of(*laws_[j]) != Continuity::continuous) {
      return "the density of unit " + std::to_string(j) +
             " has jumps or gaps inside its support, which the weights leave out";
    }
  }
  return "";
}

SupportEnd CopulaModel::end(std::size_t unit, bool upper) const {
  const Law& law = exact_law(unit);
  SupportEnd end{upper ? law.traits().high : law.traits().low};
  if (!std::isfinite(end.at)) return end;
  const auto inside = [&](double p) {
    return quantile_of(law, upper ? Tails{1 - p, p} : Tails{p, 1 - p});
  };
  // Read off the quantiles, so that it serves a user's own law too.
  const double own = std::log(1e3) / std::log((inside(1e-5) - end.at) / (inside(1e-8) - end.at));
  const bool has_density = std::abs(own - 1) < 0.005;
  const Edge edge = copula_->edge(unit, units(), upper);
  end.near = inside(1e-13);
  // A quantile nears a gamma's end a little slower than its limit, hence the rounding.
  const double power = std::isnan(own) ? 0 : std::round(own * 50) / 50;
  end.exponent = power * edge.exponent;
  if (edge.comes_together) end.corner_exponent = power;
  end.regular = has_density && edge.regular;
  if (has_density && edge.has_density) end.density = density_of(law, inside(1e-8));
  return end;
}

}  // namespace detail

Model models::copula_model(const Copula& copula, const std::vector<Marginal>& marginals,
                           Kind kind) {
  return {std::make_shared<detail::CopulaModel>(copula, marginals), kind};
}

Model models::uniforms(const Copula& copula, std::size_t units) {
  return copula_model(copula, std::vector<Marginal>(units, marginals::uniform(0, 1)));
}

}  // namespace riskalloc
