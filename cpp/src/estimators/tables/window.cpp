// The mean of the rows in a window of levels around VaR.

#include <algorithm>
#include <string>

#include "estimators/tables/row_estimator.hpp"
#include "scenarios/local_fit.hpp"

namespace riskalloc::detail {
namespace {

constexpr double kHandful = 10;

/// The exceedance probability of a given total, found as shallowly as possible.
double exceedance_of(Sample& sample, double total, double guess) {
  const Ranking* ranking = &sample.ranked(guess);
  if (ranking->count_above(total) == ranking->size()) ranking = &sample.ranked(1);
  const double highest = (*ranking)[0].total;
  if (total > highest || total < (*ranking)[ranking->size() - 1].total) {
    fail("var = " + text(total) + " is outside the range of the sample's totals");
  }
  return ranking->above(ranking->count_above(total));
}

Plan plan_window(Sample& sample, double alpha, const methods::Window& window) {
  const auto depth = [&](double tail) {
    return std::max(tail + window.delta, LocalFit::depth_needed(tail, sample.rows()));
  };
  check(window.delta < std::min(alpha, 1 - alpha) * (1 - 1e-12), "delta",
        "below both alpha and 1 - alpha, so that the window of levels stays inside (0, 1)",
        window.delta);
  const double tail = window.var ? exceedance_of(sample, *window.var, depth(1 - alpha)) : 1 - alpha;
  LocalFit::rank_around(sample, tail);
  const Ranking& ranking = sample.ranked(depth(tail));
  const double total =
      window.var.value_or(ranking[ranking.group_start(ranking.rank_at(tail))].total);
  const std::size_t first = ranking.group_start(ranking.rank_at(tail - window.delta));
  const std::size_t last = ranking.group_end(ranking.rank_at(tail + window.delta));
  RankWeights weights = group_mean(ranking, first, last, sample.runner());
  if (window.ratios) {
    if (!(ranking[last - 1].total > 0 || ranking[first].total < 0)) {
      fail(
          "Window(ratios=True) divides by totals, but those in the window reach 0; use "
          "ratios=False or Kernel()");
    }
    for (std::size_t k = first; k < last; ++k) weights[k] *= total / ranking[k].total;
  }
  Plan plan = near_quantile(sample, ranking, std::move(weights), tail, total, !window.var);
  plan.estimate.diagnostics["window_count"] = static_cast<double>(ranking.rows_in(first, last));
  if (!window.ratios) {
    plan.estimate.notes.emplace_back(
        "The contributions add up to the mean total in the window, which differs a little from "
        "VaR.");
  }
  if (static_cast<double>(last - first) < kHandful) {
    plan.estimate.warnings.push_back("The window holds only " + std::to_string(last - first) +
                                     " rows; widen delta, add rows or use Kernel().");
  }
  return plan;
}

class WindowEstimator final : public SamplingEstimator {
 public:
  explicit WindowEstimator(const methods::Window& window) : window_(window) {}

  const char* name() const override { return "Window"; }
  void check_settings() const override {
    check(window_.delta > 0 && window_.delta < 0.5, "delta", "strictly between 0 and 0.5",
          window_.delta);
    if (window_.var) check_finite("var", *window_.var);
  }
  std::string objection_to(const MeasureCore& measure) const override {
    return unless_var(measure);
  }
  double depth(const MeasureCore& measure, std::size_t rows, bool /*with_errors*/) const override {
    return std::max(LocalFit::depth_needed(measure.depth(), rows), measure.depth() + window_.delta);
  }
  Plan plan(Sample& sample, const MeasureCore& measure, bool /*with_errors*/) const override {
    return plan_window(sample, measure.level(), window_);
  }

 private:
  methods::Window window_;
};

}  // namespace
}  // namespace riskalloc::detail

namespace riskalloc::methods {

detail::EstimatorPtr estimator_of(const Window& settings) {
  return std::make_unique<detail::WindowEstimator>(settings);
}

}  // namespace riskalloc::methods
