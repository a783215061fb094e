// Modified VaR and ES (Boudt, Peterson and Croux, 2008). The gradient of each moment of the total
// is a weighted sum of rows, so no co-skewness or co-kurtosis tensor is needed.

#include <algorithm>
#include <cmath>
#include <string>

#include "core/special.hpp"
#include "estimators/tables/row_estimator.hpp"

namespace riskalloc::detail {
namespace {

/// A risk in standard deviations, and its derivatives by skewness and excess kurtosis.
struct Expansion {
  double value;
  double by_skewness;
  double by_kurtosis;
};

Expansion quantile(double z, double s, double k) {
  const double second = (z * z - 1) / 6;
  const double third = z * (z * z - 3) / 24;
  const double cross = z * (2 * z * z - 5) / 36;
  return {z + second * s + third * k - cross * s * s, second - 2 * cross * s, third};
}

/// The mean of the Edgeworth density beyond the quantile h.
Expansion shortfall(const Expansion& var, double s, double k, double tail) {
  const double h = var.value;
  const double h2 = h * h;
  const double second = h * h2 / 6;
  const double third = ((h2 - 2) * h2 - 1) / 24;
  const double cross = (((h2 - 9) * h2 + 9) * h2 + 3) / 72;
  const double series = 1 + second * s + third * k + cross * s * s;
  const double by_h =
      h2 * s / 2 + h * (h2 - 1) * k / 6 + h * ((h2 - 6) * h2 + 3) * s * s / 12 - h * series;
  const double scale = normal_pdf(h) / tail;
  return {scale * series, scale * (second + 2 * cross * s + by_h * var.by_skewness),
          scale * (third + by_h * var.by_kurtosis)};
}

/// Whether the quantile rises for all normal scores up to `reach` in size.
bool is_monotone(double s, double k, double reach) {
  const double a = k / 8 - s * s / 6;
  const auto slope = [&](double z) { return (a * z + s / 3) * z + 1 - k / 8 + 5 * s * s / 36; };
  const double turn = a != 0 ? std::clamp(-s / (6 * a), -reach, reach) : 0;
  return std::min({slope(-reach), slope(turn), slope(reach)}) > 0;
}

Plan plan_cornish_fisher(Sample& sample, const MeasureCore& measure) {
  const Ranking& ranking = sample.ranked(1);
  const Spread spread = spread_of(ranking);
  if (spread.deviation == 0) fail("CornishFisher needs totals that vary; use Empirical()");
  // The variance has divisor N - 1 and the higher moments N, as in PerformanceAnalytics.
  const double unbiasing = 1 / (1 - ranking.squared_centres_from(0));
  const double deviation = spread.deviation * std::sqrt(unbiasing);
  const auto score = [&](std::size_t k) { return spread.from_mean(ranking[k].total) / deviation; };
  double skewness = 0;
  double kurtosis = 0;
  for (std::size_t k = 0; k < ranking.size(); ++k) {
    skewness += ranking.probability(k) * square(score(k)) * score(k);
    kurtosis += ranking.probability(k) * square(square(score(k)));
  }

  Estimate estimate;
  const double alpha = measure.level();
  const double z = normal_quantile({alpha, 1 - alpha});
  Expansion risk = quantile(z, skewness, kurtosis - 3);
  if (measure.is_es()) {
    const Expansion tail_mean = shortfall(risk, skewness, kurtosis - 3, 1 - alpha);
    if (tail_mean.value >= risk.value) {
      risk = tail_mean;
    } else {
      estimate.notes.emplace_back(
          "The expansion puts ES below VaR, so this is the Cornish-Fisher VaR.");
    }
  }
  if (!is_monotone(skewness, kurtosis - 3, std::max(3.5, std::abs(z) + 1))) {
    estimate.warnings.push_back("The Cornish-Fisher expansion is not monotone at skewness " +
                                rounded(skewness) + " and excess kurtosis " +
                                rounded(kurtosis - 3) +
                                ", so it describes no distribution; use Empirical() or Kernel().");
  }
  estimate.total = spread.mean + deviation * risk.value;
  estimate.diagnostics = {{"skewness", skewness}, {"excess_kurtosis", kurtosis - 3}};
  const double linear =
      unbiasing * (risk.value - 3 * skewness * risk.by_skewness - 4 * kurtosis * risk.by_kurtosis);
  const auto weight = [&](std::size_t k) {
    const double y = score(k);
    return ranking.probability(k) *
           (1 + linear * y + 3 * risk.by_skewness * (y * y - 1 / unbiasing) +
            4 * risk.by_kurtosis * (y * y * y - skewness));
  };
  return {&ranking, weigh_all(ranking, sample.runner(), weight), std::move(estimate)};
}

class CornishFisherEstimator final : public RowEstimator {
 public:
  const char* name() const override { return "CornishFisher"; }
  bool keeps_the_total() const override { return false; }
  std::string objection_to_table(const MeasureCore& measure,
                                 const Sample& /*sample*/) const override {
    return measure.is_var() || measure.is_es() ? "" : "it serves VaR and ES only";
  }
  double depth(const MeasureCore& /*measure*/, std::size_t /*rows*/,
               bool /*with_errors*/) const override {
    return 1;
  }
  Plan plan(Sample& sample, const MeasureCore& measure, bool /*with_errors*/) const override {
    return plan_cornish_fisher(sample, measure);
  }
};

}  // namespace
}  // namespace riskalloc::detail

namespace riskalloc::methods {

detail::EstimatorPtr estimator_of(const CornishFisher& /*settings*/) {
  return std::make_unique<detail::CornishFisherEstimator>();
}

}  // namespace riskalloc::methods
