#include "estimators/inversion/factor_draws.hpp"

#include <algorithm>
#include <cmath>

#include "core/normal_lanes.hpp"

namespace riskalloc::detail {
namespace {

constexpr int kAimingSteps = 4;
/// The wide part's few draws are noisy, so it answers for less than its density would give it.
/// Far from every route, it still answers for all.
constexpr double kWideClaim = 0.03;

struct PlaceOnLine {
  double offset;
  /// Of the offset, by the uniform that gave it.
  double derivative;
};

PlaceOnLine place_on(const RouteLine& line, Tails u) {
  constexpr double kSharpness = 1.5;
  constexpr double kFarBelow = 2.5;
  const double y = std::log(u.lower / u.upper);
  const double up = std::exp(kSharpness * (y - line.knee));
  const double down = std::exp(kSharpness * (-y - kFarBelow));
  const double bend = (line.rise * std::log1p(up) - line.fall * std::log1p(down)) / kSharpness;
  const double slope = line.core + line.rise * up / (1 + up) + line.fall * down / (1 + down);
  return {line.centre + line.core * y + bend, slope / (u.lower * u.upper)};
}

/// A part of the mixture, and a uniform within it. The wide part is numbered after the shifts.
struct PickedPart {
  std::size_t number;
  Tails within;
  /// A uniform that ProposalMover takes to the same part.
  double middle;
};

PickedPart pick_part(const Proposal& proposal, Tails u) {
  const std::size_t routes = proposal.shifts.size();
  std::size_t number = routes;
  double from = 0;
  double share = proposal.wide_share;
  for (std::size_t r = 0; r < routes && u.lower >= from + share; ++r) {
    number = r;
    from += std::exchange(share, proposal.shifts[r].share);
  }
  const double rest = number + 1 == routes ? u.upper : from + share - u.lower;
  return {number,
          {std::max((u.lower - from) / share, 1e-17), std::max(rest / share, 1e-17)},
          from + share / 2};
}

/// Reflects draw i so that its first axis, on which it is 0, falls on `direction`. A reflection
/// moves the other axes little, so each Sobol coordinate stays close to one factor.
void turn_across(const Point& direction, std::size_t i, Block& scores) {
  const double sign = direction[0] < 0 ? -1 : 1;
  double along = 0;
  for (std::size_t j = 1; j < direction.size(); ++j) along += direction[j] * scores[j][i];
  const double step = along / (1 + sign * direction[0]);
  scores[0][i] = -sign * along;
  for (std::size_t j = 1; j < direction.size(); ++j) scores[j][i] -= step * direction[j];
}

}  // namespace

Point direction_of(const Point& shift) {
  Point direction(shift.size());
  const double length = length_of(shift);
  direction[0] = 1;
  if (length > 1e-9) affine(shift.size(), 0, 1 / length, shift.data(), direction.data());
  return direction;
}

FactorSampler::FactorSampler(const BookLosses& losses, FactorLaw law, std::uint64_t seed)
    : losses_(losses), law_(std::move(law)), seed_(seed), sequence_(law_.proposal.drivers()) {
  for (const Proposal::Shift& shift : law_.proposal.shifts)
    directions_.push_back(direction_of(shift.by));
}

void FactorSampler::origins(std::span<const std::size_t> routes, const Block& across,
                            double* out) const {
  const std::size_t n = routes.size();
  fill(n, 0, out);
  const auto is_aimed = [&](std::size_t r) {
    return r < law_.lines.size() && law_.lines[r].following > 0;
  };
  if (std::ranges::none_of(routes, is_aimed)) return;
  GivenDrivers drivers(across.width());
  drivers.seek(0, n);
  // A fixed number of bounded steps keeps the result smooth in the draw, as Sobol points need.
  for (int step = 0; step < kAimingSteps; ++step) {
    for (std::size_t i = 0; i < n; ++i) {
      for (std::size_t j = 0; is_aimed(routes[i]) && j < across.width(); ++j) {
        drivers.scores[j][i] = across[j][i] + law_.proposal.shifts[routes[i]].by[j] +
                               out[i] * directions_[routes[i]][j];
      }
    }
    Lanes mean;
    Lanes variance;
    law_.sketch.moments(losses_, drivers, mean, variance);
    for (std::size_t i = 0; i < n; ++i) {
      if (!is_aimed(routes[i])) continue;
      const RouteLine& line = law_.lines[routes[i]];
      const double miss = (line.aim - mean[i]) / line.slope;
      out[i] += miss / std::sqrt(1 + square(miss));
    }
  }
  for (std::size_t i = 0; i < n; ++i) {
    if (is_aimed(routes[i])) out[i] *= law_.lines[routes[i]].following;
  }
}

FactorDraws FactorSampler::draw(std::uint64_t scramble, std::size_t first, std::size_t n) const {
  const std::size_t size = law_.proposal.drivers();
  SobolDrivers sobol(sequence_, seed_, scramble);
  sobol.seek(first, n);
  GivenDrivers given(size);
  given.seek(first, n);
  Block& scores = given.scores;
  Lanes u;
  Lanes complement;
  sobol.uniforms(0, u, complement);
  for (std::size_t j = 1; j < size; ++j) sobol.normals(j, scores[j]);

  std::vector<PickedPart> parts(n);
  std::vector<std::size_t> routes(n);
  Lanes log_ratios{};
  for (std::size_t i = 0; i < n; ++i) {
    parts[i] = pick_part(law_.proposal, {u[i], complement[i]});
    routes[i] = parts[i].number;
    u[i] = parts[i].middle;
    if (routes[i] == directions_.size()) {
      scores[0][i] = normal_quantile(parts[i].within);
      log_ratios[i] = std::log(kWideClaim);
      continue;
    }
    const double spread = law_.lines[routes[i]].spread;
    log_ratios[i] = static_cast<double>(size - 1) * std::log(spread);
    for (std::size_t j = 1; j < size; ++j) {
      log_ratios[i] -= (square(spread) - 1) * square(scores[j][i]) / 2;
      scores[j][i] *= spread;
    }
    turn_across(directions_[routes[i]], i, scores);
  }

  Lanes places;
  origins(routes, scores, places);
  for (std::size_t i = 0; i < n; ++i) {
    if (routes[i] == directions_.size()) continue;
    const PlaceOnLine place = place_on(law_.lines[routes[i]], parts[i].within);
    // Further out, the weight is 0 anyway.
    const double along = std::clamp(places[i] + place.offset, -20.0, 20.0);
    for (std::size_t j = 0; j < size; ++j) scores[j][i] += along * directions_[routes[i]][j];
    log_ratios[i] += std::log(place.derivative) - square(along) / 2 - kLogRootTwoPi;
  }

  FactorDraws draws{n, Block(), Block(losses_.model.scratch_width())};
  Proposal claims = law_.proposal;
  ProposalMover mover(claims);
  mover.move(n, u, scores);
  claims.wide_share *= kWideClaim;
  mover.ratios(n, scores, draws.weights);
  math().exp(n, log_ratios, log_ratios);
  each(n, [&](std::size_t i) {
    const double weight = draws.weights[i] * log_ratios[i];
    draws.weights[i] = either(weight > 1e-60, weight, 0);
  });
  losses_.model.draw_state(given, draws.state);
  draws.scores = std::move(scores);
  return draws;
}

}  // namespace riskalloc::detail
