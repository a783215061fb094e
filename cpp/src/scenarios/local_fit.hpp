#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "scenarios/rank_weights.hpp"

namespace riskalloc::detail {

/// A straight line through each unit's values against the total, near one total. Its height and
/// slope there are weighted sums of rows, and the heights add up to that total.
class LocalFit {
 public:
  /// A window of levels around an exceedance probability. Being set in probability, it never runs
  /// out of rows in a thin tail; it narrows faster than the best squared error asks, so that
  /// its bias stays small beside its standard error.
  static LocalFit around(const Ranking& ranking, double exceedance, double total, Runner& runner);
  /// A Gaussian kernel in the total.
  static LocalFit gaussian(const Ranking& ranking, double total, double bandwidth, Runner& runner);

  /// How deep `around` looks in a sample of this size.
  static double depth_needed(double exceedance, std::size_t rows);
  /// Ranks that deep, and deeper if a table's probabilities widen the window.
  static const Ranking& rank_around(Sample& sample, double exceedance);

  /// Adds up to 1.
  RankWeights kernel;
  RankWeights height;
  RankWeights slope;
  double centre;

 private:
  LocalFit(const Ranking& ranking, RankWeights weights, double total);
};

/// 1 over the sum of squares: the number of equal weights that would be as noisy.
double effective_rows(const RankWeights& weights);

/// The change in the quantile per unit of exceedance probability, over the range in which sampling
/// error moves it. Zero inside a large atom.
double quantile_spacing(const Ranking& ranking, double exceedance);

/// The mean of a range of ranks.
RankWeights group_mean(const Ranking& ranking, std::size_t first, std::size_t last, Runner& runner);

}  // namespace riskalloc::detail
