#include "estimators/simulation/simulated_means.hpp"

#include <algorithm>
#include <cmath>

namespace riskalloc::detail {

Task MeansJob::task(const Portfolio& portfolio) const {
  return [job = *this, portfolio](std::size_t task, std::span<const double> /*input*/,
                                  Runner& runner) {
    Numbers sums(portfolio.units() * kLanes);
    PhiloxDrivers drivers(portfolio.seed, job.draws.stream);
    Block block = portfolio.model.make_block();
    const std::size_t begin = task * job.draws.per_task();
    const std::size_t count = std::min(job.draws.per_task(), job.draws.count - begin);
    in_blocks(count, [&](std::size_t first, std::size_t n) {
      drivers.seek(begin + first, n);
      portfolio.model.draw(drivers, block);
      for (std::size_t j = 0; j < portfolio.units(); ++j)
        add_multiple(n, 1, block[j], &sums[j * kLanes]);
      runner.advance(n);
    });
    return sums;
  };
}

// The places in a block are independent sections, whose spread gives the covariance in memory that
// grows with the units, not with their square.
Estimate simulate_means(const Simulation& simulation, std::size_t count, double share) {
  const Portfolio& portfolio = simulation.portfolio();
  const std::size_t units = portfolio.units();
  const MeansJob job{{count, kMeansStream}};
  std::vector<Sum> sums(units * kLanes);
  simulation.run(job, job.task(portfolio), {job.draws.tasks(), count, share},
                 [&](std::size_t /*task*/, std::span<const double> part) {
                   for (std::size_t k = 0; k < sums.size(); ++k) sums[k] += part[k];
                 });

  const std::size_t sections = std::min(count, kLanes);
  const auto draws = static_cast<double>(count);
  Estimate means{.deviations = Matrix(sections, units + 1),
                 .degrees_of_freedom = static_cast<double>(sections - 1),
                 .n = count};
  const double inflation = std::sqrt(static_cast<double>(sections) / means.degrees_of_freedom);
  for (std::size_t j = 0; j < units; ++j) {
    Sum all;
    for (std::size_t r = 0; r < sections; ++r) all += sums[j * kLanes + r].value();
    const double mean = means.per_unit.emplace_back(all.value() / draws);
    for (std::size_t r = 0; r < sections; ++r) {
      const auto size = static_cast<double>(divide_up(count - r, kLanes));
      means.deviations(r, j) = inflation * (sums[j * kLanes + r].value() - size * mean) / draws;
    }
  }
  add_up_deviations(means.deviations, portfolio.scales);
  return means;
}

}  // namespace riskalloc::detail
