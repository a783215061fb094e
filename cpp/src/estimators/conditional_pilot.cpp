#include "estimators/conditional_pilot.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "estimators/simulated_sample.hpp"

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
Logistic fit_logistic(std::span<const double> logits, std::span<const double> weights, const Logistic& before) {
  const Moments moments = moments_of(logits, weights);
  const double scale = 1.15 * std::sqrt(3 * moments.variance) / std::numbers::pi;
  return {moments.mean, std::max({scale, before.scale / std::sqrt(effective_size(weights)), 1e-4})};
}

ConditionalTrace joined(std::vector<ConditionalTrace> traces) {
  ConditionalTrace all = std::move(traces.front());
  const auto append = [](std::vector<double>& to, const std::vector<double>& more) { to.insert(to.end(), more.begin(), more.end()); };
  for (const ConditionalTrace& trace : std::span(traces).subspan(1)) {
    append(all.logits[0], trace.logits[0]);
    append(all.logits[1], trace.logits[1]);
    append(all.plane, trace.plane);
    append(all.tail, trace.tail);
    add_multiple(all.still.size(), 1, trace.still.data(), all.still.data());
    add_multiple(all.still.size(), 1, trace.drivers.data(), all.drivers.data());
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
      for (std::size_t i = 0; i < logits.size(); ++i) products[i] = logits[i] * (second[i] - own.mean);
      const double slope = moments_of(products, trace.plane).mean / own.variance;
      // Steeper than this, the defensive parts would no longer bound the ratios' variance.
      tilt.shear = effective_size(trace.plane) > 20 ? std::clamp(slope, -1.5, 1.5) : 0;
      for (std::size_t i = 0; i < logits.size(); ++i) logits[i] -= tilt.shear * (second[i] - own.mean);
    }
    FactorTilt& factor = tilt.factors[k];
    factor.plane = fit_logistic(logits, trace.plane, factor.plane);
    factor.tail = fit_logistic(logits, trace.tail, factor.tail);
  }
}

/// The mean driver of each unit where it is not the one moved. A small shift is not worth its cost.
void learn_shift(const ConditionalTrace& trace, const ConditionalSetup& setup, Tilt& tilt) {
  const std::size_t d = trace.still.size();
  const double mass = std::ranges::max(trace.still);
  std::vector<double> mean(d);
  for (std::size_t j = 0; mass > 0 && j < d; ++j) mean[j] = trace.drivers[j] / (trace.still[j] + 0.02 * mass);
  tilt.shift = shrunk_shift(mean, 1 / effective_size(trace.plane), setup.factorisation->uphill);
  if (dot(tilt.shift, tilt.shift) < 0.5) tilt.shift.clear();
}

/// A point of the total's tail: where it is, how likely, and the mean excess of an exponential
/// tail that would match it there.
struct TailPoint {
  double total;
  double exceedance;
  double scale;
};

/// Where a generalised Pareto tail through the last two points reaches `exceedance`.
double extrapolate(const TailPoint& now, const std::optional<TailPoint>& before, double exceedance) {
  const double depth = std::log(now.exceedance / exceedance);
  const bool apart = before && std::abs(std::log(before->exceedance / now.exceedance)) > 0.3;
  const double xi = apart ? std::clamp((now.scale - before->scale) / (now.total - before->total), -0.5, 3.0) : 0;
  return now.total + now.scale * (std::abs(xi) < 1e-3 ? depth : std::expm1(xi * depth) / xi);
}

}  // namespace

Aim aim_conditional(const Simulation& simulation, double exceedance, std::optional<double> total, bool shortfall) {
  SimulatedSample plain(simulation, {kPlainDraws}, SimulatedSample::Values::unused, 0);
  const Ranking& ranking = plain.ranked(1);
  if (total) exceedance = ranking.above(ranking.count_above(*total));
  const bool mirrored = exceedance > 0.5 && !shortfall;
  const double sign = mirrored ? -1 : 1;
  const double target = mirrored ? 1 - exceedance : exceedance;
  const auto plain_quantile = [&](double tail) { return sign * ranking[ranking.rank_at(mirrored ? 1 - tail : tail)].total; };

  Aim aim{std::make_shared<ConditionalSetup>(simulation.portfolio(), mirrored), {mirrored}, kPlainDraws};
  ConditionalJob& job = aim.job;
  job.tilt.factors.resize(aim.setup->factorisation->factors);
  job.per_scramble = 1024;
  job.draws = kScrambles * job.per_scramble;
  job.total = total && target > 0.01 ? sign * *total : plain_quantile(std::max(target, 0.01));

  double reached = plain_quantile(std::min(1.0, 2 * std::max(target, 0.01)));
  std::optional<TailPoint> before;
  for (std::size_t round = 0, settled = 0; round < 60; ++round) {
    job.first_scramble = kPilotScrambles + round * kScrambles;
    std::vector<ConditionalTrace> traces(kScrambles);
    ConditionalSums sums(simulation.portfolio().units());
    simulation.run(job, job.task(aim.setup, &traces), {kScrambles, job.draws, 0},
                   [&](std::size_t /*task*/, std::span<const double> part) { sums.add(part); });
    aim.pilot_draws += job.draws;
    if (!(sums.density(0) > 0 && sums.exceedance() > 0)) {
      // Past the end of the support or, if it recurs at one place, a plane too thin for so few draws.
      if (total && target > 0.5 && round > 2) break;
      if (round % 4 == 3 && job.per_scramble < 16384) job.draws = kScrambles * (job.per_scramble *= 4);
      job.total = (job.total + reached) / 2;
      continue;
    }

    const TailPoint now{job.total, sums.exceedance() / sums.draws(), sums.exceedance() / sums.density(0)};
    ConditionalTrace trace = joined(std::move(traces));
    const double size = effective_size(trace.plane);
    if (target <= 0.5 || !shortfall) {
      learn_factors(trace, job.tilt);
      learn_shift(trace, *aim.setup, job.tilt);
    }
    const bool there = total ? job.total == sign * *total : std::abs(std::log(now.exceedance / target)) < 0.15;
    job.total = extrapolate(now, before, std::max(total ? 0 : target, kStride * now.exceedance));
    if (total) job.total = std::min(job.total, sign * *total);
    if (now.total < job.total) reached = now.total;
    before = now;
    settled += there ? 1 : 0;
    if (there && (size > 200 || settled >= 4)) {
      job.step = 0.05 * now.scale * std::min(1.0, (1 - target) / std::max(target, 1e-300));
      job.shortfall = shortfall;
      for (FactorTilt& factor : job.tilt.factors) {
        if (shortfall) factor.heavy_scale = std::max(2.0, 1.5 / std::max(1 - aim.setup->heaviest, 0.02));
      }
      return aim;
    }
  }
  fail(total ? "the total has no density at var = " + text(*total) + ", which may be outside its range"
             : "Conditional could not locate VaR for this model; use ImportanceSampling()");
}

}  // namespace riskalloc::detail
