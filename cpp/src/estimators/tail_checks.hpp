#pragma once

#include <string>
#include <vector>

#include "estimators/estimator.hpp"
#include "models/tail_survey.hpp"

namespace riskalloc::detail {

/// Holds the tails of a portfolio's units against measures and estimators.
class TailChecks {
 public:
  explicit TailChecks(const Portfolio& portfolio) : portfolio_(portfolio) {}

  /// Throws if the measure is infinite.
  void check_finite(const MeasureCore& measure);
  /// Why this estimator's result and errors cannot be trusted under these tails, or nothing.
  std::string warning_for(const MeasureCore& measure, const Estimator& estimator);
  /// Throws if a unit has no finite mean. `exact` is empty if the model does not know them.
  void check_means(std::span<const double> exact);
  std::string warning_for_simulated_means();

 private:
  SurveyedTail tail_of(std::size_t unit, bool of_losses);

  const Portfolio& portfolio_;
  std::vector<std::array<SurveyedTail, 2>> surveyed_;
};

}  // namespace riskalloc::detail
