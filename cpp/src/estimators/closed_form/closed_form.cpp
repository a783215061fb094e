// The formulas themselves belong to the models that have them.

#include "estimators/estimator.hpp"

namespace riskalloc::detail {
namespace {

class ClosedFormEstimator final : public Estimator {
 public:
  const char* name() const override { return "ClosedForm"; }
  std::string objection_to_model(const MeasureCore& measure,
                                 const Portfolio& portfolio) const override {
    return portfolio.model.has_closed_form(measure)
               ? ""
               : "this model has no closed form for the measure";
  }
  Accuracy accuracy(const MeasureCore& /*measure*/, const Portfolio& /*portfolio*/) const override {
    return Accuracy::exact;
  }
  bool tames_heavy_tails(const Portfolio& /*portfolio*/) const override { return true; }
  Estimate on_model(const Simulation& simulation, const Measure& measure,
                    const Options& /*options*/) const override {
    const Portfolio& portfolio = simulation.portfolio();
    return portfolio.model.closed_form(core_of(measure), portfolio.scales, simulation.runner());
  }
};

}  // namespace
}  // namespace riskalloc::detail

namespace riskalloc::methods {

detail::EstimatorPtr estimator_of(const ClosedForm& /*settings*/) {
  return std::make_unique<detail::ClosedFormEstimator>();
}

}  // namespace riskalloc::methods
