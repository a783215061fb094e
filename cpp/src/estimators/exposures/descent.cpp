// A bundle method with a BFGS metric. A convex, homogeneous risk is at least slopes . z for the
// slopes of any position, and those cuts carry the search along kinks. Where the risk is smooth
// only the last cut binds, which leaves a quasi-Newton method.

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "core/estimate.hpp"
#include "core/lanes.hpp"
#include "estimators/exposures/metric.hpp"
#include "estimators/exposures/searches.hpp"

namespace riskalloc::detail::solver {
namespace {

constexpr double kDescentTolerance = 1e-10;

struct Visit {
  Position position;
  Allocation allocation;
  std::vector<double> slopes;
};

struct RiskCut {
  std::vector<double> slopes;
  /// The steps since it last had a price.
  std::size_t idle = 0;
};

class Descent {
 public:
  Descent(Choice& choice, const AllocateAt& allocate_at, bool is_never_negative, Runner& runner)
      : choice_(choice),
        allocate_at_(allocate_at),

        units_(choice.units()),
        is_never_negative_(is_never_negative),
        centre_(visit(choice.start())),
        metric_(std::span(centre_.position.z).first(units_), runner) {
    choice_.make_room_around(centre_.position);
    // No finite number of other cuts would lead into a perfect hedge, or prove it.
    if (is_never_negative) cuts_.push_back({std::vector<double>(units_)});
  }

  Found run() {
    const std::size_t most_steps = 500 + 30 * units_;
    for (std::size_t step = 0, last_gain = 0, last_easing = 0; step < most_steps; ++step) {
      const Proposal proposal = propose();
      if (record(proposal)) last_gain = step;
      const Found& found = best();
      const double miss = found.shortcoming.miss;
      if (miss <= std::max(kDescentTolerance, found.noise / 20)) break;
      const bool is_close = miss <= std::max(1e-8, found.noise);
      if (step - last_gain > (is_close ? 5 : 30 + 2 * units_)) break;
      if (move_towards(proposal)) last_gain = step;
      // A stiff metric proves little. Longer steps gather cuts from all sides, which prove more.
      if (step >= std::max(last_gain, last_easing) + 4 &&
          last_step_energy_ < 1e-6 * std::min(miss, 1.0)) {
        metric_.ease();
        last_easing = step;
      }
      if (choice_.is_out_of_scale(centre_.position.exposures)) return {centre_.position.exposures};
    }
    return best();
  }

 private:
  Visit visit(std::vector<double> exposures) const {
    Allocation allocation = allocate_at_(exposures);
    Position position = choice_.locate(std::move(exposures), allocation.total);
    std::vector<double> slopes = allocation.marginal;
    for (std::size_t j = 0; j < units_; ++j) slopes[j] /= choice_.sizes()[j];
    return {std::move(position), std::move(allocation), std::move(slopes)};
  }

  /// How far the risks of two positions may be off from each other. Runs on one seed share most of
  /// their error, so what counts is how much they were seen to contradict convexity.
  double blur() const {
    const auto& errors = centre_.allocation.errors;
    const double stated = errors ? 2 * errors->total * centre_.position.scale : 0;
    return std::min(stated, 2 * contradiction_) + 8 * kEpsilon * sum_of_sizes(centre_.position.z);
  }

  void note_contradictions(const Visit& trial) {
    const auto note = [&](std::span<const double> slopes, const Position& at) {
      contradiction_ =
          std::max(contradiction_, dot(slopes, std::span(at.z).first(units_)) - at.risk);
    };
    note(centre_.slopes, trial.position);
    note(trial.slopes, centre_.position);
    for (const RiskCut& cut : cuts_) note(cut.slopes, trial.position);
  }

  /// The last variable is by how much the highest cut exceeds the centre's own, which is row 0.
  Proposal propose() const {
    const std::vector<double>& z = centre_.position.z;
    const std::size_t last = choice_.variables();
    Programme model(units_, last + 1);
    std::ranges::copy(centre_.slopes, model.costs.begin());
    model.costs[last] = 1;
    model.curvature = &metric_.matrix();
    model.centre = z;
    model.add_row(0)[last] = -1;
    for (const RiskCut& cut : cuts_) {
      const std::span<double> row = model.add_row(0);
      for (std::size_t j = 0; j < units_; ++j) row[j] = cut.slopes[j] - centre_.slopes[j];
      // Noise can lift a cut above the centre, where it would pose as a kink.
      model.limits.back() = std::max(0.0, 2 * dot(row.first(units_), z)) + blur();
      row[last] = -1;
    }
    SolverStart start{z, 0.1 * choice_.yardstick(centre_.position)};
    start.z.push_back(start.reach);
    return choice_.propose(std::move(model), start, 1e-13);
  }

  /// Judges the centre by its own slopes, and by the blend of cuts. Returns whether either gains.
  bool record(const Proposal& proposal) {
    std::vector<double> blend(units_);
    const double sum = sum_of_sizes(proposal.prices);
    add_multiple(units_, proposal.prices[0] / sum, centre_.slopes.data(), blend.data());
    for (std::size_t k = 0; k < cuts_.size(); ++k) {
      const double share = proposal.prices[k + 1] / sum;
      add_multiple(units_, share, cuts_[k].slopes.data(), blend.data());
      cuts_[k].idle = share > 1e-6 ? 0 : cuts_[k].idle + 1;
    }
    const auto keep = [&](const std::vector<double>& slopes, const Proposal& prices, Found& kept) {
      const Shortcoming shortcoming = choice_.judge(centre_.position, slopes, prices);
      const double before = kept.shortcoming.miss;
      if (!kept.exposures.empty() && !(shortcoming.miss < before)) return false;
      const auto& errors = centre_.allocation.errors;
      kept = {centre_.position.exposures, centre_.allocation, shortcoming,
              errors ? choice_.noise(centre_.position, errors->contributions) : 0};
      if (&kept == &blended_) kept.kink_slopes = slopes;
      return shortcoming.miss < 0.8 * before;
    };
    bool gains = keep(centre_.slopes, proposal, plain_);
    gains |= keep(blend, proposal, blended_);
    if (is_never_negative_ && centre_.position.risk < choice_.yardstick(centre_.position)) {
      gains |= keep(std::vector<double>(units_),
                    {{}, {}, std::vector<double>(choice_.variables()), 0}, blended_);
    }
    return gains;
  }

  /// The plain allocation, unless a kink keeps it from proving as much.
  const Found& best() const {
    const double miss = plain_.shortcoming.miss;
    const bool suffices = miss <= std::max({1e-8, 2 * plain_.noise, 2 * blended_.shortcoming.miss});
    return suffices ? plain_ : blended_;
  }

  /// Returns whether the objective fell by far more than its errors.
  bool move_towards(const Proposal& proposal) {
    Visit trial = visit(choice_.exposures_at(proposal.z));
    note_contradictions(trial);
    update_metric(proposal.z, trial);
    const double fall = centre_.position.objective - trial.position.objective;
    const double slight = 1e-9 * choice_.yardstick(centre_.position);
    const auto miss = [&](const Visit& at) {
      return choice_.judge(at.position, at.slopes, proposal).miss;
    };
    // Near a smooth optimum the slopes still show a gain when rounding hides it in the risk.
    if (fall > -blur() ||
        (fall > -slight && miss(trial) < std::min(miss(centre_), best().shortcoming.miss))) {
      std::swap(centre_, trial);
      choice_.make_room_around(centre_.position);
    }
    std::erase_if(cuts_, [&](const RiskCut& cut) {
      return cut.idle > 10 + units_ / 4 && largest_size(cut.slopes) > 0;
    });
    cuts_.push_back({std::move(trial.slopes)});
    return fall > std::max(4 * blur(), slight);
  }

  void update_metric(std::span<const double> z, const Visit& trial) {
    const Position& from = centre_.position;
    std::vector<double> step(units_);
    std::vector<double> change(units_);
    for (std::size_t j = 0; j < units_; ++j) {
      step[j] = z[j] - from.z[j];
      change[j] = trial.slopes[j] - centre_.slopes[j];
    }
    const double yardstick = choice_.yardstick(from);
    last_step_energy_ = metric_.energy(step) / yardstick;
    if (largest_size(step) < 1e-13 * largest_size(from.z)) return;
    const double fall = from.objective - trial.position.objective;
    metric_.learn({std::move(step), std::move(change), fall > 100 * blur() ? fall : 0, yardstick});
  }

  Choice& choice_;
  const AllocateAt& allocate_at_;

  std::size_t units_;
  bool is_never_negative_;
  Visit centre_;
  Metric metric_;
  std::vector<RiskCut> cuts_;
  /// The last step's square in the metric, as a share of the risk.
  double last_step_energy_ = 0;

  double contradiction_ = 0;
  Found plain_{};
  Found blended_{};
};

}  // namespace

Found descend(Choice& choice, const AllocateAt& allocate_at, const Measure& measure,
              Runner& runner) {
  return Descent(choice, allocate_at, !core_of(measure).counts_the_mean(), runner).run();
}

}  // namespace riskalloc::detail::solver
