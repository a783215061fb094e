#pragma once

#include <algorithm>
#include <cmath>
#include <span>

#include "estimators/inversion/factor_draws.hpp"

namespace riskalloc::detail {

/// What the draws of a block give to the tail and to the density at VaR. Each adds up to 1 over all
/// blocks, or to 0 if there is nothing to give.
struct DrawWeights {
  Lanes tail{};
  Lanes density{};
};

void normalise(std::span<DrawWeights> weights);

/// The best law for the obligors' relative errors is not the tail's own. It is that times the root
/// mean square of their default probabilities, each over its mean in the tail. This applies that.
void favour_rare_defaults(const CreditModel& model, const BookSketch& sketch,
                          std::span<const FactorDraws> blocks, std::span<DrawWeights> weights);

/// A pilot's draws, with their weights.
struct WeightedDraws {
  std::span<const FactorDraws> blocks;
  std::span<const DrawWeights> weights;
};

/// A first law for the factors, with a shift for each route that a sketch of the book shows. It
/// uses three scrambles.
FactorLaw search_factor_routes(const BookLosses& losses, double exceedance, std::uint64_t seed,
                               std::uint64_t scramble, Runner& runner);

/// The share of each draw that each shift answers for.
Block claims_on(const FactorDraws& block, const std::vector<Proposal::Shift>& shifts);

/// One step of expectation and maximisation, after which a route that holds less of the tail than
/// `negligible` is dropped. Returns whether a weighty shift moved beyond its noise.
bool refit_shifts(const WeightedDraws& draws, double negligible, Proposal& proposal);

/// Returns whether there was enough evidence. With `for_var`, more draws go near VaR and fewer
/// beyond it.
bool refit_lines(const BookLosses& losses, const WeightedDraws& draws, bool for_var,
                 FactorLaw& law);

class WeightedMoments {
 public:
  void add(double weight, double x) {
    mass_ += weight;
    squared_weights_ += square(weight);
    first_ += weight * x;
    second_ += weight * x * x;
  }
  double mass() const { return mass_; }
  double evidence() const { return squared_weights_ > 0 ? square(mass_) / squared_weights_ : 0; }
  double mean() const { return first_ / mass_; }
  double deviation() const { return std::sqrt(std::max(0.0, second_ / mass_ - square(mean()))); }

 private:
  double mass_ = 0;
  double squared_weights_ = 0;
  double first_ = 0;
  double second_ = 0;
};

}  // namespace riskalloc::detail
