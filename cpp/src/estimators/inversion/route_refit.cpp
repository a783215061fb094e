// Fits the routes and their lines to a trial's weighted draws.

#include <algorithm>
#include <cmath>

#include "estimators/inversion/factor_routes.hpp"

namespace riskalloc::detail {
namespace {

/// With fewer effective draws than this, a figure is noise.
constexpr double kEnoughEvidence = 12;
/// A route that holds less of the tail is dropped. One that holds a little more still gets draws,
/// since it may be the only one on which some obligors default.
constexpr double kNegligibleRoute = 1e-7;
constexpr double kLeastRouteShare = 0.02;
/// Draws are aimed if the total given the factors is spread over less than this along the line.
constexpr double kWidestAimed = 0.6;

class WeightedMoments {
 public:
  void add(double weight, double x) {
    mass_ += weight;
    squared_weights_ += square(weight);
    first_ += weight * x;
    second_ += weight * x * x;
  }
  double mass() const { return mass_; }
  double evidence() const { return squared_weights_ > 0 ? square(mass_) / squared_weights_ : 0; }
  double mean() const { return first_ / mass_; }
  double deviation() const { return std::sqrt(std::max(0.0, second_ / mass_ - square(mean()))); }

 private:
  double mass_ = 0;
  double squared_weights_ = 0;
  double first_ = 0;
  double second_ = 0;
};

Point point_of(const FactorDraws& block, std::size_t i) {
  Point point(block.scores.width());
  for (std::size_t j = 0; j < point.size(); ++j) point[j] = block.scores[j][i];
  return point;
}

/// The share of a point that each route answers for.
std::vector<double> claims_on(const Proposal& proposal, const Point& point) {
  std::vector<double> claims(proposal.shifts.size());
  std::ranges::transform(proposal.shifts, claims.begin(), [&](const Proposal::Shift& shift) {
    return std::log(shift.share) - squared_distance(shift.by, point) / 2;
  });
  const double top = std::ranges::max(claims);
  for (double& claim : claims) claim = std::exp(claim - top);
  affine(claims.size(), 0, 1 / sum_of(claims.size(), claims.data()), claims.data(), claims.data());
  return claims;
}

/// One step of expectation and maximisation. Returns whether a weighty shift moved beyond its
/// noise.
bool move_shifts(const Trial& trial, std::span<const DrawWeights> weights, Proposal& proposal) {
  const std::size_t size = proposal.drivers();
  std::vector<WeightedMoments> masses(proposal.shifts.size());
  std::vector<Point> sums(masses.size(), Point(size));
  for (std::size_t b = 0; b < weights.size(); ++b) {
    for (std::size_t i = 0; i < trial.blocks()[b].n; ++i) {
      const Point point = point_of(trial.blocks()[b], i);
      const std::vector<double> claims = claims_on(proposal, point);
      for (std::size_t r = 0; r < claims.size(); ++r) {
        const double weight = claims[r] * (weights[b].tail[i] + weights[b].density[i]) / 2;
        masses[r].add(weight, 0);
        add_multiple(size, weight, point.data(), sums[r].data());
      }
    }
  }
  bool moved = false;
  std::vector<Proposal::Shift> kept;
  for (std::size_t r = 0; r < masses.size(); ++r) {
    const double mass = masses[r].mass();
    if (!(mass > kNegligibleRoute)) continue;
    const Point& before = proposal.shifts[r].by;
    affine(size, 0, 1 / mass, sums[r].data(), sums[r].data());
    const double trust = masses[r].evidence() / (masses[r].evidence() + 3);
    Point after = shrunk_shift(sums[r], 1 / masses[r].evidence(), before);
    for (std::size_t j = 0; j < size; ++j) after[j] = trust * after[j] + (1 - trust) * before[j];
    moved = moved || (mass > 0.1 && squared_distance(before, after) > 0.5);
    const auto near = std::ranges::find_if(
        kept, [&](const auto& other) { return squared_distance(other.by, after) < 1; });
    if (near == kept.end()) {
      kept.push_back({mass, std::move(after)});
      continue;
    }
    near->share += mass;
    for (std::size_t j = 0; j < size; ++j)
      near->by[j] += mass / near->share * (after[j] - near->by[j]);
  }
  if (kept.empty()) return false;
  std::ranges::stable_sort(kept, std::greater(), &Proposal::Shift::share);
  double sum = 0;
  for (Proposal::Shift& shift : kept)
    sum += shift.share = kLeastRouteShare + std::pow(shift.share, 0.75);
  for (Proposal::Shift& shift : kept) shift.share *= (1 - proposal.wide_share) / sum;
  proposal.shifts = std::move(kept);
  return moved;
}

/// A block of draws, seen from the route that claims most of each.
struct RoutedDraws {
  std::vector<std::size_t> routes;
  Block across;
  Lanes along{};
  Lanes squared_across{};
};

RoutedDraws routed(const FactorDraws& block, const Proposal& proposal) {
  RoutedDraws seen{std::vector<std::size_t>(block.n), Block(proposal.drivers())};
  for (std::size_t i = 0; i < block.n; ++i) {
    Point point = point_of(block, i);
    const std::vector<double> claims = claims_on(proposal, point);
    seen.routes[i] = std::ranges::max_element(claims) - claims.begin();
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
std::vector<double> aim_lines(const Trial& trial, std::span<const RoutedDraws> seen,
                              std::span<const DrawWeights> weights, FactorLaw& law) {
  constexpr double kStep = 0.05;
  struct Figures {
    WeightedMoments across, mean, slope, variance;
  };
  const std::size_t size = law.proposal.drivers();
  std::vector<Figures> figures(law.lines.size());
  GivenDrivers drivers(size);
  for (std::size_t b = 0; b < seen.size(); ++b) {
    const FactorDraws& block = trial.blocks()[b];
    Lanes mean;
    Lanes further;
    Lanes variance;
    drivers.scores = block.scores;
    drivers.seek(0, block.n);
    law.sketch.moments(trial.losses(), drivers, mean, variance);
    for (std::size_t i = 0; i < block.n; ++i) {
      const Point direction = direction_of(law.proposal.shifts[seen[b].routes[i]].by);
      for (std::size_t j = 0; j < size; ++j) drivers.scores[j][i] += kStep * direction[j];
    }
    law.sketch.moments(trial.losses(), drivers, further, variance);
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
                    (1 + 0.25 / std::sqrt(others + 2));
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
  const double least = line.following > 0 ? 0.7 * width : 0;
  const double deviation =
      std::clamp(is_known ? std::max(at_var.deviation(), least) : 2 * width + 0.05, 1e-4, 1.5);
  const double excess = beyond.evidence() >= 3 ? std::max(0.0, beyond.mean() - at_var.mean()) : 0.3;
  line.centre = at_var.mean() + std::min(excess, deviation) / 3;
  line.core = 0.7 * deviation;
  line.rise = std::max(0.0, std::max(kTailSlope, excess) - line.core);
  line.fall = std::max(0.0, kTailSlope - line.core);
  // The rise must not stretch a thin shell, so it begins later for one.
  line.knee = std::min(2.0, std::log1p(line.rise / line.core) / 1.5) - (for_var ? 0 : 1.5);
}

}  // namespace

bool refit_factor_routes(const Trial& trial, std::span<const DrawWeights> weights, bool for_var,
                         FactorLaw& law) {
  const bool moved = move_shifts(trial, weights, law.proposal);
  law.lines.assign(law.proposal.shifts.size(), {});
  std::vector<RoutedDraws> seen;
  seen.reserve(weights.size());
  for (const FactorDraws& block : trial.blocks()) seen.push_back(routed(block, law.proposal));
  const std::vector<double> widths = aim_lines(trial, seen, weights, law);

  const FactorSampler sampler(trial.losses(), law, 0);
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
  return !moved && all.evidence() >= 3 * kEnoughEvidence;
}

}  // namespace riskalloc::detail
