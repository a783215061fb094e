// Local linear regression of each unit on the total, at VaR.

#include "estimators/tables/row_estimator.hpp"
#include "scenarios/local_fit.hpp"

namespace riskalloc::detail {
namespace {

const Ranking& ranking_for(Sample& sample, double alpha, const methods::Kernel& kernel) {
  return kernel.bandwidth ? sample.ranked(1) : LocalFit::rank_around(sample, 1 - alpha);
}

bool is_on_atom(Sample& sample, double alpha, const methods::Kernel& kernel) {
  if (!sample.is_simulated()) return false;
  const Ranking& ranking = ranking_for(sample, alpha, kernel);
  const std::size_t first = ranking.group_start(ranking.rank_at(1 - alpha));
  return ranking.group_end(first) > first + 1;
}

Plan plan_kernel(Sample& sample, double alpha, const methods::Kernel& kernel) {
  const double tail = 1 - alpha;
  const Ranking& ranking = ranking_for(sample, alpha, kernel);
  const std::size_t first = ranking.group_start(ranking.rank_at(tail));
  const std::size_t last = ranking.group_end(first);
  const double total = ranking[first].total;
  if (is_on_atom(sample, alpha, kernel)) {
    Plan plan = near_quantile(sample, ranking, group_mean(ranking, first, last, sample.runner()),
                              tail, total, true);
    plan.estimate.notes.emplace_back("VaR is an atom of the total, so its draws are averaged.");
    return plan;
  }
  LocalFit fit = kernel.bandwidth
                     ? LocalFit::gaussian(ranking, total, *kernel.bandwidth, sample.runner())
                     : LocalFit::around(ranking, tail, total, sample.runner());
  return near_quantile(sample, ranking, std::move(fit.height), tail, total, true);
}

class KernelEstimator final : public SamplingEstimator {
 public:
  explicit KernelEstimator(const methods::Kernel& kernel) : kernel_(kernel) {}

  const char* name() const override { return "Kernel"; }
  void check_settings() const override {
    if (kernel_.bandwidth) check_positive("bandwidth", *kernel_.bandwidth);
  }
  std::string objection_to(const MeasureCore& measure) const override {
    return unless_var(measure);
  }
  Accuracy accuracy(const MeasureCore& /*measure*/, const Portfolio& /*portfolio*/) const override {
    return Accuracy::fair;
  }
  double depth(const MeasureCore& measure, std::size_t rows, bool /*with_errors*/) const override {
    return LocalFit::depth_needed(measure.depth(), rows);
  }
  Plan plan(Sample& sample, const MeasureCore& measure, bool /*with_errors*/) const override {
    return plan_kernel(sample, measure.level(), kernel_);
  }
  /// Where a model's VaR is an atom, its draws are the exact answer under either rule.
  Estimate on_table(Sample& sample, const MeasureCore& measure, Rule rule,
                    bool with_errors) const override {
    if (rule == Rule::directional && is_on_atom(sample, measure.level(), kernel_))
      return estimator_of(methods::Empirical{})->on_table(sample, measure, rule, with_errors);
    return SamplingEstimator::on_table(sample, measure, rule, with_errors);
  }

 private:
  double rate() const override { return 0.35; }

  methods::Kernel kernel_;
};

}  // namespace
}  // namespace riskalloc::detail

namespace riskalloc::methods {

detail::EstimatorPtr estimator_of(const Kernel& settings) {
  return std::make_unique<detail::KernelEstimator>(settings);
}

}  // namespace riskalloc::methods
