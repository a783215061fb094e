#include "estimators/ibp/job.hpp"

#include <algorithm>
#include <cmath>

#include "estimators/simulation/sieve.hpp"

namespace riskalloc::detail {
namespace {

std::unique_ptr<FieldWeights> make_weights(const IbpJob& job, const Portfolio& portfolio) {
  if (job.field == IbpField::elliptical) return elliptical_weights(job, portfolio);
  if (job.field == IbpField::driver) return driver_weights(job, portfolio);
  return coordinate_weights(job, portfolio);
}

/// A boundary term at the end of a bounded loss gives weight to draws with any total.
bool has_bounded_loss(const Portfolio& portfolio) {
  return std::ranges::any_of(portfolio.active(), [&](std::size_t j) {
    const LawTraits traits = portfolio.model.traits(j);
    return std::isfinite(portfolio.scales[j] > 0 ? traits.high : traits.low);
  });
}

}  // namespace

void IbpSums::note_weights(std::size_t n, const double* weights) {
  squares() += math().dot(n, weights, weights);
  for (std::size_t i = 0; i < n; ++i)
    largest_square() = std::max(largest_square(), square(weights[i]));
}

void decayed_step(std::size_t n, const double* totals, double node, double decay, double* out) {
  each(n, [=](std::size_t i) {
    out[i] = either(totals[i] >= node, decay * (node - totals[i]), -kInfinity);
  });
  math().exp(n, out, out);
}

Task IbpJob::task(const Portfolio& portfolio) const {
  const Sieve fresh(portfolio, has_bounded_loss(portfolio) ? -kInfinity : nodes.front());
  return [job = *this, portfolio, fresh](std::size_t section, std::span<const double> /*input*/,
                                         Runner& runner) {
    const ModelCore& model = portfolio.model;
    Sieve sieve = fresh;
    const std::unique_ptr<FieldWeights> weights = make_weights(job, portfolio);
    IbpSums sums(portfolio.units());
    PhiloxDrivers drivers(portfolio.seed, job.stream);
    Block block = model.make_block();
    // Most draws have no weight. Those that have wait here until they fill a block.
    Block waiting = model.make_block();
    Lanes waiting_totals;
    std::size_t held = 0;
    const auto flush = [&] {
      for (std::size_t node = 0; node < kNodes; ++node) {
        for (std::size_t i = 0; i < held; ++i)
          sums.count(node) += waiting_totals[i] >= job.nodes[node] ? 1 : 0;
      }
      if (held > 0) weights->add(held, waiting, waiting_totals, sums);
      held = 0;
    };

    const std::size_t begin = job.section_start(section);
    in_blocks(job.section_start(section + 1) - begin, [&](std::size_t first, std::size_t count) {
      drivers.seek(begin + first, count);
      const std::size_t n = sieve.draw(drivers, block).size();
      Lanes totals;
      Lanes reach;
      draw_totals(n, portfolio.scales, block, totals);
      copy(n, totals, reach);
      weights->raise_to_reach(n, block, reach);
      std::array<std::uint16_t, kLanes> picked{};
      const std::size_t found =
          kernels().table.pick_rows(n, reach, totals, 0, job.nodes.front(), picked.data());
      if (held + found > kLanes) flush();
      for (std::size_t j = 0, width = model.width(); j < width; ++j) {
        for (std::size_t k = 0; k < found; ++k) waiting[j][held + k] = block[j][picked[k]];
      }
      for (std::size_t k = 0; k < found; ++k) waiting_totals[held++] = totals[picked[k]];
      runner.advance(count);
    });
    flush();
    return std::move(sums.numbers);
  };
}

}  // namespace riskalloc::detail
