#pragma once

// Choosing exposures. The measure must be convex, and `options.exposures` empty.

#include <limits>
#include <span>
#include <stdexcept>
#include <vector>

#include "riskalloc/models/model.hpp"
#include "riskalloc/scenarios/scenarios.hpp"

namespace riskalloc {

/// low <= coefficients . exposures <= high
struct LinearConstraint {
  std::vector<double> coefficients;
  double low = -std::numeric_limits<double>::infinity();
  double high = std::numeric_limits<double>::infinity();
};

struct ExposureLimits {
  /// What the exposures add up to.
  double budget = 1;
  /// A bound for each unit, which may be infinite. Empty means 0 below, and none above.
  std::vector<double> low = {};
  std::vector<double> high = {};
  std::vector<LinearConstraint> constraints = {};
};

struct Optimum {
  std::vector<double> exposures;
  /// Its warnings include one for a gap that is not small.
  Allocation allocation;
  /// The duality gap: the share of the risk that better exposures could at most save.
  double gap = 0;
};

/// A mix that needs no capital, beside which the question has no answer.
class RisklessMix : public std::invalid_argument {
 public:
  RisklessMix(std::vector<double> exposures, double risk);

  const std::vector<double>& exposures() const noexcept { return exposures_; }
  double risk() const noexcept { return risk_; }

 private:
  std::vector<double> exposures_;
  double risk_;
};

/// Positive exposures that add up to 1, with contributions in proportion to `budgets`. Empty
/// budgets are equal. Throws RisklessMix if no such exposures exist.
Optimum risk_budget(const Scenarios& scenarios, const Measure& measure,
                    std::span<const double> budgets = {}, const Options& options = {});
Optimum risk_budget(const Model& model, const Measure& measure,
                    std::span<const double> budgets = {}, const Options& options = {});

Optimum minimum_risk(const Scenarios& scenarios, const Measure& measure,
                     const ExposureLimits& limits = {}, const Options& options = {});
Optimum minimum_risk(const Model& model, const Measure& measure, const ExposureLimits& limits = {},
                     const Options& options = {});

/// The highest expected profit over risk. Profits are per unit of exposure, and every unit needs a
/// finite bound on the same side. Throws RisklessMix if the ratio has no upper limit.
Optimum optimal_mix(const Scenarios& scenarios, const Measure& measure,
                    std::span<const double> expected_profits, const ExposureLimits& limits = {},
                    const Options& options = {});
Optimum optimal_mix(const Model& model, const Measure& measure,
                    std::span<const double> expected_profits, const ExposureLimits& limits = {},
                    const Options& options = {});

}  // namespace riskalloc
