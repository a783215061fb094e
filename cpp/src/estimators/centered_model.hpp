#pragma once

#include <optional>
#include <string>

#include "estimators/estimator.hpp"
#include "estimators/tail_checks.hpp"

namespace riskalloc::detail {

/// A model's means, exact or simulated, for the centered measures of one call.
class Centering {
 public:
  /// Throws if a unit has no finite mean.
  Centering(const Simulation& simulation, const Options& options, TailChecks& tails);

  /// What to estimate the inner measures with, so that `rtol` bounds the centered results.
  Simulation inner_simulation() const;
  Options inner_options() const;
  /// Subtracts the means from an inner measure's estimate, and adds their errors.
  void apply(Estimate& estimate);

 private:
  bool is_simulated() const { return !means_.deviations.empty(); }
  /// Draws more, until the means' errors fit into what the estimate leaves of `rtol`.
  void refine(Estimate estimate, double rtol);

  const Simulation& simulation_;
  const Options& options_;
  Estimate means_;
  std::string doubt_;
};

/// The centered closed form, from the model with its means taken out, so that nothing cancels.
/// Nothing if the estimator is not exact, or the model cannot be shifted.
std::optional<Estimate> centered_exactly(const Simulation& simulation, const Estimator& estimator,
                                         const Measure& inner, const Options& options);

}  // namespace riskalloc::detail
