// The exact Euler allocation of a sample, under the measure's own weights.

#include "estimators/tables/row_estimator.hpp"
#include "scenarios/directional.hpp"

namespace riskalloc::detail {
namespace {

class EmpiricalEstimator final : public SamplingEstimator {
 public:
  const char* name() const override { return "Empirical"; }

  Plan plan(Sample& sample, const MeasureCore& measure, bool with_errors) const override {
    return measure.weigh(sample, with_errors);
  }

  Estimate on_table(Sample& sample, const MeasureCore& measure, Rule rule,
                    bool with_errors) const override {
    Plan own = plan(sample, measure, with_errors);
    if (rule == Rule::directional && own.kinked) {
      fail(
          "this measure has a kink at these totals, where the directional rule is defined for "
          "distortion measures only; use the linear rule");
    }
    Estimate estimate = add_up(sample, own, with_errors);
    if (rule == Rule::linear || measure.distortion() == nullptr) return estimate;
    const std::vector<double> linear = estimate.per_unit;
    apply_directional_rule(sample, *own.ranking, *measure.distortion(), own.weights,
                           estimate.per_unit);
    if (with_errors && estimate.per_unit != linear && sample.is_simulated()) {
      estimate.notes.emplace_back("The standard errors are those of the linear rule.");
    } else if (estimate.per_unit != linear) {
      estimate.deviations = {};  // They were the linear rule's; the bootstrap takes over.
    }
    return estimate;
  }
};

}  // namespace
}  // namespace riskalloc::detail

namespace riskalloc::methods {

detail::EstimatorPtr estimator_of(const Empirical& /*settings*/) {
  return std::make_unique<detail::EmpiricalEstimator>();
}

}  // namespace riskalloc::methods
