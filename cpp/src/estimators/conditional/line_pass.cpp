// Conditioning on everything but the position on a line. With many units, no one of them can move
// the total far, so few draws would count if a unit were integrated out. But no loss falls along
// the line, so each draw has one position at which the total is v. The draw's weight on the plane
// is the position's density there over the total's slope, and in the tail it is the probability
// beyond. Positions at which an own score passes its threshold are left to the other stratum.

#include <cmath>

#include "estimators/conditional/job.hpp"
#include "estimators/conditional/secant.hpp"

namespace riskalloc::detail {
namespace {

using secant::Bracket;
using secant::Crossing;
using secant::Probe;

/// The search stops when, in every draw, the last two totals miss their target by this part of the
/// tail's scale or the total's slope, in the geometric mean. Interpolation leaves errors far below
/// its square.
constexpr double kTolerance = 0.01;
constexpr int kMostSteps = 120;
constexpr double kFarthest = 1e150;

class LinePass final : public ConditionalPass {
 public:
  LinePass(const ConditionalSetup& setup, const ConditionalJob& job, const Stratum& stratum,
           TiltedDrivers& drivers)
      : ConditionalPass(setup, job, stratum, drivers),
        slider_(setup.lines[job.line]->slider(setup.model.laws())),
        latest_(d_),
        previous_(d_),
        fresh_(d_) {}

  void add(bool with_sides, ConditionalSums& sums, RouteTrace* trace) override {
    n_ = drivers_.count();
    slider_->hold(drivers_);
    find_ratios();
    find_ends();
    search();
    if (with_sides) {
      add_plane(-job_.step, ConditionalSums::kBelow, sums);
      add_plane(job_.step, ConditionalSums::kAbove, sums);
    }
    add_plane(0, ConditionalSums::kAimed, sums);
    if (trace != nullptr) {
      affine(n_, 0, job_.scale, weight_, weight_);
      trace->add(trace->plane, weight_, {});
      trace->roots += math().dot(n_, weight_, root_);
      trace->slopes += math().dot(n_, weight_, slope_);
    }
    add_tail(sums, trace);
  }

 private:
  Probe probe(std::size_t age, std::size_t draw) const { return {at_[age][draw], gap_[age][draw]}; }

  void find_ratios() {
    if (stratum_.tilt.normals.empty()) return copy(n_, drivers_.factor_ratios, ratios_);
    drivers_.mover.ratios(n_, drivers_.given.scores, ratios_);
    each(n_, [&](std::size_t i) { ratios_[i] *= drivers_.factor_ratios[i]; });
  }

  /// The stretch of the line on which no own score passes its threshold.
  void find_ends() {
    fill(n_, -kFarthest, first_);
    fill(n_, kFarthest, last_);
    Lanes start;
    Lanes rate;
    for (const std::size_t j : setup_.active) {
      if (job_.thresholds[j] >= kNoThreshold) continue;
      slider_->own_scores(j, start, rate);
      each(n_, [&, threshold = job_.thresholds[j], direction = direction_of(j)](std::size_t i) {
        const double room = (threshold - direction * start[i]) / larger(std::abs(rate[i]), 1e-200);
        const bool falls = direction * rate[i] < 0;
        first_[i] = either(falls, larger(first_[i], -room), first_[i]);
        last_[i] = either(falls, last_[i], smaller(last_[i], room));
      });
    }
    each(n_, [&](std::size_t i) {
      first_[i] = smaller(first_[i], kFarthest);
      last_[i] = larger(last_[i], first_[i]);
    });
  }

  /// Evaluates some draws at new positions, keeping their two evaluations before.
  void visit(std::span<const std::uint16_t> draws, const double* positions) {
    const std::size_t count = draws.size();
    Lanes packed;
    Lanes gaps;
    for (std::size_t k = 0; k < count; ++k) packed[k] = positions[draws[k]];
    slider_->values_at(draws, packed, fresh_);
    fill(count, -job_.total, gaps);
    for (const std::size_t j : setup_.active)
      add_multiple(count, setup_.scales[j], fresh_[j], gaps);
    if (!std::isfinite(sum_of(count, gaps)))
      throw Unserved("its tails are so heavy that a tilted draw overflows");
    const auto push = [&](std::array<Lanes, 3>& history, const double* newest) {
      for (std::size_t k = 0; k < count; ++k) {
        history[0][draws[k]] =
            std::exchange(history[1][draws[k]], std::exchange(history[2][draws[k]], newest[k]));
      }
    };
    push(at_, packed);
    push(gap_, gaps);
    if (count == n_) {
      std::swap(previous_, latest_);
      std::swap(latest_, fresh_);
      return;
    }
    for (std::size_t j = 0; j < d_; ++j) {
      for (std::size_t k = 0; k < count; ++k)
        previous_[j][draws[k]] = std::exchange(latest_[j][draws[k]], fresh_[j][k]);
    }
  }

  /// The secant method, within a bracket. Positions stay a little apart, to give slopes.
  void search() {
    const double close = kTolerance * std::min(job_.scale, job_.root.slope);
    Lanes next;
    Lanes low;
    Lanes high;
    fill(n_, job_.root.position, next);
    fill(n_, 0, escaped_);
    fill(n_, -kInfinity, low);
    fill(n_, kInfinity, high);
    std::vector<std::uint16_t> open(all_places(n_).begin(), all_places(n_).end());
    for (int step = 0; step < kMostSteps; ++step) {
      visit(open, next);
      Lanes unsettled;
      const bool is_late = step > 6 && step % 2 == 1;
      each(n_, [&, guess = job_.root.slope](std::size_t i) {
        const Probe before = probe(1, i);
        const Probe last = probe(2, i);
        const Bracket bracket = Bracket{low[i], high[i]}.narrowed_by(last);
        const double slope = either(step == 0, guess, slope_between(before, last));
        const bool crawls = is_late & (std::abs(last.gap) > close);
        const double apart = 1e-5 * (1 + std::abs(last.at));
        low[i] = bracket.low;
        high[i] = bracket.high;
        next[i] =
            kept_apart(kept_within(bracket, secant_step(last, slope), crawls), before, last, apart);
        unsettled[i] = either(is_settled(before, last, close + 3 * apart * slope), 0, 1);
      });
      if (step >= 5) release_escaped(unsettled);
      if (step >= 2) std::erase_if(open, [&](std::size_t i) { return unsettled[i] == 0; });
      if (open.empty()) return;
    }
    throw Unserved("the total is too flat or too steep along the line");
  }

  /// A draw whose units are so extreme that no likely position reaches the plane has no weight on
  /// it.
  void release_escaped(double* unsettled) {
    slider_->law_at(at_[2], within_, beyond_, weight_);
    for (std::size_t i = 0; i < n_; ++i) {
      const bool is_outside = gap_[2][i] < 0 ? at_[2][i] > last_[i] || beyond_[i] < 1e-80
                                             : at_[2][i] < first_[i] || within_[i] < 1e-30;
      if (!is_outside || unsettled[i] == 0) continue;
      escaped_[i] = 1;
      unsettled[i] = 0;
    }
  }

  /// Values are lines through the last two evaluations.
  void add_plane(double offset, std::size_t plane, ConditionalSums& sums) {
    each(n_, [&](std::size_t i) {
      const Crossing crossing = crossing_of(probe(0, i), probe(1, i), probe(2, i), offset);
      root_[i] = either(escaped_[i] > 0, at_[2][i], crossing.root);
      share_[i] = either(escaped_[i] > 0, 0, crossing.share);
      slope_[i] = either(escaped_[i] > 0, 1, crossing.slope);
    });
    if (!std::isfinite(sum_of(n_, root_))) throw Unserved("the total is too flat along the line");
    slider_->law_at(root_, within_, beyond_, weight_);
    each(n_, [&](std::size_t i) {
      const bool counts = (escaped_[i] == 0) & (root_[i] > first_[i]) & (root_[i] < last_[i]);
      weight_[i] = either(counts, weight_[i] * ratios_[i] / slope_[i], 0);
    });
    sums.density(plane) += sum_of(n_, weight_);
    add_values(weight_, sums.on_plane(plane));
  }

  void add_values(const double* weight, std::span<double> sums) {
    Lanes of_latest;
    Lanes of_previous;
    each(n_, [&](std::size_t i) {
      of_previous[i] = weight[i] * share_[i];
      of_latest[i] = weight[i] - of_previous[i];
    });
    for (std::size_t j = 0; j < d_; ++j) {
      sums[j] += math().dot(n_, latest_[j], of_latest) + math().dot(n_, previous_[j], of_previous);
    }
  }

  void add_tail(ConditionalSums& sums, RouteTrace* trace) {
    Lanes past_last;
    Lanes tail;
    slider_->law_at(last_, within_, past_last, weight_);
    each(n_, [&](std::size_t i) { tail[i] = smaller(larger(root_[i], first_[i]), last_[i]); });
    slider_->law_at(tail, within_, beyond_, weight_);
    each(n_, [&](std::size_t i) {
      beyond_[i] = larger(beyond_[i] - past_last[i], 0);
      tail[i] = beyond_[i] * ratios_[i];
    });
    sums.exceedance() += sum_of(n_, tail);
    if (trace != nullptr) trace->add(trace->tail, tail, {});
    if (job_.shortfall) add_shortfall(tail, past_last, sums);
  }

  /// The values at the root, and their excess from one draw beyond it.
  void add_shortfall(const double* tail, const double* past_last, ConditionalSums& sums) {
    Lanes u;
    Lanes far;
    Lanes near;
    Lanes weight;
    drivers_.extra_uniform(u, far);
    math().log(n_, u, u);
    draw_beyond(n_, setup_.heaviest, u, beyond_, within_, far, near, weight);
    each(n_, [&](std::size_t i) {
      far[i] += either(weight[i] > 0, past_last[i], 0);
      weight[i] *= tail[i];
      u[i] = tail[i] - weight[i];
    });
    add_values(u, sums.in_tail());
    slider_->position_at(near, far, u);
    slider_->values_at(all_places(n_), u, latest_);
    for (std::size_t j = 0; j < d_; ++j) sums.in_tail()[j] += math().dot(n_, latest_[j], weight);
  }

  /// The last three positions, oldest first, and the total's distance from its target at each.
  std::array<Lanes, 3> at_{};
  std::array<Lanes, 3> gap_{};
  Lanes escaped_{};
  Lanes ratios_{};
  Lanes first_{};
  Lanes last_{};
  /// At the latest plane.
  Lanes root_{};
  Lanes slope_{};
  Lanes share_{};
  Lanes weight_{};
  Lanes within_{};
  Lanes beyond_{};
  std::unique_ptr<Slider> slider_;
  Block latest_;
  Block previous_;
  Block fresh_;
};

}  // namespace

std::unique_ptr<ConditionalPass> line_pass(const ConditionalSetup& setup, const ConditionalJob& job,
                                           const Stratum& stratum, TiltedDrivers& drivers) {
  return std::make_unique<LinePass>(setup, job, stratum, drivers);
}

}  // namespace riskalloc::detail
