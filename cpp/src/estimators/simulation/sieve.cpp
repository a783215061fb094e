#include "estimators/simulation/sieve.hpp"

#include <cmath>

#include "models/copula_model.hpp"

namespace riskalloc::detail {
namespace {

/// Far more than the error of any quantile table or generator.
constexpr double kMargin = 1e-8;

/// A small probability such that the total is below the threshold unless some loss is in its own
/// tail of that size. 0 if there is none.
double tail_to_watch(Laws laws, std::span<const double> scales, double threshold) {
  Lanes tail;
  Lanes rest;
  for (std::size_t k = 0; k < kLanes; ++k) tail[k] = 0.45 * std::exp2(-static_cast<double>(k) / 8);
  affine(kLanes, 1, -1, tail, rest);
  Lanes bound{};
  Lanes x;
  for (std::size_t j = 0; j < laws.size(); ++j) {
    if (scales[j] == 0) continue;
    laws[j]->quantiles(kLanes, scales[j] > 0 ? rest : tail, scales[j] > 0 ? tail : rest, x);
    each(kLanes, [&, scale = scales[j]](std::size_t k) {
      bound[k] += scale * x[k] + kMargin * std::abs(scale * x[k]);
    });
  }
  std::size_t safe = 0;
  while (safe < kLanes && bound[safe] < threshold) ++safe;
  return safe < 2 ? 0 : tail[safe - 2];  // a step to spare, in case a quantile jumps just there
}

}  // namespace

Sieve::Sieve(const Portfolio& portfolio, double threshold) : model_(portfolio.model) {
  const auto* model = dynamic_cast<const CopulaModel*>(&model_);
  if (model == nullptr || threshold == -kInfinity) return;
  const auto* copula = dynamic_cast<const FrailtyCopula*>(&model->copula());
  if (copula == nullptr) return;
  laws_ = model->laws();
  tail_ = tail_to_watch(laws_, portfolio.scales, threshold);
  if (tail_ == 0) return;
  copula_ = copula;
  for (const std::size_t j : portfolio.active()) {
    sides_.at(portfolio.scales[j] > 0 ? 1 : 0).push_back(j);
  }
}

std::span<const std::uint16_t> Sieve::draw(PhiloxDrivers& drivers, Columns draws) {
  const std::size_t n = drivers.count();
  if (copula_ == nullptr) {
    model_.draw(drivers, draws);
    return all_places(n);
  }
  const std::size_t d = laws_.size();
  const Columns state = draws.from(d);
  Lanes lower;
  Lanes upper;
  copula_->draw_state(drivers, d, state);
  for (std::size_t j = 0; j < d; ++j) drivers.uniforms(copula_->factors() + j, draws[j], upper);
  Lanes marks{};
  for (const bool is_long : {false, true}) mark_tail(n, is_long, draws, state, marks);
  const std::size_t found = kernels().table.pick_rows(n, marks, marks, 0, 1, kept_.data());
  if (found == 0) return {};

  for (std::size_t j = 0; j < copula_->state_width(); ++j) {
    for (std::size_t k = 0; k < found; ++k) state[j][k] = state[j][kept_[k]];
  }
  for (std::size_t j = 0; j < d; ++j) {
    for (std::size_t k = 0; k < found; ++k) lower[k] = draws[j][kept_[k]];
    affine(found, 1, -1, lower, upper);  // exact for Philox's uniforms
    copula_->unit_quantiles(found, *laws_[j], state, {lower, upper}, draws[j]);
  }
  if (4 * found > 3 * kLanes) copula_ = nullptr;  // It costs more than it saves.
  return {kept_.data(), found};
}

void Sieve::mark_tail(std::size_t n, bool is_long, Columns uniforms, Columns state,
                      double* marks) const {
  const std::vector<std::size_t>& units = sides_.at(is_long ? 1 : 0);
  if (units.empty()) return;
  Lanes level;
  Lanes rest;
  fill(n, is_long ? 1 - tail_ : tail_, level);
  fill(n, is_long ? tail_ : 1 - tail_, rest);
  Lanes below;
  Lanes above;
  Lanes unused;
  copula_->uniform_tails(n, state, {level, rest}, {below, above}, unused);

  // The least distance of a driver from the end where the losses are.
  Lanes nearest;
  fill(n, 1, nearest);
  for (const std::size_t j : units) {
    each(n, [&, u = uniforms[j], end = is_long ? 1.0 : 0.0](std::size_t i) {
      nearest[i] = smaller(nearest[i], std::abs(end - u[i]));
    });
  }
  each(n, [&, beyond = is_long ? above.values : below.values](std::size_t i) {
    marks[i] = either(nearest[i] > (1 + kMargin) * beyond[i], marks[i], 1);  // NaN keeps a draw
  });
}

}  // namespace riskalloc::detail
