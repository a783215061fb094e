#pragma once

// The two ways to model a risk for a Choice.

#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "estimators/exposures/choice.hpp"
#include "measures/measure_core.hpp"

namespace riskalloc::detail::solver {

/// A search that got out of scale gives only the exposures.
struct Found {
  std::vector<double> exposures;
  /// As `allocate` gives it.
  Allocation allocation = {};
  Shortcoming shortcoming = {kInfinity, kInfinity};
  /// The miss that the allocation's own errors would explain.
  double noise = 0;
  /// At a kink, the slopes by each unit's variable that prove the gap. Else empty.
  std::vector<double> kink_slopes = {};
};

using AllocateAt = std::function<Allocation(const std::vector<double>& exposures)>;
using SampleAt = std::function<std::unique_ptr<Sample>(const std::vector<double>& exposures)>;

/// For any convex risk, from its marginals.
Found descend(Choice& choice, const AllocateAt& allocate_at, const Measure& measure,
              Runner& runner);

/// Exactly, for a sum of ES on a table. `means` are taken from the columns, if there are any.
Found search_shortfall(Choice& choice, const SampleAt& sample_at, const Measure& measure,
                       std::span<const double> means, Runner& runner);

}  // namespace riskalloc::detail::solver
