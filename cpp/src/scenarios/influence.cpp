#include "scenarios/influence.hpp"

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>

#include "core/lanes.hpp"
#include "core/scatter.hpp"
#include "scenarios/local_fit.hpp"

namespace riskalloc::detail {
namespace {

/// Fewer rows than this say too little about their own spread.
constexpr double kFewRows = 30;

/// Up to this many rows each keep their own term, and the covariance is exact. More are added into
/// as many sections with random signs, which is unbiased and good to 1 / sqrt(2 sections).
std::size_t section_count(std::size_t rows, std::size_t units) {
  return std::min(rows, std::clamp<std::size_t>((1 << 17) / units, 256, 4096));
}

double random_sign(std::uint64_t rank) { return scattered(rank) >> 63 != 0 ? -1 : 1; }

void add_helpers(std::span<const double> coefficients, std::span<const Matrix> helpers,
                 double factor, std::span<double> out) {
  for (std::size_t m = 0; m < coefficients.size(); ++m) {
    add_multiple(out.size(), factor * coefficients[m], helpers[m].values().data(), out.data());
  }
}

/// Where to estimate E[X | S]: at the bends of a sum of ES, else at tail sizes that halve.
std::vector<double> node_levels(const Distortion& g, std::size_t rows) {
  std::vector<double> nodes;
  for (const ShortfallTerm& term : g.shortfall_terms()) nodes.push_back(1 - term.level);
  if (nodes.empty() || nodes.size() > 32) {
    nodes = {0.5};
    for (std::size_t parts = 4; parts < 2 * rows; parts *= 2) {
      const double tail = 1 / static_cast<double>(parts);
      nodes.insert(nodes.end(), {tail, 1 - tail});
    }
    std::erase_if(nodes, [&](double node) { return node >= g.depth(); });
    nodes.push_back(g.depth());
  }
  std::sort(nodes.begin(), nodes.end());
  return nodes;
}

}  // namespace

void estimate_with_errors(Sample& sample, const Ranking& ranking, const RankWeights& weights,
                          const Influence& influence, Estimate& estimate) {
  const std::size_t units = sample.units();
  const std::size_t count = influence.helpers.size();
  const std::size_t sections = section_count(influence.last, units);
  RankWeights own(ranking, 0, influence.last, sample.runner(), sections);
  Matrix coefficient_sums(sections, count);
  std::vector<double> centres(sections + 1);
  std::vector<double> coefficients(count);
  std::vector<double> mean(count);
  for (std::size_t k = influence.last; k-- > 0;) {
    // The members of a crowd are independent, so their influences add in squares.
    const double sign = random_sign(k) / std::sqrt(ranking.copies(k));
    const std::size_t section = k % sections;
    own[k] = sign * influence.at(k, coefficients);
    if (sections > 1) own.output(k) = static_cast<std::uint32_t>(section);
    for (std::size_t m = 0; m < count; ++m) {
      coefficient_sums(section, m) += sign * coefficients[m];
      mean[m] += coefficients[m];
    }
    centres[section] += sign * ranking.centre(k);
    if (section == 0) sample.runner().checkpoint();
  }
  centres[sections] = std::sqrt(ranking.squared_centres_from(influence.last));

  std::vector<const RowWeights*> sets = {&weights.by_row(), &own.by_row()};
  for (const RankWeights& helper : influence.helpers) sets.push_back(&helper.by_row());
  const std::vector<Matrix> sums = sample.combine(sets);
  const std::span<const Matrix> helpers = std::span(sums).subspan(2);
  estimate.per_unit.assign(sums[0].values().begin(), sums[0].values().end());

  std::vector<double> overall =
      influence.own_is_estimate ? estimate.per_unit : std::vector<double>(units);
  add_helpers(influence.own_is_estimate ? mean : influence.mean, helpers, 1, overall);
  estimate.deviations = Matrix(sections + 2, units + 1);
  for (std::size_t r = 0; r <= sections; ++r) {
    const std::span<double> deviation = estimate.deviations.row(r).first(units);
    if (r < sections) {
      copy(units, sums[1].row(r).data(), deviation.data());
      add_helpers(coefficient_sums.row(r), helpers, 1, deviation);
    }
    add_multiple(units, -centres[r], overall.data(), deviation.data());
  }
  add_up_deviations(estimate.deviations, sample.scales());
  add_helpers(influence.bias, helpers, 1, estimate.deviations.row(sections + 1).first(units));
}

// With w = g' of the exceedance probability and c(t) = E[X | S = t], a row's influence is
// x w(s) less the integral of c dw up to s. For ES that is (x - c(VaR)) / (1 - alpha) in the tail.
Influence distortion_influence(Sample& sample, const Ranking& ranking, const Distortion& g,
                               const RankWeights& weights) {
  Influence influence;
  influence.last = weights.last();
  std::vector<double> nodes;  // falling totals, between which c is linear
  for (const double level : node_levels(g, sample.rows())) {
    const std::size_t first = ranking.group_start(ranking.rank_at(level));
    const std::size_t last = ranking.group_end(first);
    if (!nodes.empty() && ranking[first].total >= nodes.back()) continue;
    nodes.push_back(ranking[first].total);
    influence.helpers.push_back(
        static_cast<double>(last - first) >= kFewRows
            ? group_mean(ranking, first, last, sample.runner())
            : LocalFit::around(ranking, level, nodes.back(), sample.runner()).height);
  }

  struct Below {
    double density = 0;
    double width = 0;
    double total = 0;
  };
  const bool bends_at_nodes = !g.shortfall_terms().empty();
  influence.at = [&ranking, &weights, nodes, bends_at_nodes, below = Below(),
                  integral = std::vector<double>(nodes.size())](
                     std::size_t k, std::span<double> coefficients) mutable {
    if (k + 1 == weights.last() || !ranking[k + 1].ties_with_previous()) {
      Below group{weights.at(k) / ranking.probability(k), 0, ranking[k].total};
      for (std::size_t i = ranking.group_start(k); i <= k; ++i)
        group.width += ranking.probability(i);
      // Of two neighbours, the wider group holds more of the change in w between their means.
      const double total =
          group.total + (below.total - group.total) * below.width / (below.width + group.width);
      const std::size_t next =
          std::ranges::lower_bound(nodes, total, std::greater()) - nodes.begin();
      const std::size_t lower = std::min(next, nodes.size() - 1);
      const std::size_t upper = next > 0 ? next - 1 : 0;
      double share = lower == upper ? 0 : (total - nodes[lower]) / (nodes[upper] - nodes[lower]);
      if (bends_at_nodes) share = std::round(share);
      integral[upper] += share * (group.density - below.density);
      integral[lower] += (1 - share) * (group.density - below.density);
      below = group;
    }
    const double probability = ranking.probability(k);
    for (std::size_t m = 0; m < nodes.size(); ++m) coefficients[m] = -probability * integral[m];
    return weights.at(k);
  };
  return influence;
}

// A row acts through its residual from the local line, and by moving the quantile along that line.
Influence quantile_influence(Sample& sample, const Ranking& ranking, const RankWeights& weights,
                             double exceedance, double centre, bool centre_is_estimated) {
  LocalFit fit = LocalFit::around(ranking, exceedance, centre, sample.runner());
  const double rows = effective_rows(weights);
  const bool few_rows = rows < kFewRows;
  const bool one_group = ranking.group_end(weights.first()) == weights.last();
  const double fit_rows = std::max(3.0, effective_rows(fit.kernel));
  const double inflation = std::sqrt(fit_rows / (fit_rows - 2));
  const double spacing = centre_is_estimated ? quantile_spacing(ranking, exceedance) : 0;
  const std::size_t quantile_rank = ranking.rank_at(exceedance);

  Influence influence;
  influence.last = std::max({weights.last(), fit.kernel.last(), quantile_rank + 1});
  influence.own_is_estimate = false;
  influence.mean = {0, spacing * ranking.above(quantile_rank + 1)};
  influence.bias = {-1, 0};
  for (std::size_t k = weights.first(); k < weights.last(); ++k) {
    influence.bias[0] += weights.at(k);
    influence.bias[1] += weights.at(k) * (ranking[k].total - centre);
  }
  influence.helpers.push_back(one_group && !few_rows ? weights : fit.height);
  influence.helpers.push_back(std::move(fit.slope));
  influence.at = [=, &ranking, &weights, kernel = std::move(fit.kernel)](
                     std::size_t k, std::span<double> coefficients) {
    // A few rows borrow the spread of their neighbours.
    const double own =
        inflation * (few_rows ? std::sqrt(std::max(0.0, kernel.at(k)) * ranking.copies(k) / rows)
                              : weights.at(k));
    coefficients[0] = -own;
    coefficients[1] = -own * (ranking[k].total - centre) +
                      (k <= quantile_rank ? spacing * ranking.probability(k) : 0);
    return own;
  };
  return influence;
}

}  // namespace riskalloc::detail
