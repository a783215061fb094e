#pragma once

#include <span>
#include <string>
#include <vector>

#include "riskalloc/scenarios/scenarios.hpp"

namespace riskalloc {

/// The total, in the kind of the scenarios, is intercept + loadings . factors + noise.
struct FactorAllocation {
  /// To each factor, and then to the residual, which holds the intercept and the noise.
  Allocation allocation;
  std::vector<double> loadings;
  double intercept = 0;
  /// The share of the total's variance that the factors explain.
  double r_squared = 0;
};

/// Regresses the portfolio's total on the columns of `factors`, a dense table of the same
/// scenarios, by least squares under their probabilities. Standard errors come from a bootstrap
/// that repeats the regression. Messages use `names`, if there are any.
FactorAllocation by_factor(const Scenarios& scenarios, const TableView& factors,
                           const Measure& measure, const Options& options = {},
                           std::span<const std::string> names = {});

}  // namespace riskalloc
