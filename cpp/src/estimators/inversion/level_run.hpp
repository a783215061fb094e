#pragma once

#include <optional>

#include "estimators/inversion/crossing.hpp"
#include "estimators/inversion/plan.hpp"

namespace riskalloc::detail {

/// VaR and ES at one level. One that was not asked for is left empty.
struct LevelEstimates {
  Estimate var;
  Estimate es;
  /// VarCrossing::is_on_edge
  bool is_on_edge = false;
};

/// The pilot and the runs for one confidence level.
class LevelRun {
 public:
  struct Wanted {
    double level;
    bool var = false;
    bool es = false;
  };

  LevelRun(const Simulation& simulation, const Wanted& wanted, const methods::Inversion& method,
           const Options& options);

  LevelEstimates run(const Attempt& attempt);
  /// With as many draws as bring the obligors' relative errors to a fraction of a percent.
  LevelEstimates run_as_usual(double share);

 private:
  void plan();
  /// Nothing if the plan proved wrong.
  std::optional<LevelEstimates> try_run(const Attempt& attempt);
  void describe(std::size_t draws, const VarCrossing& crossing, Estimate& estimate) const;
  std::uint64_t scramble(std::size_t group) const;

  const Simulation& simulation_;
  Wanted wanted_;
  Rule rule_;
  LossView view_;
  BookLosses losses_;
  ContourNeeds needs_;
  std::size_t caution_ = 0;
  InversionPlan plan_;
};

}  // namespace riskalloc::detail
