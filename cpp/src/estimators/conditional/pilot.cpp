#include "estimators/conditional/pilot.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numbers>

#include "estimators/simulation/simulated_sample.hpp"
#include "marginals/laws.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kPlainDraws = 1024;
constexpr std::size_t kScrambles = 2;
constexpr std::size_t kPilotScrambles = std::size_t{1} << 32;  // far from those of the main passes
/// Each round goes at most this much further into the tail, so that the last tilt still serves.
constexpr double kStride = 0.04;

struct Moments {
  double mean;
  double variance;
};

Moments moments_of(std::span<const double> x, std::span<const double> weights) {
  double mass = 0;
  double mean = 0;
  for (std::size_t i = 0; i < x.size(); ++i) {
    mass += weights[i];
    mean += weights[i] * x[i];
  }
  mean /= mass;
  double variance = 0;
  for (std::size_t i = 0; i < x.size(); ++i) variance += weights[i] / mass * square(x[i] - mean);
  return {mean, variance};
}

double effective_size(std::span<const double> weights) {
  const double largest = std::ranges::max(weights);
  double sum = 0;
  double squares = 0;
  for (const double weight : weights) {
    sum += weight / largest;
    squares += square(weight / largest);
  }
  return square(sum) / squares;
}

/// A little wider than the weighted draws, and the fewer they are the less it narrows.
Logistic fit_logistic(std::span<const double> logits, std::span<const double> weights,
                      const Logistic& before) {
  const Moments moments = moments_of(logits, weights);
  const double scale = 1.15 * std::sqrt(3 * moments.variance) / std::numbers::pi;
  return {moments.mean, std::max({scale, before.scale / std::sqrt(effective_size(weights)), 1e-4})};
}

ConditionalTrace joined(std::vector<ConditionalTrace> traces) {
  ConditionalTrace all = std::move(traces.front());
  const auto append = [](std::vector<double>& to, const std::vector<double>& more) {
    to.insert(to.end(), more.begin(), more.end());
  };
  for (const ConditionalTrace& trace : std::span(traces).subspan(1)) {
    append(all.logits[0], trace.logits[0]);
    append(all.logits[1], trace.logits[1]);
    append(all.plane, trace.plane);
    append(all.tail, trace.tail);
    all.roots += trace.roots;
    all.slopes += trace.slopes;
    add_multiple(all.still.size(), 1, trace.still.data(), all.still.data());
    add_multiple(all.still.size(), 1, trace.drivers.data(), all.drivers.data());
    add_multiple(all.still.size(), 1, trace.squares.data(), all.squares.data());
  }
  return all;
}

void learn_factors(ConditionalTrace& trace, Tilt& tilt) {
  for (std::size_t k = tilt.factors.size(); k-- > 0;) {
    std::vector<double>& logits = trace.logits.at(k);
    if (k == 0 && tilt.factors.size() == 2) {
      const std::vector<double>& second = trace.logits[1];
      const Moments own = moments_of(second, trace.plane);
      std::vector<double> products(logits.size());
      for (std::size_t i = 0; i < logits.size(); ++i)
        products[i] = logits[i] * (second[i] - own.mean);
      const double slope = moments_of(products, trace.plane).mean / own.variance;
      // Steeper than this, the defensive parts would no longer bound the ratios' variance.
      tilt.shear = effective_size(trace.plane) > 20 ? std::clamp(slope, -1.5, 1.5) : 0;
      for (std::size_t i = 0; i < logits.size(); ++i)
        logits[i] -= tilt.shear * (second[i] - own.mean);
    }
    FactorTilt& factor = tilt.factors[k];
    factor.plane = fit_logistic(logits, trace.plane, factor.plane);
    factor.tail = fit_logistic(logits, trace.tail, factor.tail);
  }
}

/// The mean and spread of each unit's driver where it is not the one moved. A small tilt is not
/// worth its cost.
void learn_shift(const ConditionalTrace& trace, const ConditionalSetup& setup, Tilt& tilt) {
  const std::size_t d = trace.still.size();
  const double mass = std::ranges::max(trace.still);
  std::vector<double> mean(d);
  double excess = 0;
  for (std::size_t j = 0; mass > 0 && j < d; ++j) {
    mean[j] = trace.drivers[j] / (trace.still[j] + 0.02 * mass);
    excess += (trace.squares[j] - trace.still[j]) / (trace.still[j] + 0.02 * mass);
  }
  const double noise = 1 / effective_size(trace.plane);
  const auto units = static_cast<double>(d);
  excess = std::clamp(excess - 2 * std::sqrt(2 * units * noise), 0.0, 40.0);
  tilt.shift = shrunk_shift(mean, noise, setup.factorisation->uphill);
  tilt.widening = std::sqrt(1 + excess / units);
  if (dot(tilt.shift, tilt.shift) < 0.5 && excess < 1.5) tilt.shift.clear();
}

/// A point of the total's tail: where it is, how likely, and the mean excess of an exponential
/// tail that would match it there.
struct TailPoint {
  double total;
  double exceedance;
  double scale;
};

/// Where a generalised Pareto tail through the last two points reaches `exceedance`.
double extrapolate(const TailPoint& now, const std::optional<TailPoint>& before,
                   double exceedance) {
  const double depth = std::log(now.exceedance / exceedance);
  const bool apart = before && std::abs(std::log(before->exceedance / now.exceedance)) > 0.3;
  const double xi =
      apart ? std::clamp((now.scale - before->scale) / (now.total - before->total), -0.5, 3.0) : 0;
  return now.total + now.scale * (std::abs(xi) < 1e-3 ? depth : std::expm1(xi * depth) / xi);
}

/// Where a walk into the tail starts and ends, in terms of the possibly mirrored total.
struct Route {
  double start;
  /// A total that is surely inside the support.
  double reached;
  double exceedance;
  std::optional<double> total;
  bool learns;
};

/// Pilot rounds that each learn the tilt at one total and then step towards the target.
class Walk {
 public:
  Walk(const Simulation& simulation, Aim aim, const Route& route)
      : simulation_(simulation), aim_(std::move(aim)), route_(route) {
    aim_.job.total = route.start;
    aim_.job.per_scramble = 1024;
    if (!can_aim_) {
      const double enough = std::clamp(300 / route.exceedance, 1024.0, 0x1p18);
      aim_.job.per_scramble = std::bit_ceil(static_cast<std::size_t>(enough));
    }
  }

  /// Stops early, with nothing, if a smaller share of the draws than this counts.
  std::optional<Aim> run(double least_share) {
    ConditionalJob& job = aim_.job;
    for (std::size_t round = 0, settled = 0, waited = 0; round < 80; ++round) {
      const std::optional<TailPoint> now = visit(round);
      if (!now) continue;
      if (!can_aim_ && size_ < 50) {
        throw Unserved(
            "too few draws come near VaR, as the generator has no frailty_quantile to aim them by");
      }
      if (round >= job.tilt.factors.size() && size_ < least_share * static_cast<double>(job.draws))
        return {};
      // On a thin plane a few draws say little about the density, so the tilt is refined first.
      waited = size_ < 25 && waited < 4 ? waited + 1 : 0;
      if (waited > 0) continue;
      const bool there = route_.total
                             ? job.total == route_.total
                             : std::abs(std::log(now->exceedance / route_.exceedance)) < 0.15;
      step_on(*now, there);
      settled += there ? 1 : 0;
      if (there && (size_ > 200 || settled >= 4) &&
          (!job.moves_factor || round >= job.tilt.factors.size())) {
        job.step = 0.05 * now->scale;
        if (!can_aim_)
          aim_.least_draws = static_cast<std::size_t>(400 / size_ * static_cast<double>(job.draws));
        return aim_;
      }
    }
    throw Unserved(
        route_.total ? "the total has no density at the value given, which may be outside its range"
                     : "its pilot runs could not locate VaR");
  }

 private:
  std::optional<TailPoint> visit(std::size_t round) {
    ConditionalJob& job = aim_.job;
    job.draws = kScrambles * job.per_scramble;
    job.first_scramble = kPilotScrambles + round * kScrambles;
    std::vector<ConditionalTrace> traces(kScrambles);
    ConditionalSums sums(simulation_.portfolio().units());
    simulation_.run(job, job.task(aim_.setup, &traces), {kScrambles, job.draws, 0},
                    [&](std::size_t /*task*/, std::span<const double> part) { sums.add(part); });
    aim_.pilot_draws += job.draws;
    if (!(sums.density(0) > 0 && sums.exceedance() > 0)) {
      // A plane too thin for so few draws, or one past the end of the support.
      if (sums.exceedance() > 0 && job.per_scramble < 16384) {
        job.per_scramble *= 4;
      } else {
        job.total = (job.total + route_.reached) / 2;
      }
      return {};
    }

    const TailPoint now{job.total, sums.exceedance() / sums.draws(),
                        sums.exceedance() / sums.density(0)};
    ConditionalTrace trace = joined(std::move(traces));
    size_ = effective_size(trace.plane);
    if (job.moves_factor) {
      job.root = {trace.roots / sums.density(0), trace.slopes / sums.density(0), now.scale};
    }
    if (route_.learns && can_aim_) learn_factors(trace, job.tilt);
    if (route_.learns && !job.moves_factor) learn_shift(trace, *aim_.setup, job.tilt);
    return now;
  }

  void step_on(const TailPoint& now, bool there) {
    ConditionalJob& job = aim_.job;
    const double next = std::max(route_.total ? 0 : route_.exceedance, kStride * now.exceedance);
    job.total = std::min(extrapolate(now, before_, next), route_.total.value_or(kInfinity));
    if (now.total < job.total) route_.reached = now.total;
    before_ = now;
    const double move = route_.total && there ? 0 : std::abs(std::log(now.exceedance / next));
    if (job.moves_factor) {
      job.root.position += move < 0.5 ? (job.total - now.total) / job.root.slope : 0;
      return;
    }
    if (!can_aim_) return;
    // The plane moves along the factor by as much as the level does, or less.
    for (FactorTilt& factor : job.tilt.factors) {
      factor.plane.scale = std::hypot(factor.plane.scale, 0.02 + 0.4 * std::min(move, 3.0));
    }
  }

  const Simulation& simulation_;
  Aim aim_;
  Route route_;
  bool can_aim_ = aim_.setup->model.copula().can_aim_factors();
  std::optional<TailPoint> before_;
  /// The effective number of draws on the latest plane.
  double size_ = 0;
};

/// The probability that some unit alone carries the total this far, with the others at their
/// medians.
double single_jump_probability(const ConditionalSetup& setup, double total) {
  std::vector<double> medians;
  for (const Law* law : setup.model.laws()) medians.push_back(quantile_of(*law, {0.5, 0.5}));
  const double gap = total - dot(medians, setup.scales);
  double probability = 0;
  for (const std::size_t j : setup.active) {
    const Tails p = tails_of(*setup.model.laws()[j], medians[j] + gap / setup.scales[j]);
    probability += setup.scales[j] > 0 ? p.upper : p.lower;
  }
  return probability;
}

/// Moving the factor wins where a larger share of draws counts than moving a unit achieves, which
/// is about 1 / sqrt(units); but not if single units reach the tail, which it would rarely see.
std::optional<Aim> aim_along_factor(const Simulation& simulation, Aim aim, const Route& route,
                                    double spread) {
  constexpr std::size_t kFewestUnits = 8;
  const ConditionalSetup& setup = *aim.setup;
  if (setup.active.size() < kFewestUnits ||
      !setup.factorisation->slider(setup.model.laws(), setup.scales))
    return {};
  aim.job.moves_factor = true;
  aim.job.root = {0, spread, spread};
  aim.job.tilt.factors.pop_back();
  try {
    std::optional<Aim> found =
        Walk(simulation, aim, route).run(1.2 / std::sqrt(static_cast<double>(setup.active.size())));
    const bool central = route.exceedance > 0.05;  // where no way into the tail is rare
    if (found &&
        (central || single_jump_probability(setup, found->job.total) < 1e-3 * route.exceedance))
      return found;
  } catch (const Unserved&) {
    return {};  // Moving the units needs no search, so it may well work.
  }
  return {};
}

}  // namespace

Aim aim_conditional(const Simulation& simulation, double exceedance, std::optional<double> total,
                    bool shortfall) {
  SimulatedSample plain(simulation, {kPlainDraws}, SimulatedSample::Values::unused, 0);
  const Ranking& ranking = plain.ranked(1);
  if (total) exceedance = std::max(ranking.above(ranking.count_above(*total)), 1e-6);
  const bool mirrored = exceedance > 0.5 && !shortfall;
  const double sign = mirrored ? -1 : 1;
  const auto plain_quantile = [&](double tail) {
    return sign * ranking[ranking.rank_at(mirrored ? 1 - tail : tail)].total;
  };

  Route route{.exceedance = mirrored ? std::max(1 - exceedance, total ? 1e-6 : 0) : exceedance};
  const double first_level = std::max(route.exceedance, 0.01);
  if (total) route.total = sign * *total;
  route.start = total && route.exceedance > 0.01 ? *route.total : plain_quantile(first_level);
  route.reached = plain_quantile(std::min(1.0, 2 * first_level));
  route.learns = route.exceedance <= 0.55;

  Aim start{std::make_shared<ConditionalSetup>(simulation.portfolio(), mirrored),
            {mirrored},
            kPlainDraws};
  start.job.tilt.factors.resize(start.setup->factorisation->factors);
  std::optional<Aim> aim;
  if (route.learns)
    aim = aim_along_factor(simulation, start, route,
                           (plain_quantile(0.16) - plain_quantile(0.84)) / 2);
  if (!aim) aim = Walk(simulation, start, route).run(0);
  if (!aim) throw Unserved("the pilot could not find VaR");
  Aim& found = *aim;
  found.job.shortfall = shortfall;
  for (FactorTilt& factor : found.job.tilt.factors) {
    if (shortfall)
      factor.heavy_scale = std::max(2.0, 1.5 / std::max(1 - start.setup->heaviest, 0.02));
  }
  return found;
}

}  // namespace riskalloc::detail
