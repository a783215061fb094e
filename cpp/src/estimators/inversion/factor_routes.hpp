#pragma once

#include <span>

#include "estimators/inversion/trial.hpp"

namespace riskalloc::detail {

/// A first law for the factors, with a shift for each route that a sketch of the book shows.
FactorLaw search_factor_routes(const BookLosses& losses, double exceedance, std::uint64_t seed);

/// What the draws of a trial's block give to the tail and to the density at VaR. Each adds up to 1
/// over all blocks, or to 0 if there is nothing to give.
struct DrawWeights {
  Lanes tail;
  Lanes density;
};

/// Moves the routes and their lines to where the weight is. Returns whether they were nearly there
/// already, on enough evidence. With `for_var`, more draws go near VaR and fewer beyond it.
bool refit_factor_routes(const Trial& trial, std::span<const DrawWeights> weights, bool for_var,
                         FactorLaw& law);

}  // namespace riskalloc::detail
