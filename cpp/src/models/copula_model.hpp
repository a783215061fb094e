#pragma once

#include <memory>
#include <vector>

#include "models/model_core.hpp"

namespace riskalloc::detail {

class CopulaModel final : public ModelCore, public JointDensity {
 public:
  CopulaModel(const Copula& copula, std::vector<Marginal> marginals);

  const CopulaCore& copula() const { return *copula_; }
  Laws laws() const { return laws_; }
  /// For a few values, which are not worth building tables for.
  const Law& exact_law(std::size_t unit) const { return *laws_of(marginals_[unit]).exact; }

  std::size_t units() const override { return laws_.size(); }
  std::size_t drivers() const override { return copula_->factors() + units(); }
  std::size_t width() const override { return units() + copula_->state_width(); }
  std::size_t scratch_width() const override { return units() * copula_->scratch_per_unit(); }
  void draw(Drivers& drivers, Columns draws) const override {
    copula_->draw(drivers, laws_, draws, state(draws), scratch(draws));
  }
  std::vector<double> means() const override;
  LawTraits traits(std::size_t unit) const override { return laws_[unit]->traits(); }
  double seeming_index(std::size_t unit, bool upper) const override;
  bool has_exponential_moment(std::size_t unit, bool upper) const override {
    return has_exponential_tail(exact_law(unit), upper);
  }
  std::string lack_of_density() const override;
  const JointDensity& density() const override { return *this; }

  void scores(std::size_t n, Columns draws, Columns out) const override {
    copula_->scores(n, laws_, draws, state(draws), scratch(draws), out);
  }
  SupportEnd end(std::size_t unit, bool upper) const override;
  std::string objection_to_ibp() const override;
  void edge_density(std::size_t n, bool upper, Columns draws, double* out) const override {
    copula_->edge_density(n, upper, state(draws), out);
  }
  void own_term(std::size_t n, std::size_t unit, const double* x, Columns draws, double* term,
                double* latent) const override {
    copula_->own_term(n, *laws_[unit], x, state(draws), term, latent);
  }
  void coupling(std::size_t n, Columns latent, Columns draws, double* out) const override {
    copula_->coupling(n, latent, scratch(draws), out);
  }
  std::size_t state_drivers() const override {
    return copula_->state_width() > 0 ? copula_->factors() : 0;
  }
  void draw_state(Drivers& drivers, Columns draws) const override {
    copula_->draw_state(drivers, units(), state(draws));
  }
  StateInference state_inference() const override { return copula_->state_inference(laws_); }
  Marginal rough_marginal(std::size_t unit) const override { return marginals_[unit]; }

 private:
  Columns state(Columns draws) const { return draws.from(units()); }
  Columns scratch(Columns draws) const { return draws.from(width()); }

  std::shared_ptr<const CopulaCore> copula_;
  std::vector<Marginal> marginals_;
  std::vector<const Law*> laws_;
};

}  // namespace riskalloc::detail
