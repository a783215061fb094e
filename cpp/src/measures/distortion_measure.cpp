#include "measures/distortion_measure.hpp"

#include <algorithm>
#include <cmath>

#include "measures/distorted_mean.hpp"
#include "scenarios/local_fit.hpp"

namespace riskalloc::detail {

const Ranking& DistortionMeasure::ranking_of(Sample& sample, bool with_errors) const {
  return with_errors ? LocalFit::rank_around(sample, depth()) : sample.ranked(depth());
}

Plan DistortionMeasure::weigh(Sample& sample, bool with_errors) const {
  const Distortion& g = *g_;
  const Ranking& ranking = ranking_of(sample, with_errors);
  auto [weights, total] = distortion_weights(ranking, g, sample.runner());
  Plan plan = with_total(ranking, std::move(weights), total);
  if (g.depth() < 1) {
    describe_tail(ranking, g.depth(), plan.estimate);
    if (with_errors) {
      plan.estimate.degrees_of_freedom = std::max(2.0, effective_rows(plan.weights) - 1);
    }
  }
  plan.influence = [&sample, &ranking, &g](const RankWeights& own) {
    return distortion_influence(sample, ranking, g, own);
  };
  return plan;
}

double DistortionMeasure::focus() const {
  if (depth() < 1) return depth();
  double s = 0.5;
  while (s > 1e-12 && (*g_)(s / 1.25) > 0.5) s /= 1.25;
  return s;
}

double DistortionMeasure::closed_form(const SymmetricLaw& law, Runner& runner) const {
  const std::vector<ShortfallTerm> terms = g_->shortfall_terms();
  if (!terms.empty() && law.tail_index() < 1) {
    double risk = 0;
    for (const auto [level, weight] : terms) {
      if (level == 0) continue;
      const double var = std::abs(law.quantile({level, 1 - level}));
      // The second term is the share of an atom at VaR, which a one-unit model may have.
      const double atom = std::min(level, 1 - level) - law.tails(var).upper;
      risk += weight * (law.partial_mean(var) + var * atom) / (1 - level);
    }
    return risk;
  }
  const double quartile = law.quantile({0.75, 0.25});
  const Regression itself{[&](double z, std::span<double> c) {
                            c[0] = z;
                            return law.tails(z);
                          },
                          1,
                          0,
                          quartile > 0 ? quartile : 1,
                          law.bounded(),
                          law.bounded()};
  return distorted_mean(itself, *g_, runner).front();
}

}  // namespace riskalloc::detail
