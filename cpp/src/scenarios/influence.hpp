#pragma once

#include <cstddef>
#include <functional>
#include <span>
#include <vector>

#include "core/estimate.hpp"
#include "scenarios/rank_weights.hpp"

namespace riskalloc::detail {

/// How each row moves an estimate. The influence of the row of rank k, with values x, is
///   own(k) x + sum over m of coefficient_m(k) A_m,
/// where each helper A_m is itself a weighted sum of rows, such as a local mean.
struct Influence {
  /// Ranks from here on have none.
  std::size_t last = 0;
  std::vector<RankWeights> helpers;
  /// Returns own(k) and sets the coefficients. Called once per rank, from `last` - 1 down to 0.
  std::function<double(std::size_t rank, std::span<double> coefficients)> at;
  /// Whether own(k) are the estimate's own weights. If not, they only scale residuals of mean zero.
  /// `mean` gives the coefficients of whatever else the influences of all rows add up to.
  bool own_is_estimate = true;
  std::vector<double> mean = {};
  /// The coefficients of a known bias, which is counted as error.
  std::vector<double> bias = {};
};

/// Sets the estimate's values per unit and their deviations, in one pass over the sample.
void estimate_with_errors(Sample& sample, const Ranking& ranking, const RankWeights& weights,
                          const Influence& influence, Estimate& estimate);

/// For a distortion other than VaR.
Influence distortion_influence(Sample& sample, const Ranking& ranking, const Distortion& g,
                               const RankWeights& weights);

/// For a weighted mean of rows near the total `centre`, which is an estimated quantile or is given.
Influence quantile_influence(Sample& sample, const Ranking& ranking, const RankWeights& weights,
                             double exceedance, double centre, bool centre_is_estimated);

}  // namespace riskalloc::detail
