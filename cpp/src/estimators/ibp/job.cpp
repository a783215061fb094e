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

}  // namespace

bool has_bounded_loss(const Portfolio& portfolio) {
  return std::ranges::any_of(portfolio.active(), [&](std::size_t j) {
    const LawTraits traits = portfolio.model.traits(j);
    return std::isfinite(portfolio.scales[j] > 0 ? traits.high : traits.low);
  });
}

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

SectionAdder::SectionAdder(const IbpJob& job, const Portfolio& portfolio, IbpSums& sums)
    : job_(job),
      portfolio_(portfolio),
      sums_(sums),
      weights_(make_weights(job, portfolio)),
      waiting_(portfolio.model.make_block()) {}

void SectionAdder::add(std::size_t n, Columns draws) {
  Lanes totals;
  Lanes reach;
  draw_totals(n, portfolio_.scales, draws, totals);
  copy(n, totals, reach);
  weights_->raise_to_reach(n, draws, reach);
  std::array<std::uint16_t, kLanes> picked{};
  const std::size_t found =
      kernels().table.pick_rows(n, reach, totals, 0, job_.nodes.front(), picked.data());
  if (held_ + found > kLanes) flush();
  for (std::size_t j = 0, width = portfolio_.model.width(); j < width; ++j) {
    for (std::size_t k = 0; k < found; ++k) waiting_[j][held_ + k] = draws[j][picked[k]];
  }
  for (std::size_t k = 0; k < found; ++k) waiting_totals_[held_++] = totals[picked[k]];
}

void SectionAdder::flush() {
  for (std::size_t node = 0; node < kNodes; ++node) {
    for (std::size_t i = 0; i < held_; ++i)
      sums_.count(node) += waiting_totals_[i] >= job_.nodes[node] ? 1 : 0;
  }
  if (held_ > 0) weights_->add(held_, waiting_, waiting_totals_, sums_);
  held_ = 0;
}

Task IbpJob::task(const Portfolio& portfolio) const {
  const Sieve fresh(portfolio, has_bounded_loss(portfolio) ? -kInfinity : nodes.front());
  return [job = *this, portfolio, fresh](std::size_t section, std::span<const double> /*input*/,
                                         Runner& runner) {
    Sieve sieve = fresh;
    IbpSums sums(portfolio.units());
    SectionAdder adder(job, portfolio, sums);
    PhiloxDrivers drivers(portfolio.seed, job.stream);
    Block block = portfolio.model.make_block();
    const std::size_t begin = job.section_start(section);
    in_blocks(job.section_start(section + 1) - begin, [&](std::size_t first, std::size_t count) {
      drivers.seek(begin + first, count);
      adder.add(sieve.draw(drivers, block).size(), block);
      runner.advance(count);
    });
    adder.flush();
    return std::move(sums.numbers);
  };
}

}  // namespace riskalloc::detail
