// Koike, Saporito and Targino, section 4.3: integration by parts with the score of a kernel density
// estimate of the rows at or beyond VaR.

#include <cmath>
#include <string>
#include <vector>

#include "core/lanes.hpp"
#include "estimators/estimator.hpp"
#include "scenarios/bandwidth.hpp"

namespace riskalloc::detail {
namespace {

Estimate kernel_score(Sample& sample, double alpha, const Bandwidth& bandwidth) {
  constexpr std::size_t kMostTailRows = 200'000;
  const Ranking& ranking = sample.ranked(1 - alpha);
  const std::size_t count = ranking.group_end(ranking.rank_at(1 - alpha));
  const std::size_t d = sample.units();
  if (count < d + 2 || ranking.rows_in(0, count) > kMostTailRows) {
    fail("KernelScore needs between " + std::to_string(d + 2) + " and " +
         std::to_string(kMostTailRows) + " rows at or beyond VaR, got " +
         std::to_string(ranking.rows_in(0, count)) + "; use Kernel()");
  }
  check_memory("KernelScore", 24 * static_cast<double>(count) * static_cast<double>(d));
  std::vector<std::size_t> rows(count);
  Cloud cloud;
  for (std::size_t k = 0; k < count; ++k) {
    rows[k] = ranking[k].row();
    cloud.weights.push_back(ranking.probability(k) / ranking.above(count));
  }
  cloud.points = sample.gather(rows, 0, d);
  const Dispersion kernel = choose_bandwidth(cloud, bandwidth, sample.runner());
  if (kernel.singular) {
    fail(
        "KernelScore needs a bandwidth that is not singular, but in the tail a column is constant "
        "or a combination of others; use Kernel()");
  }
  const Matrix precision = precision_of(kernel);

  Matrix weights(count, d);  // minus the score, per unit of each unit's loss
  for_kernel_shares(cloud, kernel, 1, false, sample.runner(), [&](std::size_t k, auto shares) {
    std::vector<double> gap(d);
    for (std::size_t j = 0; j < d; ++j) {
      gap[j] = cloud.points(j, k) - math().dot(count, shares.data(), cloud.points.row(j).data());
    }
    for (std::size_t j = 0; j < d; ++j) {
      const double scale = sample.scales()[j];
      weights(k, j) = scale != 0 ? cloud.weights[k] * dot(precision.row(j), gap) / scale : 0;
    }
  });

  Estimate estimate;
  estimate.total = ranking[ranking.group_start(count - 1)].total;
  estimate.per_unit.resize(d);
  std::vector<double> denominators(d);
  for (std::size_t k = 0; k < count; ++k) {
    double all = 0;
    for (const double weight : weights.row(k)) all += weight;
    for (std::size_t i = 0; i < d; ++i) {
      denominators[i] += all - weights(k, i);
      estimate.per_unit[i] += cloud.points(i, k) * (all - weights(k, i));
    }
  }
  for (std::size_t i = 0; i < d; ++i) {
    if (!(std::abs(denominators[i]) > 0)) {
      fail("the KernelScore weights for unit " + std::to_string(i) +
           " add up to 0; it needs two units with exposure and overlapping kernels. Use Kernel()");
    }
    estimate.per_unit[i] /= denominators[i];
  }
  const double sum = dot(estimate.per_unit, sample.scales());
  estimate.diagnostics["tail_count"] = static_cast<double>(count);
  const std::string gap = "KernelScore is biased by its smoothing: its contributions add up to " +
                          rounded(sum, 4) + ", against a VaR of " + rounded(estimate.total, 4) +
                          ". Kernel() is usually more accurate.";
  (std::abs(sum - estimate.total) > 0.3 * std::abs(estimate.total) ? estimate.warnings
                                                                   : estimate.notes)
      .push_back(gap);
  return estimate;
}

class KernelScoreEstimator final : public Estimator {
 public:
  explicit KernelScoreEstimator(Bandwidth bandwidth) : bandwidth_(std::move(bandwidth)) {}

  const char* name() const override { return "KernelScore"; }
  std::string objection_to_table(const MeasureCore& measure, const Sample& sample) const override {
    return measure.is_var() && sample.units() < 2 ? "it needs at least two units"
                                                  : unless_var(measure);
  }
  Estimate on_table(Sample& sample, const MeasureCore& measure, Rule /*rule*/,
                    bool /*with_errors*/) const override {
    return kernel_score(sample, measure.level(), bandwidth_);
  }
  double total_on_table(Sample& sample, const MeasureCore& measure) const override {
    return measure.weigh(sample, false).estimate.total;
  }

 private:
  Bandwidth bandwidth_;
};

}  // namespace
}  // namespace riskalloc::detail

namespace riskalloc::methods {

detail::EstimatorPtr estimator_of(const KernelScore& settings) {
  return std::make_unique<detail::KernelScoreEstimator>(settings.bandwidth);
}

}  // namespace riskalloc::methods
