#include "estimators/conditional/walk.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "estimators/conditional/far_atoms.hpp"
#include "estimators/conditional/probes.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kScrambles = 2;
constexpr std::size_t kPilotScrambles = std::size_t{1} << 48;  // far from those of the main passes
constexpr std::size_t kMostRounds = 80;
/// Each round goes at most this much further into the tail, so that the last tilt still serves.
constexpr double kStride = 0.04;

double depth_between(double exceedance, double other) {
  return std::abs(std::log(exceedance / other));
}

/// Where a generalised Pareto tail through two points reaches `exceedance`.
double extrapolate(const TailPoint& now, const std::optional<TailPoint>& before,
                   double exceedance) {
  const double depth = std::log(now.exceedance / exceedance);
  const double slope = before ? (now.scale - before->scale) / (now.total - before->total) : 0;
  const double xi = std::isfinite(slope) ? std::clamp(slope, -0.5, 3.0) : 0;
  return now.total + now.scale * (std::abs(xi) < 1e-3 ? depth : std::expm1(xi * depth) / xi);
}

class Walk {
 public:
  Walk(PilotRuns& runs, Aim aim, const Goal& goal)
      : runs_(runs), aim_(std::move(aim)), job_(aim_.job), goal_(goal) {
    job_.step = 0;
    job_.shortfall = false;
    for (Stratum& stratum : job_.strata) stratum.thinning = 1;
    if (!can_aim_) {
      const double enough = std::clamp(300 / goal.exceedance, 1024.0, 0x1p18);
      per_scramble_ = std::bit_ceil(static_cast<std::size_t>(enough));
    }
    if (aim_.latest) step_on(*aim_.latest, false);
  }

  std::optional<Aim> run(double least_share) {
    for (std::size_t round = 0, settled = 0, waited = 0; round < kMostRounds; ++round) {
      if (!visit() || !aim_.latest) continue;
      const TailPoint now = *aim_.latest;
      if (!can_aim_ && size_ < 50) {
        throw Unserved(
            "too few draws come near VaR, as the generator has no frailty_quantile to aim them by");
      }
      if (first_size_ < least_share * static_cast<double>(job_.draws)) return {};
      // On a thin plane a few draws say little about the density, so the tilt is refined first.
      waited = size_ < 25 && waited < 4 ? waited + 1 : 0;
      const bool there = goal_.total ? job_.total == goal_.total
                                     : depth_between(now.exceedance, goal_.exceedance) < 0.1;
      if ((there || waited == 1 || round % 8 == 7) && search(now)) {
        settled = 0;
        unproven_ = 2;
        continue;
      }
      if (waited > 0) continue;
      step_on(now, there);
      settled += there ? 1 : 0;
      if (there && unproven_ == 0 && (size_ > 200 || settled >= 4)) return finished();
    }
    throw Unserved(
        goal_.total ? "the total has no density at the value given, which may be outside its range"
                    : "its pilot runs could not locate VaR");
  }

 private:
  void set_tilts(double heavy_scale, std::span<const Point> far_atoms = {}) {
    for (std::size_t s = 0; s < job_.strata.size(); ++s) {
      const Stratum::Move move = job_.strata[s].move;
      Defence defence{heavy_scale};
      if (aim_.setup->is_hedged_book || move == Stratum::Move::jumps) defence.untuned_share = 0.2;
      std::vector<Point> guards = aim_.guards[s];
      for (const Point& shift : far_atoms) {
        Point& guard =
            guards.emplace_back(job_.layout(*aim_.setup, job_.strata[s]).normals() - shift.size());
        guard.insert(guard.end(), shift.begin(), shift.end());
      }
      defence.guards = guards;
      job_.strata[s].tilt = aim_.routes[s].tilt(defence);
    }
    if (can_aim_) return;
    Tilt& tilt = job_.strata[0].tilt;
    tilt.shear = 0;
    for (std::vector<LogisticPart>& parts : tilt.factors) parts = {LogisticPart()};
  }

  /// One round at the job's total. Returns whether it met the plane.
  bool visit() {
    set_tilts(2);
    runs_.prepare(job_, kScrambles, per_scramble_);
    const std::size_t strata = job_.strata.size();
    std::vector<RouteTrace> traces;
    traces.reserve(kScrambles * strata);
    for (std::size_t k = 0; k < kScrambles * strata; ++k) {
      traces.emplace_back(aim_.routes[k % strata].all(),
                          job_.layout(*aim_.setup, job_.strata[k % strata]).normals());
    }
    ConditionalSums sums(aim_.setup->scales.size());
    runs_.simulation.run(
        job_, job_.task(aim_.setup, traces), {kScrambles, job_.draws, 0},
        [&](std::size_t /*task*/, std::span<const double> part) { sums.add(part); });
    if (!(sums.density(ConditionalSums::kAimed) > 0 && sums.exceedance() > 0)) {
      // A plane too thin for so few draws, or one past the end of the support.
      if (sums.exceedance() > 0 && per_scramble_ < 16384) {
        per_scramble_ *= 4;
      } else {
        beyond_ = job_.total;
        job_.total = (job_.total + aim_.reached) / 2;
      }
      return false;
    }
    for (std::size_t k = strata; k < traces.size(); ++k) traces[k % strata].add(traces[k]);
    learn(std::span(traces).first(strata), sums);
    return true;
  }

  void learn(std::span<const RouteTrace> traces, ConditionalSums& sums) {
    const auto mass_of = [](std::span<const RouteMoments> side) {
      double mass = 0;
      for (const RouteMoments& route : side) mass += route.mass;
      return mass;
    };
    aim_.masses.clear();
    double variance = 0;
    for (std::size_t s = 0; s < traces.size(); ++s) {
      const double mass = mass_of(traces[s].plane);
      const double share = mass / (job_.scale * sums.density(ConditionalSums::kAimed));
      variance += share > 0 ? square(share) / std::max(traces[s].size(), 1.0) : 0;
      aim_.masses.push_back(std::max(share, mass_of(traces[s].tail) / sums.exceedance()));
      if (job_.strata[s].move == Stratum::Move::line && mass > 0)
        job_.root = {traces[s].roots / mass, traces[s].slopes / mass};
      aim_.routes[s].learn(traces[s]);
    }
    size_ = 1 / variance;
    first_size_ = traces[0].size();
    unproven_ -= unproven_ > 0 ? 1 : 0;

    const TailPoint now{job_.total, sums.exceedance() / sums.draws(),
                        sums.exceedance() / sums.density(ConditionalSums::kAimed)};
    if (aim_.latest && aim_.latest->total != now.total &&
        depth_between(aim_.latest->exceedance, now.exceedance) > 0.3)
      aim_.earlier = aim_.latest;
    aim_.latest = now;
    job_.scale = now.scale;
  }

  /// Looks for routes that the draws have not shown, unless that was done near this total.
  bool search(const TailPoint& now) {
    const bool is_near = searched_ && std::abs(job_.total - searched_->total) <
                                          0.3 * std::min(job_.scale, searched_->scale);
    if (!can_aim_ || is_near) return false;
    searched_ = now;
    bool found = false;
    for (std::size_t s = 0; s < job_.strata.size(); ++s) {
      found |=
          aim_.routes[s].adopt(likeliest_points(*aim_.setup, job_, job_.strata[s], now.exceedance));
    }
    if (found) beyond_ = kInfinity;
    return found;
  }

  /// Steps stay between totals that were too low and too high, since the tail's shape can change
  /// abruptly where another route takes over. Noise can set a wrong bound, so bounds give way.
  void keep_between_bounds(const TailPoint& now, bool is_too_low) {
    (is_too_low ? aim_.reached : beyond_) = now.total;
    if (aim_.reached >= beyond_ || bisections_ == 5) {
      bisections_ = 0;
      if (is_too_low) {
        beyond_ = kInfinity;
      } else {
        aim_.reached = std::min(aim_.reached, now.total - 4 * now.scale);
      }
    }
    if (job_.total < beyond_ && job_.total >= aim_.reached) return;
    job_.total = (aim_.reached + beyond_) / 2;
    ++bisections_;
  }

  void step_on(const TailPoint& now, bool there) {
    const double next = std::max(goal_.total ? 0 : goal_.exceedance, kStride * now.exceedance);
    job_.total = std::min(extrapolate(now, aim_.earlier, next), goal_.total.value_or(kInfinity));
    if (!goal_.total && !there) {
      keep_between_bounds(now, now.exceedance > next);
    } else if (goal_.total && now.total < job_.total) {
      aim_.reached = now.total;
    }
    const double move = goal_.total && there ? 0 : depth_between(now.exceedance, next);
    if (job_.slides() && move < 0.5)
      job_.root.position += std::clamp((job_.total - now.total) / job_.root.slope, -0.5, 0.5);
    // The plane moves along a factor by as much as the level does, or less.
    for (Routes& routes : aim_.routes) routes.blur(0.02 + 0.4 * std::min(move, 3.0));
  }

  Aim finished() {
    job_.step = 0.03 * job_.scale;
    job_.shortfall = goal_.shortfall;
    for (Routes& routes : aim_.routes) {
      if (aim_.setup->is_hedged_book) routes.restore_points();
    }
    set_tilts(goal_.shortfall ? std::max(2.0, 1.5 / std::max(1 - aim_.setup->heaviest, 0.02)) : 2,
              shifts_to_far_atoms(*aim_.setup, job_.total, goal_.exceedance));
    for (std::size_t s = 0; s < job_.strata.size(); ++s) {
      const double thinning = std::clamp(0.25 / aim_.masses[s], 1.0, 8.0);
      job_.strata[s].thinning = std::bit_floor(static_cast<std::size_t>(thinning));
    }
    if (!can_aim_)
      aim_.least_draws = static_cast<std::size_t>(400 / size_ * static_cast<double>(job_.draws));
    return std::move(aim_);
  }

  PilotRuns& runs_;
  Aim aim_;
  ConditionalJob& job_;
  Goal goal_;
  bool can_aim_ = aim_.setup->model.copula().can_aim_factors();
  std::size_t per_scramble_ = 1024;
  /// The effective number of draws on the latest plane, in all and in the first stratum.
  double size_ = 0;
  double first_size_ = 0;
  /// A total that is beyond the goal.
  double beyond_ = kInfinity;
  std::size_t bisections_ = 0;
  std::optional<TailPoint> searched_;
  /// The rounds that new routes still need to find their places.
  int unproven_ = 0;
};

}  // namespace

void PilotRuns::prepare(ConditionalJob& job, std::size_t scrambles, std::size_t per_scramble) {
  job.per_scramble = per_scramble;
  job.draws = scrambles * per_scramble;
  job.segments = 1;
  job.first_scramble = kPilotScrambles + draws;
  draws += job.draws;
}

std::optional<Aim> walk(PilotRuns& runs, Aim aim, const Goal& goal, double least_share) {
  return Walk(runs, std::move(aim), goal).run(least_share);
}

}  // namespace riskalloc::detail
