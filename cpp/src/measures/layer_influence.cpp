// With R the accrued rates and c the mean of L / S at a total, a sharing is the sum over groups of
// step R c. A row acts through its own distance from c, and by raising the exceedance probability
// of every layer that it reaches. c is taken as constant within each of some dozens of bands.

#include <algorithm>
#include <numeric>
#include <utility>

#include "measures/layers.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kLeastBandRows = 16;
constexpr std::size_t kMiddleBands = 12;

/// The first group of each band, and an end. Bands double in size away from either end, where the
/// weights change fastest. A total of zero is in none.
std::vector<std::size_t> band_starts(const Layers& layers) {
  const auto groups = static_cast<std::size_t>(
      std::ranges::count_if(layers.totals, [](double total) { return total > 0; }));
  const std::size_t rows = layers.starts[groups];
  std::vector<std::size_t> bands = {0};
  for (std::size_t j = 1; j <= groups; ++j) {
    const std::size_t first = layers.starts[bands.back()];
    const std::size_t size =
        std::max(kLeastBandRows, std::min({first, (rows - first) / 2, rows / kMiddleBands}));
    const std::size_t left = rows - layers.starts[j];
    if (j == groups || (layers.starts[j] >= first + size && 2 * left >= kLeastBandRows))
      bands.push_back(j);
  }
  return bands;
}

/// The mean of L / S over some ranks. Small totals count less, as hedges make their ratios wild.
RankWeights mean_proportions(const Ranking& ranking, std::size_t first, std::size_t last,
                             Runner& runner) {
  RankWeights weights(ranking, first, last, runner);
  const double middle = ranking[(first + last) / 2].total;
  const auto weight = [&](std::size_t k) {
    return ranking.mass(k) * (middle / std::max(ranking[k].total, middle));
  };
  double whole = 0;
  for (std::size_t k = first; k < last; ++k) whole += weight(k) * ranking[k].total;
  for (std::size_t k = first; k < last; ++k) weights[k] = weight(k) / whole;
  return weights;
}

/// Climbs the ranks, and gathers what the layers below do to the coefficient of each band's c.
class LayerSweep {
 public:
  LayerSweep(const RankWeights& weights, Layers layers, std::vector<LayerSharing> sharings,
             std::vector<double> moves)
      : weights_(weights),
        layers_(std::move(layers)),
        bands_(band_starts(layers_)),
        moves_(std::move(moves)),
        gathered_(bands_.size() - 1),
        group_(layers_.size()),
        band_(gathered_.size()) {
    for (LayerSharing& sharing : sharings) {
      std::vector<double> heights(layers_.size() + 1);
      std::partial_sum(sharing.steps.begin(), sharing.steps.end(), heights.begin() + 1);
      std::vector<double> accrued = sharing.accrued(layers_);
      strands_.push_back({std::move(sharing), std::move(heights), std::move(accrued)});
    }
    by_assets_ = slopes_by_assets();
  }

  std::vector<RankWeights> helpers(Runner& runner) const {
    std::vector<RankWeights> means;
    means.reserve(gathered_.size());
    for (std::size_t b = 0; b < gathered_.size(); ++b) {
      means.push_back(mean_proportions(weights_.ranking(), layers_.starts[bands_[b]],
                                       layers_.starts[bands_[b + 1]], runner));
    }
    return means;
  }

  /// Below the least of a model's draws the rate is its limit, which the model itself may near only
  /// slowly, as under the Wang transform. Half of the gap counts as error.
  std::vector<double> bias_at_bottom() const {
    std::vector<double> bias(gathered_.size());
    const std::size_t last = layers_.size() - 1;
    if (last == 0 || layers_.starts[last] + 1 < layers_.starts[last + 1]) return bias;
    for (const Strand& strand : strands_) {
      const double gap = strand.sharing.rates[last - 1] - strand.sharing.rates[last];
      add_steps(strand, last, layers_.thickness(last) * gap / 2, 1, bias);
    }
    return bias;
  }

  double operator()(std::size_t rank, std::span<double> coefficients) {
    if (rank < layers_.starts[group_]) enter(--group_);
    const double probability = weights_.ranking().probability(rank);
    const double move = moves_.empty() ? 0 : moves_[rank];
    for (std::size_t b = 0; b < gathered_.size(); ++b)
      coefficients[b] = probability * gathered_[b] + move * by_assets_[b];
    const double own = weights_.at(rank);
    if (band_ < gathered_.size()) coefficients[band_] -= own * layers_.totals[group_];
    return own;
  }

 private:
  struct Strand {
    LayerSharing sharing;
    /// h above each group, and then at the end.
    std::vector<double> heights;
    std::vector<double> accrued;
  };

  /// Adds factor * (each band's steps down to group j) / divisor. Far in a tail, the quotient of
  /// factor and divisor would overflow.
  void add_steps(const Strand& strand, std::size_t j, double factor, double divisor,
                 std::vector<double>& out) const {
    if (factor == 0 || divisor == 0) return;
    for (std::size_t b = 0; b < out.size() && bands_[b] <= j; ++b) {
      const double steps =
          strand.heights[std::min(j + 1, bands_[b + 1])] - strand.heights[bands_[b]];
      out[b] += factor * (steps / divisor);
    }
  }

  std::vector<double> slopes_by_assets() const {
    std::vector<double> slopes(gathered_.size());
    std::size_t top = 0;
    while (top + 1 < layers_.size() && layers_.thickness(top) == 0) ++top;
    for (const Strand& strand : strands_) {
      const LayerSharing& sharing = strand.sharing;
      add_steps(strand, top, layers_.surplus() > 0 ? sharing.surplus_rate : sharing.rates[top], 1,
                slopes);
    }
    return slopes;
  }

  void enter(std::size_t j) {
    const std::size_t band_below = band_;
    if (j < bands_[band_]) --band_;
    if (band_ == gathered_.size()) return;
    for (const Strand& strand : strands_) {
      const LayerSharing& sharing = strand.sharing;
      gathered_[band_] += sharing.slopes[j] * strand.accrued[j];
      if (band_below < gathered_.size())
        gathered_[band_below] -= sharing.slopes[j] * strand.accrued[j + 1];
      double drift = layers_.thickness(j) > 0 ? layers_.thickness(j) * sharing.drifts[j] : 0;
      if (j == 0 && layers_.surplus() > 0) drift -= layers_.surplus() * sharing.surplus_rate;
      add_steps(strand, j, drift, strand.heights[j + 1], gathered_);
    }
  }

  const RankWeights& weights_;
  Layers layers_;
  std::vector<std::size_t> bands_;
  std::vector<double> moves_;
  std::vector<Strand> strands_;
  std::vector<double> gathered_;
  std::vector<double> by_assets_;
  std::size_t group_;
  std::size_t band_;
};

}  // namespace

Influence layer_influence(Sample& sample, const RankWeights& weights, Layers layers,
                          std::vector<LayerSharing> sharings, std::vector<double> moves) {
  LayerSweep sweep(weights, std::move(layers), std::move(sharings), std::move(moves));
  Influence influence;
  influence.last = weights.last();
  influence.helpers = sweep.helpers(sample.runner());
  if (sample.is_simulated()) influence.bias = sweep.bias_at_bottom();
  influence.at = std::move(sweep);
  return influence;
}

std::vector<double> influence_on_total(const Plan& plan) {
  const Ranking& ranking = *plan.ranking;
  const Influence influence = plan.influence(plan.weights);
  std::vector<double> helper_totals;
  for (const RankWeights& helper : influence.helpers) {
    double& total = helper_totals.emplace_back();
    for (std::size_t k = helper.first(); k < helper.last(); ++k)
      total += helper.at(k) * ranking[k].total;
  }
  std::vector<double> moves(ranking.size());
  std::vector<double> coefficients(helper_totals.size());
  for (std::size_t k = influence.last; k-- > 0;) {
    const double own = influence.at(k, coefficients);
    moves[k] = own * ranking[k].total + dot(coefficients, helper_totals);
  }
  return moves;
}

}  // namespace riskalloc::detail
