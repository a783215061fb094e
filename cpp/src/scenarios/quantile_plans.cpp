// Estimators that need only the tail of the ranking: any distortion, and the smoothers for VaR.

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "scenarios/local_fit.hpp"
#include "scenarios/plan.hpp"

namespace riskalloc::detail {
namespace {

constexpr double kHandful = 10;

void describe_tail(const Ranking& ranking, double exceedance, Estimate& estimate) {
  const std::size_t rank = ranking.rank_at(exceedance);
  estimate.diagnostics["tail_count"] =
      ranking.equally_likely() ? exceedance * ranking.masses().sum : static_cast<double>(rank + 1);
  if (rank == 0 && exceedance < 1) {
    estimate.notes.push_back("The tail beyond level " + rounded(1 - exceedance, 12) +
                             " holds less than one row, so it is the worst scenario alone.");
  }
}

Plan near_quantile(Sample& sample, const Ranking& ranking, RankWeights weights, double exceedance,
                   double total, bool estimated) {
  Plan plan{&ranking, std::move(weights), {}};
  plan.estimate.total = total;
  describe_tail(ranking, exceedance, plan.estimate);
  const double rows = plan.estimate.diagnostics["effective_rows"] = effective_rows(plan.weights);
  const double fit_rows = exceedance * (1 - exceedance) * static_cast<double>(sample.rows());
  plan.estimate.degrees_of_freedom = std::max({2.0, rows - 2, std::min(fit_rows, 200.0)});
  plan.influence = [=, &sample, &ranking](const RankWeights& own) {
    return quantile_influence(sample, ranking, own, exceedance, total, estimated);
  };
  return plan;
}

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

}  // namespace

Plan plan_distortion(Sample& sample, const MeasureParts& measure, bool with_errors) {
  const Distortion& g = *measure.distortion;
  const Ranking& ranking =
      sample.ranked(with_errors ? LocalFit::depth_needed(g.depth(), sample.rows()) : g.depth());
  auto [weights, total] = distortion_weights(ranking, g, sample.runner());
  if (measure.family == Family::var) {
    const bool single = weights.last() == weights.first() + 1;
    Plan plan = near_quantile(sample, ranking, std::move(weights), g.depth(), total, true);
    if (single) {
      plan.estimate.notes.emplace_back("These contributions rest on one scenario; try Kernel().");
    }
    return plan;
  }
  Plan plan{&ranking, std::move(weights), {}};
  plan.estimate.total = total;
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

Plan plan_window(Sample& sample, double alpha, const methods::Window& window) {
  const auto depth = [&](double tail) {
    return std::max(tail + window.delta, LocalFit::depth_needed(tail, sample.rows()));
  };
  check(window.delta < std::min(alpha, 1 - alpha) * (1 - 1e-12), "delta",
        "below both alpha and 1 - alpha, so that the window of levels stays inside (0, 1)",
        window.delta);
  const double tail = window.var ? exceedance_of(sample, *window.var, depth(1 - alpha)) : 1 - alpha;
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

Plan plan_kernel(Sample& sample, double alpha, const methods::Kernel& kernel) {
  const double tail = 1 - alpha;
  const Ranking& ranking =
      sample.ranked(kernel.bandwidth ? 1 : LocalFit::depth_needed(tail, sample.rows()));
  const std::size_t first = ranking.group_start(ranking.rank_at(tail));
  const std::size_t last = ranking.group_end(first);
  const double total = ranking[first].total;
  if (sample.is_simulated() && last > first + 1) {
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

}  // namespace riskalloc::detail
