#include "estimators/ibp/pilot.hpp"

#include <algorithm>
#include <cmath>
#include <string>

namespace riskalloc::detail {

void place_nodes(Sample& pilot, double tail, const methods::IBP& settings, IbpJob& job) {
  const std::size_t count = pilot.rows();
  const std::optional<double> var = settings.var;
  if (var) {
    const Ranking* ranking = &pilot.ranked(tail);
    if (ranking->count_above(*var) == ranking->size()) ranking = &pilot.ranked(1);
    tail = ranking->above(ranking->count_above(*var));
  }
  const double thinner = std::min(tail, 1 - tail);
  if (thinner * static_cast<double>(count) < 5) {
    fail("only " + rounded(thinner * static_cast<double>(count)) + " of " + std::to_string(count) +
         " draws lie beyond " + (var ? "var" : "VaR") +
         ", too few to integrate by parts; raise n, or " + kInstead);
  }
  const double step =
      std::min(0.6 * thinner, 4 * std::sqrt(tail * (1 - tail) / static_cast<double>(count)));
  const Ranking& ranking = pilot.ranked(tail + step);
  const auto between = [&](double exceedance) {
    const std::size_t rank = ranking.rank_at(exceedance);
    return ranking[rank].total / 2 + ranking[std::max<std::size_t>(rank, 1) - 1].total / 2;
  };
  job.nodes = {between(tail + step), var.value_or(between(tail)), between(tail - step)};
  const std::size_t rank = ranking.rank_at(tail);
  if (!(job.nodes[0] < job.nodes[1] && job.nodes[1] < job.nodes[2]) ||
      ranking.group_end(rank) > ranking.group_start(rank) + 2) {
    fail(std::string("the total has an atom at VaR, so it has no density to integrate by parts; ") +
         kInstead);
  }
  if (!settings.localize) return;
  double excess = 0;
  for (std::size_t k = 0; k < rank; ++k)
    excess += (ranking[k].total - job.nodes[1]) / static_cast<double>(rank);
  // The median excess steps in where a heavy tail makes the mean erratic or infinite.
  job.decay = 2 / std::min(excess, 3 * (ranking[rank / 2].total - job.nodes[1]));
}

void learn_shares(const Simulation& simulation, double tail, IbpJob& job) {
  const std::size_t draws = std::min(job.draws / 2, draws_for_tail(tail, 150, 1024));
  const Portfolio& portfolio = simulation.portfolio();
  IbpJob pilot = job;
  pilot.draws = draws;
  pilot.sections = 4;
  pilot.stream = kSharesPilotStream;
  IbpSums sums(portfolio.units());
  simulation.run(pilot, pilot.task(portfolio), {pilot.sections, draws, 0},
                 [&](std::size_t /*section*/, std::span<const double> part) {
                   add_multiple(part.size(), 1, part.data(), sums.numbers.data());
                 });
  std::vector<double> shares(portfolio.units());
  for (const std::size_t j : job.index) {
    shares[j] = square(sums.own_part(j)) / sums.own_squares(j);
    if (!(shares[j] > 0 && std::isfinite(shares[j]))) return;  // too few draws to tell
  }
  job.shares = std::move(shares);
}

}  // namespace riskalloc::detail
