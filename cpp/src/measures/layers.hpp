#pragma once

// The layer at x has the exceedance probability s = P(S > x), and holds an amount f(s): expected
// loss s, premium g(s), capital 1 - g(s). The scenarios above x share it by the steps of some h(s),
// and each passes its part on to the units in the proportions L_i / S.

#include <algorithm>
#include <cstddef>
#include <span>
#include <vector>

#include "scenarios/plan.hpp"

namespace riskalloc::detail {

/// The groups of tied totals, from the largest down. Layer j lies between groups j and j + 1.
struct Layers {
  /// Throws NegativeTotal. Infinite assets become the largest total.
  Layers(const Ranking& whole, double given_assets);

  std::size_t size() const { return widths.size(); }
  double exceedance(std::size_t j) const { return edges[j + 1]; }
  double thickness(std::size_t j) const {
    return std::min(totals[j], assets) - std::min(totals[j + 1], assets);
  }
  /// The assets that no scenario reaches.
  double surplus() const { return std::max(0.0, assets - totals[0]); }

  /// Each group's first rank, its total and the probability above it, and then an end.
  std::vector<std::size_t> starts;
  std::vector<double> totals;
  std::vector<double> edges;
  /// Each group's probability.
  std::vector<double> widths;
  double assets;
};

/// One f, shared by one h.
struct LayerSharing {
  /// The rise of h over each group.
  std::vector<double> steps;
  /// f / h in each layer, and in the surplus.
  std::vector<double> rates;
  double surplus_rate = 0;
  /// For a total of zero, whose units may cancel: 1 if they are paid, and 0 if they need a layer.
  double rate_at_zero = 0;
  /// For errors alone: h' and f' - h' f / h in each layer.
  std::vector<double> slopes = {};
  std::vector<double> drifts = {};

  /// For each group, the sum of thickness times rate over the layers that it reaches. Then a zero.
  std::vector<double> accrued(const Layers& layers) const;
};

/// `moves` is empty, or has the influence of each rank on the assets.
Influence layer_influence(Sample& sample, const RankWeights& weights, Layers layers,
                          std::vector<LayerSharing> sharings, std::vector<double> moves);

/// The influence of each rank on the total of a plan.
std::vector<double> influence_on_total(const Plan& plan);

}  // namespace riskalloc::detail
