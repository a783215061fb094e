// Fits the routes' shifts and shares to a pilot's weighted draws.

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

#include "estimators/inversion/factor_routes.hpp"

namespace riskalloc::detail {
namespace {

using Shifts = std::vector<Proposal::Shift>;

/// A route with little of the tail still gets draws, since it may be the only one on which some
/// obligors default.
constexpr double kLeastRouteShare = 0.02;
/// Beyond this distance, a route's draws are too rare near another to cover it.
constexpr double kFarthestCovered = 3;

/// Each shifted density over the true one.
Block shifted_densities(const FactorDraws& block, const Shifts& shifts) {
  Block densities(shifts.size());
  for (std::size_t r = 0; r < shifts.size(); ++r) {
    const Point& by = shifts[r].by;
    fill(block.n, -dot(by, by) / 2, densities[r]);
    for (std::size_t j = 0; j < by.size(); ++j)
      add_multiple(block.n, by[j], block.scores[j], densities[r]);
    each(block.n, [x = densities[r]](std::size_t i) { x[i] = larger(-300, smaller(300, x[i])); });
    math().exp(block.n, densities[r], densities[r]);
  }
  return densities;
}

/// Up to a constant, the mean square of the weights if the draws came from such a mixture.
double second_moment(const WeightedDraws& draws, std::span<const Block> densities,
                     const Shifts& shifts) {
  double moment = 0;
  for (std::size_t b = 0; b < densities.size(); ++b) {
    const FactorDraws& block = draws.blocks[b];
    Lanes terms{};
    for (std::size_t r = 0; r < shifts.size(); ++r) {
      if (shifts[r].share > 0) add_multiple(block.n, shifts[r].share, densities[b][r], terms);
    }
    each(block.n, [&, &own = draws.weights[b]](std::size_t i) {
      terms[i] = square(own.tail[i] + own.density[i]) / (terms[i] * block.weights[i] + 1e-300);
    });
    moment += sum_of(block.n, terms);
  }
  return moment;
}

/// Each route costs the others Sobol points, so one that a neighbour covers joins that.
void merge_covered(const WeightedDraws& draws, Shifts& shifts) {
  std::ranges::stable_sort(shifts, std::greater(), &Proposal::Shift::share);
  std::vector<Block> densities;
  densities.reserve(draws.blocks.size());
  for (const FactorDraws& block : draws.blocks)
    densities.push_back(shifted_densities(block, shifts));
  double moment = second_moment(draws, densities, shifts);
  for (std::size_t r = shifts.size() - 1; r > 0; --r) {
    const auto distance = [&](const auto& other) {
      return std::sqrt(squared_distance(other.by, shifts[r].by));
    };
    Proposal::Shift& nearest = *std::ranges::min_element(std::span(shifts).first(r), {}, distance);
    if (distance(nearest) > kFarthestCovered) continue;
    const double share = std::exchange(shifts[r].share, 0);
    nearest.share += share;
    // The loss is held against the route's own share, for the sake of the obligors that it serves.
    const double without = second_moment(draws, densities, shifts);
    const double allowed = 2 * share * (distance(nearest) > 2 ? std::min(1.0, 20 * share) : 1);
    if (distance(nearest) > 1 && without > moment * (1 + allowed)) {
      nearest.share -= share;
      shifts[r].share = share;
      continue;
    }
    for (std::size_t j = 0; j < nearest.by.size(); ++j)
      nearest.by[j] += share / nearest.share * (shifts[r].by[j] - nearest.by[j]);
    const auto keeper = static_cast<std::size_t>(&nearest - shifts.data());
    for (std::size_t b = 0; b < densities.size(); ++b)
      copy(draws.blocks[b].n, shifted_densities(draws.blocks[b], {nearest})[0],
           densities[b][keeper]);
    moment = second_moment(draws, densities, shifts);
  }
  std::erase_if(shifts, [](const Proposal::Shift& shift) { return shift.share == 0; });
  std::ranges::stable_sort(shifts, std::greater(), &Proposal::Shift::share);
}

}  // namespace

void normalise(std::span<DrawWeights> weights) {
  for (const auto kind : {&DrawWeights::tail, &DrawWeights::density}) {
    double sum = 0;
    for (DrawWeights& block : weights) {
      each(kLanes, [x = (block.*kind).values](std::size_t i) { x[i] = larger(x[i], 0); });
      sum += sum_of(kLanes, block.*kind);
    }
    for (DrawWeights& block : weights)
      affine(kLanes, 0, sum > 1e-100 ? 1 / sum : 0, block.*kind, block.*kind);
  }
}

void favour_rare_defaults(const CreditModel& model, const BookSketch& sketch,
                          std::span<const FactorDraws> blocks, std::span<DrawWeights> weights) {
  const auto for_members = [&](std::size_t b, const auto& use) {
    Block state = blocks[b].state;
    std::size_t k = 0;
    model.for_tiles(sketch.members, blocks[b].n, state, [&](const DefaultTile& tile, auto few) {
      for (std::size_t j = 0; j < few.size(); ++j) use(k++, Columns{tile.p}[j]);
    });
  };
  std::vector<double> means(sketch.members.size());
  for (std::size_t b = 0; b < blocks.size(); ++b) {
    for_members(b, [&](std::size_t k, const double* p) {
      means[k] += math().dot(blocks[b].n, p, weights[b].tail);
    });
  }
  const double count = std::reduce(sketch.counts.begin(), sketch.counts.end());
  for (std::size_t b = 0; b < blocks.size(); ++b) {
    // The total itself counts for as much as all obligors.
    Lanes squares;
    fill(kLanes, 1, squares);
    for_members(b, [&](std::size_t k, const double* p) {
      const double mean = means[k] + 0.01 * model.pd(sketch.members[k]) + 1e-50;
      const double weight = sketch.counts[k] / count / square(mean);
      each(blocks[b].n, [=, &squares](std::size_t i) { squares[i] += weight * p[i] * p[i]; });
    });
    each(kLanes, [&, &own = weights[b]](std::size_t i) {
      own.tail[i] *= std::sqrt(squares[i]);
      own.density[i] *= std::sqrt(squares[i]);
    });
  }
  normalise(weights);
}

Block claims_on(const FactorDraws& block, const Shifts& shifts) {
  Block claims = shifted_densities(block, shifts);
  Lanes all{};
  for (std::size_t r = 0; r < shifts.size(); ++r)
    add_multiple(block.n, shifts[r].share, claims[r], all);
  for (std::size_t r = 0; r < shifts.size(); ++r)
    each(block.n, [&, x = claims[r], share = shifts[r].share](auto i) { x[i] *= share / all[i]; });
  return claims;
}

bool refit_shifts(const WeightedDraws& draws, double negligible, Proposal& proposal) {
  const std::size_t size = proposal.drivers();
  std::vector<WeightedMoments> masses(proposal.shifts.size());
  std::vector<Point> sums(masses.size(), Point(size));
  for (std::size_t b = 0; b < draws.blocks.size(); ++b) {
    const FactorDraws& block = draws.blocks[b];
    Block claims = claims_on(block, proposal.shifts);
    for (std::size_t r = 0; r < masses.size(); ++r) {
      for (std::size_t i = 0; i < block.n; ++i)
        masses[r].add(claims[r][i] *= (draws.weights[b].tail[i] + draws.weights[b].density[i]) / 2,
                      0);
      for (std::size_t j = 0; j < size; ++j)
        sums[r][j] += math().dot(block.n, claims[r], block.scores[j]);
    }
  }
  bool moved = false;
  Shifts kept;
  for (std::size_t r = 0; r < masses.size(); ++r) {
    const double mass = masses[r].mass();
    if (!(mass > negligible)) continue;
    const Point& before = proposal.shifts[r].by;
    affine(size, 0, 1 / mass, sums[r].data(), sums[r].data());
    const double trust = masses[r].evidence() / (masses[r].evidence() + 3);
    Point after = shrunk_shift(sums[r], 1 / masses[r].evidence(), before);
    for (std::size_t j = 0; j < size; ++j) after[j] = trust * after[j] + (1 - trust) * before[j];
    moved = moved || (mass > 0.1 && squared_distance(before, after) > 0.5);
    kept.push_back({mass, std::move(after)});
  }
  if (kept.empty()) return false;
  merge_covered(draws, kept);
  double sum = 0;
  for (Proposal::Shift& shift : kept) {
    shift.share = kLeastRouteShare + std::pow(shift.share, 0.75);
    sum += shift.share;
  }
  for (Proposal::Shift& shift : kept) shift.share *= (1 - proposal.wide_share) / sum;
  proposal.shifts = std::move(kept);
  return moved;
}

}  // namespace riskalloc::detail
