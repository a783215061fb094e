// Newton steps on rounded hinges find the rows near VaR. Then the programme is solved on clusters
// of rows, which are split until its bound meets the true risk.

#include <algorithm>
#include <cmath>
#include <utility>

#include "estimators/exposures/searches.hpp"
#include "estimators/exposures/shortfall_model.hpp"
#include "estimators/on_tables.hpp"

namespace riskalloc::detail::solver {
namespace {

constexpr double kShortfallTolerance = 1e-9;

class ShortfallSearch {
 public:
  ShortfallSearch(Choice& choice, const SampleAt& sample_at, const Measure& measure,
                  std::span<const double> means, Runner& runner)
      : choice_(choice),
        sample_at_(sample_at),
        measure_(measure),
        runner_(runner),
        risk_(choice, measure, means, runner) {}

  Found run() {
    RankedPosition at = approach(visit(choice_.start()));
    if (choice_.is_out_of_scale(at.position.exposures)) return {at.position.exposures};
    double least = at.position.objective;

    Found found;
    Programme model = risk_.hinges(*at.sample);

    for (int round = 0; round < 200; ++round) {
      const SolverStart start = risk_.start_at(at.position, round == 0 ? 0.1 : 0.02);
      const Proposal proposal = choice_.propose(model, start, 1e-11);
      at = visit(choice_.exposures_at(proposal.z));
      std::vector<double> slopes = risk_.dual_slopes(model, proposal.prices);
      const Shortcoming shortcoming = choice_.judge(at.position, slopes, proposal);
      // Of a budget's gap, the part that rows on the wrong side cause does not show in the miss.
      const double miss = std::max(shortcoming.gap, shortcoming.miss);
      const bool is_best = round == 0 || miss < found.shortcoming.miss;
      if (is_best) {
        found = {at.position.exposures,
                 {},
                 {shortcoming.gap, miss},
                 risk_.rounding_of_means(at.position),
                 std::move(slopes)};
      }
      if (miss <= kShortfallTolerance) break;
      const bool gains = at.position.objective < least;
      least = std::min(least, at.position.objective);
      const bool has_more_room = gains && choice_.make_room_around(at.position);
      if (gains && choice_.is_out_of_scale(at.position.exposures)) return {at.position.exposures};
      // Merging clusters for ever could lead in a circle.
      const bool merges = gains && round < 8 && shortcoming.gap > kShortfallTolerance;
      if (merges) risk_.note_sides(model, proposal.prices);
      if (!risk_.split_clusters(at) && !has_more_room) break;
      model = risk_.hinges(*at.sample);
    }
    if (at.position.exposures != found.exposures) at.sample = sample_at_(found.exposures);
    found.allocation = std::move(allocate_sample(*at.sample, {&measure_, 1}, {}).front());
    return found;
  }

 private:
  RankedPosition visit(std::vector<double> exposures) const {
    std::unique_ptr<Sample> sample = sample_at_(exposures);
    const double risk = risk_.risk_of(*sample);
    return {choice_.locate(std::move(exposures), risk), std::move(sample)};
  }

  /// Newton's steps, until one moves the totals by much less than the band is wide. It leaves the
  /// clusters split for the position that it returns.
  RankedPosition approach(RankedPosition at) {
    for (int step = 0;; ++step) {
      choice_.make_room_around(at.position);
      if (choice_.is_out_of_scale(at.position.exposures)) return at;
      risk_.forget_clusters();
      risk_.split_clusters(at);
      const auto is_flat = [](const ShortfallLevel& level) { return level.half_width == 0; };
      if (step == 30 || is_near_ || risk_.is_whole() ||
          std::ranges::any_of(risk_.levels(), is_flat))
        return at;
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
    const Programme hinges = risk_.hinges(*at.sample);
    const SolverStart start = risk_.start_at(at.position, 0.1);
    const std::size_t variables = start.z.size();
    std::vector<double> values(hinges.masses.size());
    hinges.rows.multiply(start.z.data(), values.data(), runner_);
    std::vector<double> slopes(values.size());
    std::vector<double> curvatures(values.size());
    for (std::size_t i = 0; const ShortfallLevel& level : risk_.levels()) {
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
    Programme model(choice_.units(), variables);
    model.costs = hinges.costs;
    hinges.rows.add_weighted(slopes.data(), model.costs.data(), runner_);
    model.curvature = &curvature;
    model.centre = start.z;
    std::vector<double> aim = choice_.propose(std::move(model), start, 1e-4).z;

    std::vector<double> moved(values.size());
    hinges.rows.multiply(aim.data(), moved.data(), runner_);
    double squares = 0;
    double widths = 0;
    for (std::size_t i = 0; const ShortfallLevel& level : risk_.levels()) {
      for (const std::size_t end = i + level.clusters.size(); i < end; ++i) {
        squares += curvatures[i] * square(moved[i] - values[i]);
        widths += curvatures[i] * square(level.half_width);
      }
    }
    is_near_ = squares < square(0.4) * widths;
    return aim;
  }

  Choice& choice_;
  const SampleAt& sample_at_;
  const Measure& measure_;
  Runner& runner_;
  ShortfallModel risk_;
  bool is_near_ = false;
};

}  // namespace

Found search_shortfall(Choice& choice, const SampleAt& sample_at, const Measure& measure,
                       std::span<const double> means, Runner& runner) {
  return ShortfallSearch(choice, sample_at, measure, means, runner).run();
}

}  // namespace riskalloc::detail::solver
