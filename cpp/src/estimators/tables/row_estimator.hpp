#pragma once

#include "estimators/estimator.hpp"

namespace riskalloc::detail {

/// An estimator whose contributions are one weighted sum of a sample's rows.
class RowEstimator : public Estimator {
 public:
  virtual Plan plan(Sample& sample, const MeasureCore& measure, bool with_errors) const = 0;

  double depth(const MeasureCore& measure, std::size_t rows, bool with_errors) const override;
  Estimate on_table(Sample& sample, const MeasureCore& measure, Rule rule,
                    bool with_errors) const override;
  double total_on_table(Sample& sample, const MeasureCore& measure) const final {
    return plan(sample, measure, false).estimate.total;
  }

 protected:
  /// Takes the plan's estimate, and adds the weighted sums to it.
  static Estimate add_up(Sample& sample, Plan& plan, bool with_errors);
};

/// A RowEstimator that also serves models, by reading one plain sample of their draws.
class SamplingEstimator : public RowEstimator {
 public:
  /// The same for tables and models.
  virtual std::string objection_to(const MeasureCore& /*measure*/) const { return ""; }
  std::string objection_to_table(const MeasureCore& measure, const Sample& /*sample*/) const final {
    return objection_to(measure);
  }
  std::string objection_to_model(const MeasureCore& measure,
                                 const Portfolio& /*portfolio*/) const final {
    return objection_to(measure);
  }

  bool shares_draws() const final { return true; }
  std::vector<Estimate> all_on_model(const Simulation& simulation,
                                     std::span<const Measure> measures,
                                     const Options& options) const final;

 private:
  /// The power of the number of draws with which the error falls.
  virtual double rate() const { return 0.5; }
};

}  // namespace riskalloc::detail
