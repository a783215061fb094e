#pragma once

#include <span>
#include <string>
#include <vector>

#include "core/runner.hpp"
#include "riskalloc/core/matrix.hpp"

namespace riskalloc::detail {

struct FactorFit {
  std::vector<double> loadings;
  double intercept = 0;
  double r_squared = 0;
  std::vector<std::string> warnings = {};
};

/// Weighted least squares with an intercept. `values` has a row for each factor, and then one for
/// the total. The probabilities add up to 1. Throws if a factor adds nothing to those before it.
FactorFit fit_factors(const Matrix& values, std::span<const double> probabilities,
                      std::span<const std::string> names, Runner& runner);

}  // namespace riskalloc::detail
