#include "estimators/exposures/shortfall_model.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/estimate.hpp"
#include "core/lanes.hpp"
#include "measures/measure_core.hpp"

namespace riskalloc::detail::solver {

ShortfallModel::ShortfallModel(const Choice& choice, const Measure& measure,
                               std::span<const double> means, Runner& runner)
    : choice_(choice),
      means_(means),
      runner_(runner),
      units_(choice.units()),
      is_centered_(!core_of(measure).counts_the_mean()) {
  for (const auto [level, weight] : core_of(measure).inner().distortion()->shortfall_terms()) {
    if (level > 0) levels_.push_back({1 - level, weight});
    if (level == 0 && !is_centered_) mean_weight_ += weight;
  }
}

std::size_t ShortfallModel::band_groups(std::size_t rows) const {
  // The optimum has at most a tie for each unit. A long table affords more, to save passes.
  const auto groups = std::max(6 * units_ + 64, std::min(rows / 256, 40 * units_ + 2000));
  return std::max(groups / std::max<std::size_t>(1, levels_.size() / 2), units_ / 2 + 16);
}

const Ranking& ShortfallModel::ranking_of(Sample& sample) const {
  const double band =
      static_cast<double>(band_groups(sample.rows())) / static_cast<double>(sample.rows());
  double depth = 0;
  for (const ShortfallLevel& level : levels_) depth = std::max(depth, level.tail);
  return sample.ranked(std::min(1.0, depth + deepening_ * band / 2));
}

double ShortfallModel::risk_of(Sample& sample) const {
  const Ranking& ranking = ranking_of(sample);
  const double mean = means_.empty() ? 0 : dot(means_, sample.scales());
  double risk = mean_weight_ * mean;
  for (const ShortfallLevel& level : levels_) {
    const std::size_t edge = ranking.rank_at(level.tail);
    const double var = ranking[edge].total;
    Sum excess;
    for (std::size_t rank = 0; rank < edge; ++rank)
      excess += ranking.mass(rank) * (ranking[rank].total - var);
    const double shortfall = var + excess.value() / ranking.masses().sum / level.tail;
    risk += level.weight * (shortfall - (is_centered_ ? mean : 0));
  }
  return risk;
}

double ShortfallModel::rounding_of_means(const Position& position) const {
  if (!is_centered_) return 0;
  std::vector<double> errors(units_);
  for (std::size_t j = 0; j < units_; ++j)
    errors[j] = 64 * kEpsilon * std::abs(means_[j] * position.exposures[j]);
  return choice_.noise(position, errors);
}

bool ShortfallModel::split_clusters(const RankedPosition& at) {
  Sample& sample = *at.sample;
  const Ranking& ranking = ranking_of(sample);
  const double origin = is_centered_ ? dot(means_, sample.scales()) : 0;
  bool has_changed = false;
  bool is_short = false;
  is_whole_ = true;
  for (ShortfallLevel& level : levels_) {
    const Band band(ranking, level.tail, band_groups(sample.rows()));
    has_changed |= level.clusters.refine(ranking, band, std::exchange(level.sides, {}), runner_);
    const double var = ranking[band.edge].total;
    const bool reaches_bottom = band.last == ranking.size() && ranking.covers(1);
    const double above = ranking[band.first].total - var;
    const double below = var - ranking[band.last - 1].total;
    level.var = at.position.scale * (var - origin);
    level.half_width = at.position.scale * (band.first == 0 || above == 0 || below == 0
                                                ? (below > 0 ? below : above)
                                                : std::min(above, below));
    is_short |= band.is_short && !reaches_bottom;
    is_whole_ &= band.first == 0 && reaches_bottom;
  }
  if (is_short) deepening_ *= 4;
  return has_changed;
}

Programme ShortfallModel::hinges(Sample& sample) const {
  Programme model(units_, choice_.variables() + levels_.size());
  std::vector<double> factors(units_);
  std::vector<double> origins(units_);
  for (std::size_t j = 0; j < units_; ++j) {
    factors[j] = (sample.kind() == Kind::pnl ? -1 : 1) / choice_.sizes()[j];
    const double mean = means_.empty() ? 0 : means_[j] * factors[j];
    model.costs[j] = mean_weight_ * mean;
    origins[j] = is_centered_ ? mean : 0;
  }
  std::vector<const RowWeights*> sets(levels_.size());
  for (std::size_t k = 0; k < sets.size(); ++k) sets[k] = &levels_[k].clusters.members();
  const std::vector<Matrix> sums = sample.combine(sets);
  for (std::size_t k = 0; k < levels_.size(); ++k) {
    const ShortfallLevel& level = levels_[k];
    model.costs[choice_.variables() + k] = level.weight;
    model.rows.append(level.clusters.size());
    for (std::size_t c = 0; c < level.clusters.size(); ++c) {
      const double mass = level.clusters.masses()[c];
      double* row = model.rows[model.masses.size()].data();
      const double* sum = sums[k].row(c).data();
      each(units_, [=, factor = factors.data(), origin = origins.data()](std::size_t j) {
        row[j] = sum[j] / mass * factor[j] - origin[j];
      });
      row[choice_.variables() + k] = -1;
      // The prices add up to the weight, so any mass above it is as good as infinite.
      model.masses.push_back(level.weight * std::min(mass / level.tail, 2.0));
    }
  }
  model.limits.resize(model.masses.size());
  return model;
}

SolverStart ShortfallModel::start_at(const Position& position, double share) const {
  SolverStart start{position.z, 0};
  for (const ShortfallLevel& level : levels_) {
    start.z.push_back(level.var);
    start.reach = std::max(start.reach, share * level.half_width);
  }
  start.reach = std::max(start.reach, (is_whole_ ? 1 : 0.1) * share * choice_.yardstick(position));
  return start;
}

std::vector<double> ShortfallModel::dual_slopes(const Programme& model,
                                                std::vector<double> prices) const {
  for (std::size_t first = 0; const ShortfallLevel& level : levels_) {
    const std::size_t end = first + level.clusters.size();
    const auto room = [&](std::size_t i) {
      return prices[i] * std::max(0.0, 1 - prices[i] / model.masses[i]);
    };
    Sum sum;
    double all_room = 0;
    for (std::size_t i = first; i < end; ++i) {
      sum += prices[i];
      all_room += room(i);
    }
    const double lacking = level.weight - sum.value();
    for (std::size_t i = first; i < end && all_room > 0; ++i)
      prices[i] += room(i) * std::clamp(lacking / all_room, -1.0, 1.0);
    first = end;
  }
  std::vector<double> slopes = model.costs;
  model.rows.add_weighted(prices.data(), slopes.data(), runner_);
  // Prices that cannot be made to add up prove nothing.
  if (largest_size(std::span(slopes).subspan(choice_.variables())) > 1e-10)
    slopes.assign(units_, 0);
  slopes.resize(units_);
  return slopes;
}

void ShortfallModel::note_sides(const Programme& model, std::span<const double> prices) {
  constexpr double kSettled = 1e-6;
  for (std::size_t i = 0; ShortfallLevel& level : levels_) {
    level.sides.assign(level.clusters.size(), Clusters::Side::at);
    for (Clusters::Side& side : level.sides) {
      const double share = prices[i] / model.masses[i];
      if (share < kSettled) side = Clusters::Side::below;
      if (share > 1 - kSettled) side = Clusters::Side::above;
      ++i;
    }
  }
}

void ShortfallModel::forget_clusters() {
  for (ShortfallLevel& level : levels_) level.clusters = {};
}

}  // namespace riskalloc::detail::solver
