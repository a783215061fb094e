#include "scenarios/local_fit.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "riskalloc/core/checks.hpp"

namespace riskalloc::detail {
namespace {

/// The window reaches at least this many rows to each side.
constexpr double kFewestRows = 8;

/// Epanechnikov's kernel as a distortion, so that ties and probabilities get their exact share.
class Bump final : public Distortion {
 public:
  Bump(double middle, double half_width) : middle_(middle), half_width_(half_width) {}

  void values(std::span<const double> s, std::span<double> g) const override {
    for (std::size_t i = 0; i < s.size(); ++i) {
      const double u = std::clamp((s[i] - middle_) / half_width_, -1.0, 1.0);
      g[i] = 0.5 + u * (0.75 - 0.25 * u * u);
    }
  }
  double start() const override { return middle_ - half_width_; }
  double depth() const override { return middle_ + half_width_; }

 private:
  double middle_;
  double half_width_;
};

double half_width(double exceedance, double rows) {
  const double tail = std::min(exceedance, 1 - exceedance);
  return std::max(kFewestRows / rows, tail * std::min(0.9, 3.5 * std::pow(tail * rows, -0.3)));
}

/// The number of equally likely rows that would locate this level as well.
double equivalent_rows(const Ranking& ranking, double exceedance) {
  // Between two groups of ties, so that the order of the rows cannot matter.
  const std::size_t rank = ranking.group_start(
      std::min(ranking.group_end(ranking.rank_at(exceedance)), ranking.size() - 1));
  const double tail = ranking.above(rank);
  const double rows = tail * (1 - tail) / square(ranking.exceedance_error(rank));
  return ranking.equally_likely() || !(rows > 0) ? static_cast<double>(ranking.masses().rows)
                                                 : rows;
}

}  // namespace

LocalFit::LocalFit(const Ranking& ranking, RankWeights weights, double total)
    : kernel(std::move(weights)), height(kernel), slope(kernel), centre(total) {
  double mass = 0;
  double reach = 0;
  std::size_t groups = 0;
  for (std::size_t k = kernel.first(); k < kernel.last(); ++k) {
    mass += kernel[k];
    if (kernel[k] == 0) continue;
    reach = std::max(reach, std::abs(ranking[k].total - total));
    groups += groups == 0 || !ranking[k].ties_with_previous() ? 1 : 0;
  }
  const auto distance = [&](std::size_t k) {
    return groups > 1 ? (ranking[k].total - total) / reach : 0;
  };
  double mean = 0;
  for (std::size_t k = kernel.first(); k < kernel.last(); ++k) {
    kernel[k] /= mass;
    mean += kernel[k] * distance(k);
  }
  double variance = 0;
  for (std::size_t k = kernel.first(); k < kernel.last(); ++k) {
    variance += kernel[k] * square(distance(k) - mean);
  }
  for (std::size_t k = kernel.first(); k < kernel.last(); ++k) {
    const double lever = variance > 0 ? kernel[k] * (distance(k) - mean) / variance : 0;
    slope[k] = variance > 0 ? lever / reach : 0;
    height[k] = kernel[k] - mean * lever;
  }
}

LocalFit LocalFit::around(const Ranking& ranking, double exceedance, double total, Runner& runner) {
  double width = half_width(exceedance, equivalent_rows(ranking, exceedance));
  if (!ranking.covers(exceedance + width)) width = ranking.above(ranking.size()) - exceedance;
  return {ranking, distortion_weights(ranking, Bump(exceedance, width), runner).weights, total};
}

LocalFit LocalFit::gaussian(const Ranking& ranking, double total, double bandwidth,
                            Runner& runner) {
  constexpr double kReach = 8;
  const std::size_t nearest = std::min(ranking.count_above(total), ranking.size() - 1);
  RankWeights weights(
      ranking,
      ranking.group_start(std::min(nearest, ranking.count_above(total + kReach * bandwidth))),
      ranking.group_end(std::max(nearest + 1, ranking.count_above(total - kReach * bandwidth)) - 1),
      runner);
  for (std::size_t k = weights.first(); k < weights.last(); ++k) {
    weights[k] =
        ranking.probability(k) * std::exp(-0.5 * square((ranking[k].total - total) / bandwidth));
  }
  return {ranking, std::move(weights), total};
}

double LocalFit::depth_needed(double exceedance, std::size_t rows) {
  return exceedance + half_width(exceedance, static_cast<double>(rows));
}

const Ranking& LocalFit::rank_around(Sample& sample, double exceedance) {
  const Ranking* ranking = &sample.ranked(depth_needed(exceedance, sample.rows()));
  if (ranking->equally_likely() || ranking->masses().are_counts || sample.is_simulated())
    return *ranking;
  while (!ranking->covers(1) && ranking->group_end(ranking->rank_at(exceedance)) == ranking->size())
    ranking = &sample.ranked(2 * ranking->above(ranking->size()));
  return sample.ranked(exceedance + half_width(exceedance, equivalent_rows(*ranking, exceedance)));
}

double effective_rows(const RankWeights& weights) {
  double squares = 0;
  const Ranking& ranking = weights.ranking();
  if (ranking.masses().crowd_size == 0 && !ranking.masses().are_counts) {
    for (const double weight : weights.by_row().weights) squares += square(weight);
    return 1 / squares;
  }
  for (std::size_t k = weights.first(); k < weights.last(); ++k) {
    squares += square(weights.at(k)) / ranking.copies(k);
  }
  return 1 / squares;
}

double quantile_spacing(const Ranking& ranking, double exceedance) {
  const std::size_t rank = ranking.rank_at(exceedance);
  const double step = 2.5 * ranking.exceedance_error(std::min(rank + 1, ranking.size() - 1));
  const std::size_t high = std::min(ranking.rank_at(exceedance - step), rank > 0 ? rank - 1 : 0);
  const std::size_t low =
      std::max(ranking.rank_at(exceedance + step), std::min(rank + 1, ranking.size() - 1));
  if (ranking.group_start(low) <= high) return 0;
  const auto middle = [&](std::size_t k) { return ranking.above(k) + ranking.probability(k) / 2; };
  return (ranking[high].total - ranking[low].total) / (middle(low) - middle(high));
}

RankWeights group_mean(const Ranking& ranking, std::size_t first, std::size_t last,
                       Runner& runner) {
  RankWeights weights(ranking, first, last, runner);
  Sum mass;
  for (std::size_t k = first; k < last; ++k) mass += ranking.mass(k);
  for (std::size_t k = first; k < last; ++k) weights[k] = ranking.mass(k) / mass.value();
  return weights;
}

}  // namespace riskalloc::detail
