// Rockafellar and Uryasev's programme: ES is the least v + E[(S - v)+] / tail. Only the rows near
// VaR need a hinge of their own. Newton steps on rounded hinges find which those are; then the
// programme is solved on clusters of rows, which are split until its bound meets the true risk.

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "core/estimate.hpp"
#include "core/lanes.hpp"
#include "estimators/exposures/clusters.hpp"
#include "estimators/exposures/searches.hpp"
#include "estimators/on_tables.hpp"

namespace riskalloc::detail::solver {
namespace {

constexpr double kShortfallTolerance = 1e-9;

/// One ES of the sum.
struct ShortfallLevel {
  double tail;
  double weight;
  Clusters clusters = {};
  std::vector<Clusters::Side> sides = {};
  /// At the position that the clusters were last split for: VaR, and the distance from it within
  /// which every row has its own hinge.
  double var = 0;
  double half_width = 0;
};

struct RankedPosition {
  Position position;
  std::unique_ptr<Sample> sample;
};

class ShortfallSearch {
 public:
  ShortfallSearch(Choice& choice, const SampleAt& sample_at, const Measure& measure,
                  std::span<const double> means, Runner& runner)
      : choice_(choice),
        sample_at_(sample_at),
        measure_(measure),
        means_(means),
        runner_(runner),
        units_(choice.units()) {
    for (const auto [level, weight] : core_of(measure).inner().distortion()->shortfall_terms()) {
      if (level > 0) levels_.push_back({1 - level, weight});
      if (level == 0 && core_of(measure).counts_the_mean()) mean_weight_ += weight;
    }
  }

  Found run() {
    RankedPosition at = approach(visit(choice_.start()));
    if (choice_.is_out_of_scale(at.position.exposures)) return {at.position.exposures};
    double least = at.position.objective;
    RankedPosition best{};
    Found found;
    Programme model = hinge_model(*at.sample);

    for (int round = 0; round < 200; ++round) {
      const SolverStart start = start_at(at.position, round == 0 ? 0.1 : 0.02);
      const Proposal proposal = choice_.propose(model, start, 1e-11);
      at = visit(choice_.exposures_at(proposal.z));
      std::vector<double> slopes = dual_slopes(model, proposal.prices);
      const Shortcoming shortcoming = choice_.judge(at.position, slopes, proposal);
      // Of a budget's gap, the part that rows on the wrong side cause does not show in the miss.
      const double miss = std::max(shortcoming.gap, shortcoming.miss);
      const bool is_best = round == 0 || miss < found.shortcoming.miss;
      if (is_best) {
        found = {at.position.exposures,
                 {},
                 {shortcoming.gap, miss},
                 rounding_of_means(at),
                 std::move(slopes)};
      }
      if (miss <= kShortfallTolerance) {
        best = std::move(at);
        break;
      }
      const bool gains = at.position.objective < least;
      least = std::min(least, at.position.objective);
      const bool has_more_room = gains && choice_.make_room_around(at.position);
      if (gains && choice_.is_out_of_scale(at.position.exposures)) return {at.position.exposures};
      // Merging clusters for ever could lead in a circle.
      const bool merges = gains && round < 8 && shortcoming.gap > kShortfallTolerance;
      if (merges) note_sides(model, proposal.prices);
      if (!split_clusters(at) && !has_more_room) break;
      model = hinge_model(*at.sample);
    }
    if (!best.sample) best.sample = sample_at_(found.exposures);
    found.allocation = std::move(allocate_sample(*best.sample, {&measure_, 1}, {}).front());
    return found;
  }

 private:
  std::size_t band_groups(std::size_t rows) const {
    // The optimum has at most a tie for each unit. A long table affords more, to save passes.
    const auto groups = std::max(6 * units_ + 64, std::min(rows / 256, 40 * units_ + 2000));
    return std::max(groups / std::max<std::size_t>(1, levels_.size() / 2), units_ / 2 + 16);
  }

  const Ranking& ranking_of(Sample& sample) const {
    const double band =
        static_cast<double>(band_groups(sample.rows())) / static_cast<double>(sample.rows());
    double depth = 0;
    for (const ShortfallLevel& level : levels_) depth = std::max(depth, level.tail);
    return sample.ranked(std::min(1.0, depth + deepening_ * band / 2));
  }

  RankedPosition visit(std::vector<double> exposures) {
    std::unique_ptr<Sample> sample = sample_at_(exposures);
    const Ranking& ranking = ranking_of(*sample);
    const double mean = means_.empty() ? 0 : dot(means_, sample->scales());
    double risk = mean_weight_ * mean;
    for (const ShortfallLevel& level : levels_) {
      const std::size_t edge = ranking.rank_at(level.tail);
      const double var = ranking[edge].total;
      Sum excess;
      for (std::size_t rank = 0; rank < edge; ++rank)
        excess += ranking.mass(rank) * (ranking[rank].total - var);
      const double shortfall = var + excess.value() / ranking.masses().sum / level.tail;
      risk += level.weight * (shortfall - (is_centered() ? mean : 0));
    }
    return {choice_.locate(std::move(exposures), risk), std::move(sample)};
  }

  /// The miss that is left if the means dwarf the deviations from them.
  double rounding_of_means(const RankedPosition& at) const {
    if (!is_centered()) return 0;
    std::vector<double> errors(units_);
    for (std::size_t j = 0; j < units_; ++j)
      errors[j] = 64 * kEpsilon * std::abs(means_[j] * at.position.exposures[j]);
    return choice_.noise(at.position, errors);
  }

  bool is_centered() const { return !core_of(measure_).counts_the_mean(); }

  bool split_clusters(const RankedPosition& at) {
    Sample& sample = *at.sample;
    const Ranking& ranking = ranking_of(sample);
    const double origin = is_centered() ? dot(means_, sample.scales()) : 0;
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

  /// The variables after the choice's own are the levels' v.
  Programme hinge_model(Sample& sample) const {
    Programme model(units_, choice_.variables() + levels_.size());
    std::vector<double> factors(units_);
    std::vector<double> origins(units_);
    for (std::size_t j = 0; j < units_; ++j) {
      factors[j] = (sample.kind() == Kind::pnl ? -1 : 1) / choice_.sizes()[j];
      const double mean = means_.empty() ? 0 : means_[j] * factors[j];
      model.costs[j] = mean_weight_ * mean;
      origins[j] = is_centered() ? mean : 0;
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

  SolverStart start_at(const Position& position, double share) const {
    SolverStart start{position.z, 0};
    for (const ShortfallLevel& level : levels_) {
      start.z.push_back(level.var);
      start.reach = std::max(start.reach, share * level.half_width);
    }
    start.reach =
        std::max(start.reach, (is_whole_ ? 1 : 0.1) * share * choice_.yardstick(position));
    return start;
  }

  /// Newton's steps, until one moves the totals by much less than the band is wide. It leaves the
  /// clusters split for the position that it returns.
  RankedPosition approach(RankedPosition at) {
    for (int step = 0;; ++step) {
      choice_.make_room_around(at.position);
      if (choice_.is_out_of_scale(at.position.exposures)) return at;
      for (ShortfallLevel& level : levels_) level.clusters = {};
      split_clusters(at);
      const auto is_flat = [](const ShortfallLevel& level) { return level.half_width == 0; };
      if (step == 30 || is_near_ || is_whole_ || std::ranges::any_of(levels_, is_flat)) return at;
      const std::vector<double> aim = newton_point(at);
      std::vector<double> z = at.position.z;
      bool gains = false;
      for (const double share : {1.0, 0.4, 0.1}) {
        for (std::size_t j = 0; j < z.size(); ++j)
          z[j] = std::lerp(at.position.z[j], aim[j], share);
        RankedPosition trial = visit(choice_.exposures_at(z));
        gains = trial.position.objective < at.position.objective;
        if (gains) at = std::move(trial);
        if (gains || is_near_) break;
      }
      if (!gains) return at;
    }
  }

  /// Each hinge is rounded to a parabola across the band, so the rows there give the curvature.
  std::vector<double> newton_point(const RankedPosition& at) {
    const Programme hinges = hinge_model(*at.sample);
    const SolverStart start = start_at(at.position, 0.1);
    const std::size_t variables = start.z.size();
    std::vector<double> values(hinges.masses.size());
    hinges.rows.multiply(start.z.data(), values.data(), runner_);
    std::vector<double> slopes(values.size());
    std::vector<double> curvatures(values.size());
    for (std::size_t i = 0; const ShortfallLevel& level : levels_) {
      for (const std::size_t end = i + level.clusters.size(); i < end; ++i) {
        const double place = values[i] / level.half_width;
        slopes[i] = hinges.masses[i] * std::clamp((1 + place) / 2, 0.0, 1.0);
        curvatures[i] = std::abs(place) < 1 ? hinges.masses[i] / (2 * level.half_width) : 0;
      }
    }
    DenseRows curvature(variables, variables);
    hinges.rows.add_outer_products(curvatures.data(), curvature, runner_);
    for (std::size_t i = 0; i < variables; ++i) {
      for (std::size_t j = 0; j < i; ++j) curvature[i][j] = curvature[j][i];
    }
    Programme model(units_, variables);
    model.costs = hinges.costs;
    hinges.rows.add_weighted(slopes.data(), model.costs.data(), runner_);
    model.curvature = &curvature;
    model.centre = start.z;
    std::vector<double> aim = choice_.propose(std::move(model), start, 1e-4).z;

    std::vector<double> moved(values.size());
    hinges.rows.multiply(aim.data(), moved.data(), runner_);
    double squares = 0;
    double widths = 0;
    for (std::size_t i = 0; const ShortfallLevel& level : levels_) {
      for (const std::size_t end = i + level.clusters.size(); i < end; ++i) {
        squares += curvatures[i] * square(moved[i] - values[i]);
        widths += curvatures[i] * square(level.half_width);
      }
    }
    is_near_ = squares < square(0.4) * widths;
    return aim;
  }

  /// The prices are weights on the rows. Once they add up exactly, they bound the risk from below.
  std::vector<double> dual_slopes(const Programme& model, std::vector<double> prices) const {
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

  void note_sides(const Programme& model, std::span<const double> prices) {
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

  Choice& choice_;
  const SampleAt& sample_at_;
  const Measure& measure_;
  std::span<const double> means_;
  Runner& runner_;
  std::size_t units_;
  std::vector<ShortfallLevel> levels_;
  /// That of level 0, which needs no hinges.
  double mean_weight_ = 0;
  /// Ties make a band reach deeper than as many rows would.
  double deepening_ = 1;
  /// Whether the bands hold every row.
  bool is_whole_ = false;
  bool is_near_ = false;
};

}  // namespace

Found search_shortfall(Choice& choice, const SampleAt& sample_at, const Measure& measure,
                       std::span<const double> means, Runner& runner) {
  return ShortfallSearch(choice, sample_at, measure, means, runner).run();
}

}  // namespace riskalloc::detail::solver
