#include "estimators/conditional/job.hpp"

#include <algorithm>
#include <cmath>

#include "marginals/laws.hpp"

namespace riskalloc::detail {
namespace {

/// One block in this many also visits the planes to either side.
constexpr std::size_t kSlopeShare = 16;

}  // namespace

void draw_beyond(std::size_t n, double tail_index, const double* log_uniform, const double* beyond,
                 const double* within, double* far, double* near, double* weight) {
  const double power = 2 / std::max(1 - tail_index, 0.02);
  affine(n, 0, power, log_uniform, far);
  math().exp_and_complement(n, far, far, near);
  affine(n, std::log(power), power - 1, log_uniform, weight);
  math().exp(n, weight, weight);
  each(n, [=](std::size_t i) {
    // A negligible term takes the median instead, which is in every table's range.
    const bool matters = (beyond[i] > 1e-20) & (beyond[i] * far[i] > 1e-300);
    weight[i] = either(matters, weight[i], 0);
    near[i] = either(matters, within[i] + beyond[i] * near[i], 0.5);
    far[i] = either(matters, beyond[i] * far[i], 0.5);
  });
}

ConditionalSetup::ConditionalSetup(const Portfolio& portfolio, bool mirrored)
    : model(dynamic_cast<const CopulaModel&>(portfolio.model)),
      seed(portfolio.seed),
      scales(portfolio.scales),
      active(portfolio.active()),
      sequence(portfolio.units() + 4) {
  std::vector<double> sensitivities;
  for (std::size_t j = 0; j < scales.size(); ++j) {
    if (mirrored) scales[j] = -scales[j];
    const Law& law = *model.laws()[j];
    const bool upper = !std::signbit(scales[j]);
    const auto loss_at = [&](double p) {
      return scales[j] * quantile_of(law, upper ? Tails{p, 1 - p} : Tails{1 - p, p});
    };
    floors.push_back(loss_at(0.05));
    sensitivities.push_back((upper ? 1 : -1) * (loss_at(0.99) - loss_at(0.16)));
    const double index = upper ? law.traits().upper_index : law.traits().lower_index;
    tail_indices.push_back(std::max(index, std::min(0.8, effective_index(law, upper))));
    heaviest = std::max(heaviest, tail_indices.back());
  }
  const double size =
      std::abs(std::ranges::max(sensitivities, {}, [](double s) { return std::abs(s); }));
  for (double& sensitivity : sensitivities) sensitivity /= size;
  factorisation = model.copula().factorise(sensitivities);
}

Task ConditionalJob::task(const Portfolio& portfolio) const {
  return task(std::make_shared<ConditionalSetup>(portfolio, mirrored));
}

Task ConditionalJob::task(std::shared_ptr<const ConditionalSetup> setup,
                          std::vector<ConditionalTrace>* traces) const {
  const std::vector<LogitMap> maps(tilt.factors.begin(), tilt.factors.end());
  return [job = *this, setup = std::move(setup), maps, traces](
             std::size_t task, std::span<const double> /*input*/, Runner& runner) {
    const std::size_t d = setup->scales.size();
    const std::size_t scramble = task / job.segments;
    const std::size_t size = std::min(job.per_scramble, job.draws - scramble * job.per_scramble);
    const std::size_t begin =
        std::min(size, task % job.segments * (job.per_scramble / job.segments));
    const std::size_t end = std::min(size, begin + job.per_scramble / job.segments);
    TiltedDrivers drivers(SobolDrivers(setup->sequence, setup->seed, job.first_scramble + scramble),
                          job.tilt, maps, d, job.shortfall, traces != nullptr && !job.moves_factor);
    const auto pass =
        job.moves_factor ? factor_pass(*setup, job, drivers) : unit_pass(*setup, job, drivers);
    ConditionalTrace* trace = traces != nullptr ? &(*traces)[task] : nullptr;
    ConditionalSums sums(d);
    in_blocks(end - begin, [&](std::size_t first, std::size_t n) {
      drivers.seek(begin + first, n);
      pass->add(job.step > 0 && begin + first < divide_up(job.per_scramble, kSlopeShare), sums,
                trace);
      for (std::size_t k = 0; trace != nullptr && k < maps.size(); ++k) {
        trace->logits.at(k).insert(trace->logits.at(k).end(), drivers.logits[k],
                                   drivers.logits[k] + n);
      }
      sums.draws() += static_cast<double>(n);
      runner.advance(n);
    });
    return std::move(sums.numbers);
  };
}

}  // namespace riskalloc::detail
