#include "estimators/inversion/trial.hpp"

#include <cmath>

namespace riskalloc::detail {

Trial::Trial(const BookLosses& losses, const FactorSampler& sampler, std::vector<double> rates,
             std::uint64_t scramble, std::size_t count, Runner& runner)
    : losses_(losses), runner_(runner), rates_(std::move(rates)) {
  constexpr std::size_t kDraws = ConditionalTransform::kDraws;
  const ConditionalTransform transform(losses, {.rates = rates_}, runner);
  blocks_.resize(count / kDraws);
  bounds_.assign(blocks_.size(), TailBounds(losses, 0, 0));
  runner.run(blocks_.size(), 10 * count * losses.members.size(), [&](std::size_t b) {
    FactorDraws& block = blocks_[b] = sampler.draw(scramble, b * kDraws, kDraws);
    affine(kDraws, 0, 1 / static_cast<double>(count), block.weights, block.weights);
    bounds_[b] = transform.bounds(kDraws, block.state, runner);
  });
}

template <class Write>
double Trial::mean_of(Write write) const {
  double mean = 0;
  for (std::size_t b = 0; b < blocks_.size(); ++b) {
    Lanes values;
    write(bounds_[b], values);
    mean += math().dot(blocks_[b].n, values, blocks_[b].weights);
  }
  return mean;
}

Contour Trial::bracket(double exceedance) const {
  Contour contour{.rates = rates_};
  const auto at_most = [&](double total) {
    return mean_of([&](const TailBounds& one, double* out) { one.above(contour, total, out); });
  };
  const auto at_least = [&](double total) {
    return mean_of([&](const TailBounds& one, double* out) {
      one.below(contour, total, out);
      affine(ConditionalTransform::kDraws, 1, -1, out, out);
    });
  };
  const auto crossing = [&](const auto& falling, double level) {
    std::pair ends{losses_.lowest, losses_.highest};
    for (int step = 0; step < 40; ++step) {
      const double middle = (ends.first + ends.second) / 2;
      (falling(middle) > level ? ends.first : ends.second) = middle;
    }
    return ends;
  };
  contour.low = crossing(at_least, 2 * exceedance).first;
  contour.high = std::max(contour.low, crossing(at_most, 0.7 * exceedance).second);
  return contour;
}

double Trial::misplaced(const Contour& contour) const {
  return mean_of([&](const TailBounds& one, double* out) {
    copy(ConditionalTransform::kDraws, one.treatment(contour).error, out);
  });
}

std::vector<DrawLaws> Trial::laws(const Contour& contour) {
  const ConditionalTransform transform(losses_, contour, runner_);
  std::vector<DrawLaws> all(blocks_.size(), DrawLaws(0, 0));
  const auto work = static_cast<std::size_t>(ConditionalTransform::work(losses_, contour).all);
  runner_.run(all.size(), 4 * work * all.size(), [&](std::size_t b) {
    all[b] = transform.laws(blocks_[b].n, blocks_[b].state, blocks_[b].weights, runner_);
  });
  return all;
}

}  // namespace riskalloc::detail
