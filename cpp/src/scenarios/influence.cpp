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

/// Climbs the ranks, and integrates c dw as a coefficient on the value of c at each node.
class DistortionSweep {
 public:
  DistortionSweep(const Ranking& ranking, const RankWeights& weights, std::vector<double> nodes,
                  bool bends_at_nodes)
      : ranking_(ranking),
        weights_(weights),
        nodes_(std::move(nodes)),
        bends_at_nodes_(bends_at_nodes),
        integral_(nodes_.size()) {}

  double operator()(std::size_t rank, std::span<double> coefficients) {
    if (rank + 1 == weights_.last() || !ranking_[rank + 1].ties_with_previous())
      enter(group_ending_at(rank));
    const double probability = ranking_.probability(rank);
    for (std::size_t m = 0; m < nodes_.size(); ++m) coefficients[m] = -probability * integral_[m];
    return weights_.at(rank);
  }

 private:
  struct Step {
    double density = 0;
    double width = 0;
    double total = 0;
  };

  Step group_ending_at(std::size_t rank) const {
    Step group{weights_.at(rank) / ranking_.probability(rank), 0, ranking_[rank].total};
    for (std::size_t i = ranking_.group_start(rank); i <= rank; ++i)
      group.width += ranking_.probability(i);
    return group;
  }

  void enter(const Step& group) {
    // Of two neighbours, the wider group holds more of the change in w between their means.
    const double total =
        group.total + (below_.total - group.total) * below_.width / (below_.width + group.width);
    spread_over_nodes(total, group.density - below_.density);
    below_ = group;
  }

  void spread_over_nodes(double total, double change) {
    const std::size_t next =
        std::ranges::lower_bound(nodes_, total, std::greater()) - nodes_.begin();
    const std::size_t lower = std::min(next, nodes_.size() - 1);
    const std::size_t upper = next > 0 ? next - 1 : 0;
    double share = lower == upper ? 0 : (total - nodes_[lower]) / (nodes_[upper] - nodes_[lower]);
    if (bends_at_nodes_) share = std::round(share);
    integral_[upper] += share * change;
    integral_[lower] += (1 - share) * change;
  }

  const Ranking& ranking_;
  const RankWeights& weights_;
  /// Falling totals, between which c is linear.
  std::vector<double> nodes_;
  bool bends_at_nodes_;
  std::vector<double> integral_;
  Step below_;
};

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
  if (influence.own_is_estimate) add_helpers(mean, helpers, 1, overall);
  add_helpers(influence.mean, helpers, 1, overall);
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
  std::vector<double> nodes;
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

  influence.at = DistortionSweep(ranking, weights, std::move(nodes), !g.shortfall_terms().empty());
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
