// Fits the routes' lines to a pilot's weighted draws.

#include <algorithm>
#include <cmath>

#include "estimators/inversion/factor_routes.hpp"

namespace riskalloc::detail {
namespace {

/// With fewer effective draws than this, a figure is noise.
constexpr double kEnoughEvidence = 12;
/// Draws are aimed if the total given the factors is spread over less than this along the line.
constexpr double kWidestAimed = 1.2;

/// A block of draws, seen from the route that claims most of each.
struct RoutedDraws {
  std::vector<std::size_t> routes;
  Block across;
  Lanes along{};
  Lanes squared_across{};
};

RoutedDraws routed(const FactorDraws& block, const Proposal& proposal) {
  RoutedDraws seen{std::vector<std::size_t>(block.n), Block(proposal.drivers())};
  const Block claims = claims_on(block, proposal.shifts);
  Point point(proposal.drivers());
  for (std::size_t i = 0; i < block.n; ++i) {
    for (std::size_t j = 0; j < point.size(); ++j) point[j] = block.scores[j][i];
    for (std::size_t r = 1; r < claims.width(); ++r) {
      if (claims[r][i] > claims[seen.routes[i]][i]) seen.routes[i] = r;
    }
    const Point& shift = proposal.shifts[seen.routes[i]].by;
    const Point direction = direction_of(shift);
    const double along = dot(point, direction);
    add_multiple(point.size(), -along, direction.data(), point.data());
    for (std::size_t j = 0; j < point.size(); ++j) seen.across[j][i] = point[j];
    seen.along[i] = along - length_of(shift);
    seen.squared_across[i] = dot(point, point);
  }
  return seen;
}

/// Sets each line's spread and aim. Returns the deviation of the total along each, in its units.
std::vector<double> aim_lines(const BookLosses& losses, const WeightedDraws& draws,
                              std::span<const RoutedDraws> seen, FactorLaw& law) {
  const std::span<const DrawWeights> weights = draws.weights;
  constexpr double kStep = 0.05;
  struct Figures {
    WeightedMoments across, mean, slope, variance;
  };
  const std::size_t size = law.proposal.drivers();
  std::vector<Figures> figures(law.lines.size());
  GivenDrivers drivers(size);
  for (std::size_t b = 0; b < seen.size(); ++b) {
    const FactorDraws& block = draws.blocks[b];
    Lanes mean;
    Lanes further;
    Lanes variance;
    drivers.scores = block.scores;
    drivers.seek(0, block.n);
    law.sketch.moments(losses, drivers, mean, variance);
    for (std::size_t i = 0; i < block.n; ++i) {
      const Point direction = direction_of(law.proposal.shifts[seen[b].routes[i]].by);
      for (std::size_t j = 0; j < size; ++j) drivers.scores[j][i] += kStep * direction[j];
    }
    law.sketch.moments(losses, drivers, further, variance);
    for (std::size_t i = 0; i < block.n; ++i) {
      Figures& own = figures[seen[b].routes[i]];
      own.across.add(weights[b].tail[i] + weights[b].density[i], seen[b].squared_across[i]);
      own.mean.add(weights[b].density[i], mean[i]);
      own.slope.add(weights[b].density[i], (further[i] - mean[i]) / kStep);
      own.variance.add(weights[b].density[i], variance[i]);
    }
  }
  std::vector<double> widths(figures.size(), kInfinity);
  for (std::size_t r = 0; r < figures.size(); ++r) {
    RouteLine& line = law.lines[r];
    const Figures& own = figures[r];
    if (size > 1) {
      const auto others = static_cast<double>(size - 1);
      const double seen_variance =
          own.across.evidence() < kEnoughEvidence ? 1 : own.across.mean() / others;
      // A little more than was seen keeps the weights bounded.
      line.spread = std::sqrt(std::clamp(seen_variance, 1.0, 1 + 6 / others)) *
                    (1 + 0.2 / std::sqrt(others + 2));
    }
    if (own.mean.evidence() < 2 || !(own.slope.mean() > 0)) continue;
    widths[r] = std::sqrt(own.variance.mean()) / own.slope.mean();
    if (widths[r] > kWidestAimed || own.slope.deviation() > 0.5 * own.slope.mean()) continue;
    line.aim = own.mean.mean();
    line.slope = own.slope.mean();
    line.following = 1 / (1 + square(widths[r]));
  }
  return widths;
}

/// `at_var` and `beyond` are the places along the line, weighted by density and by tail.
void shape_line(const WeightedMoments& at_var, const WeightedMoments& beyond, double width,
                bool for_var, RouteLine& line) {
  // The least slope of the map in either of its tails.
  constexpr double kTailSlope = 0.45;
  const bool is_known = at_var.evidence() >= kEnoughEvidence;
  if (!is_known && line.following == 0) return;
  // A large name's default reaches the tail from far below the place of VaR.
  const double below =
      beyond.evidence() >= 3 ? at_var.mean() - beyond.mean() + beyond.deviation() : 0;
  const double least = 0.7 * std::max(below - 0.15, line.following > 0 ? width : 0);
  const double deviation =
      std::clamp(is_known ? std::max(at_var.deviation(), least) : 2 * width + 0.05, 1e-4, 1.5);
  const double excess = beyond.evidence() >= 3 ? std::max(0.0, beyond.mean() - at_var.mean()) : 0.3;
  line.centre = at_var.mean() + std::min(excess, deviation) / 3;
  line.core = deviation;
  line.rise = std::max(0.0, std::max(kTailSlope, excess) - line.core);
  line.fall = std::max(0.0, kTailSlope - line.core);
  // The rise must not stretch a thin shell, so it begins later for one.
  line.knee = std::min(2.0, std::log1p(line.rise / line.core) / 1.5) - (for_var ? 0 : 1.5);
}

}  // namespace

bool refit_lines(const BookLosses& losses, const WeightedDraws& draws, bool for_var,
                 FactorLaw& law) {
  const std::span<const DrawWeights> weights = draws.weights;
  law.lines.assign(law.proposal.shifts.size(), {});
  std::vector<RoutedDraws> seen;
  seen.reserve(weights.size());
  for (const FactorDraws& block : draws.blocks) seen.push_back(routed(block, law.proposal));
  const std::vector<double> widths = aim_lines(losses, draws, seen, law);

  const FactorSampler sampler(losses, law, 0);
  std::vector<WeightedMoments> at_var(law.lines.size());
  std::vector<WeightedMoments> beyond(law.lines.size());
  WeightedMoments all;
  for (std::size_t b = 0; b < seen.size(); ++b) {
    Lanes origins;
    sampler.origins(seen[b].routes, seen[b].across, origins);
    for (std::size_t i = 0; i < seen[b].routes.size(); ++i) {
      at_var[seen[b].routes[i]].add(weights[b].density[i], seen[b].along[i] - origins[i]);
      beyond[seen[b].routes[i]].add(weights[b].tail[i], seen[b].along[i] - origins[i]);
      all.add(weights[b].density[i], 0);
    }
  }
  for (std::size_t r = 0; r < law.lines.size(); ++r)
    shape_line(at_var[r], beyond[r], widths[r], for_var, law.lines[r]);
  return all.evidence() >= 3 * kEnoughEvidence;
}

}  // namespace riskalloc::detail
