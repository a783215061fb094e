#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/linear_algebra.hpp"
#include "core/special.hpp"
#include "estimators/importance/importance.hpp"

namespace riskalloc::detail {
namespace {

/// One round of shifted draws, with their normal scores.
struct Pilot {
  static constexpr std::size_t kDraws = 8192;

  Pilot(const Simulation& simulation, const Proposal& proposal, std::uint32_t round)
      : scores(proposal.shift.size(), kDraws), totals(kDraws), ratios(kDraws), order(kDraws) {
    const Portfolio& portfolio = simulation.portfolio();
    simulation.runner().run_ranges(
        kDraws, 4 * kLanes, 20 * kDraws * scores.rows(), [&](auto begin, auto end) {
          ShiftedDrivers drivers(portfolio.seed, kShiftPilotStream + round, proposal);
          Block block = portfolio.model.make_block();
          for (std::size_t first = begin; first < end; first += kLanes) {
            drivers.seek(first, kLanes);
            portfolio.model.draw(drivers, block);
            draw_totals(kLanes, portfolio.scales, block, &totals[first]);
            copy(kLanes, drivers.ratios, &ratios[first]);
            for (std::size_t j = 0; j < scores.rows(); ++j)
              copy(kLanes, drivers.scores[j], &scores.row(j)[first]);
          }
        });
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order,
                             [&](std::size_t a, std::size_t b) { return totals[a] > totals[b]; });
  }

  /// How the rank of the total rises with each driver.
  std::vector<double> pattern() const {
    std::vector<double> ranks(kDraws);
    for (std::size_t k = 0; k < kDraws; ++k)
      ranks[order[k]] = 0.5 - static_cast<double>(k) / kDraws;
    return multiply(scores, ranks);
  }

  Matrix scores;
  std::vector<double> totals;
  std::vector<double> ratios;
  std::vector<std::size_t> order;
};

}  // namespace

Proposal learn_proposal(const Simulation& simulation, double exceedance) {
  Proposal proposal{std::vector<double>(simulation.portfolio().model.drivers()), 0.1};
  std::vector<double> pattern;
  const bool lower_tail = exceedance > 0.5;
  const double tail = std::min(exceedance, 1 - exceedance);
  for (std::uint32_t round = 0; round < 16; ++round) {
    Pilot pilot(simulation, proposal, round);
    if (round == 0) pattern = pilot.pattern();
    if (lower_tail) std::ranges::reverse(pilot.order);
    std::vector<double> weights(Pilot::kDraws);
    double mass = 0;
    std::size_t count = 0;
    for (; count < Pilot::kDraws && (count < Pilot::kDraws / 10 || mass < tail * Pilot::kDraws);
         ++count) {
      mass += weights[pilot.order[count]] = pilot.ratios[pilot.order[count]];
    }
    for (double& weight : weights) weight /= mass;
    const std::vector<double> mean = multiply(pilot.scores, weights);
    proposal.shift = shrunk_shift(mean, dot(weights, weights), pattern);
    if (round == 0) {
      proposal.jump_share = 0.3;
      for (const double lean : mean)
        proposal.jumps.push_back(std::copysign(normal_quantile({1 - tail, tail}), lean));
    }
    if (mass < 1.5 * tail * Pilot::kDraws) break;
  }
  return proposal;
}

}  // namespace riskalloc::detail
