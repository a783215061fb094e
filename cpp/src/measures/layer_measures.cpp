// The amounts in the layers of an insurer's assets, as weights on the rows.

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <utility>

#include "measures/layer_sharings.hpp"
#include "measures/measure_core.hpp"
#include "riskalloc/capital/layers.hpp"

namespace riskalloc {
namespace detail {
namespace {

/// The assets of one sample, and how each rank moves them.
struct ReadAssets {
  double amount;
  std::vector<double> moves = {};
};

ReadAssets read_assets(const MeasureCore& measure, Sample& sample, bool with_errors) {
  const Ranking& whole = sample.ranked(1);
  const Plan plan = measure.inner().weigh(sample, with_errors);
  ReadAssets assets{plan.estimate.total};
  if (with_errors) assets.moves = influence_on_total(plan);
  if (measure.uncentered() != nullptr) {
    assets.amount -= spread_of(whole).mean;
    for (std::size_t k = 0; k < assets.moves.size(); ++k)
      assets.moves[k] -= whole.probability(k) * whole[k].total;
  }
  return assets;
}

Plan weigh_layers(const Ranking& whole, const Layers& layers,
                  std::span<const LayerSharing> sharings, Runner& runner) {
  std::vector<double> group_weights(layers.size());
  Sum total;
  for (const LayerSharing& sharing : sharings) {
    runner.checkpoint();
    const std::vector<double> accrued = sharing.accrued(layers);
    for (std::size_t j = 0; j < layers.size(); ++j) {
      const double amount = sharing.steps[j] * accrued[j];
      total += amount;
      group_weights[j] += layers.totals[j] > 0 ? amount / layers.totals[j]
                                               : sharing.steps[j] * sharing.rate_at_zero;
    }
  }
  RankWeights weights(whole, 0, whole.size(), runner);
  runner.run_ranges(layers.size(), 1 << 15, 10 * whole.size(), [&](auto first, auto last) {
    for (std::size_t j = first; j < last; ++j) {
      const double width = layers.widths[j];
      for (std::size_t k = layers.starts[j]; k < layers.starts[j + 1]; ++k)
        weights[k] = width > 0 ? group_weights[j] * (whole.probability(k) / width) : 0;
    }
  });
  return with_total(whole, std::move(weights), total.value());
}

/// The top layer's split rests on the rows that reach it.
void doubt_thin_top(const Sample& sample, const Ranking& whole, const Layers& layers,
                    Estimate& estimate) {
  std::size_t end = 1;
  while (end < layers.size() && layers.totals[end] >= layers.assets) ++end;
  const std::size_t rows = whole.rows_in(0, layers.starts[end]);
  estimate.degrees_of_freedom = std::max(2.0, static_cast<double>(rows) - 1);
  if (rows >= (sample.is_simulated() ? 30U : 10U)) return;
  estimate.warnings.push_back(
      "The top layer of the assets rests on " + std::to_string(rows) +
      (sample.is_simulated() ? " of the draws, too few for its split or the errors to be trusted; "
                               "raise n, or use ImportanceSampling()."
                             : " of the rows, too few for the standard errors to be trusted."));
}

class LayerMeasure final : public MeasureCore {
 public:
  LayerMeasure(LayerAmount amount, std::optional<Measure> pricing, layers::Assets assets)
      : amount_(amount), pricing_(std::move(pricing)), assets_(std::move(assets)) {
    if (pricing_ && core_of(*pricing_).distortion() == nullptr) {
      fail("a premium needs a distortion measure, such as Wang, ProportionalHazard, MinVaR or ES");
    }
    if (fixed_assets() != kInfinity) check_positive("assets", fixed_assets());
  }

  Plan weigh(Sample& sample, bool with_errors) const override {
    const Ranking& whole = sample.ranked(1);
    ReadAssets assets = assets_of(sample, with_errors);
    Layers layers(whole, assets.amount);
    Estimate remarks = describe(whole, layers);
    std::vector<LayerSharing> sharings =
        sharings_of(amount_, layers, g(), with_errors ? sample.rows() : 0, remarks);
    Plan plan = weigh_layers(whole, layers, sharings, sample.runner());
    remarks.total = amount_ == LayerAmount::assets ? layers.assets : plan.estimate.total;
    plan.estimate = std::move(remarks);
    plan.kinked = layers.size() < whole.size();
    if (!with_errors) return plan;
    doubt_thin_top(sample, whole, layers, plan.estimate);
    if (pricing_ && core_of(*pricing_).is_var()) {
      plan.estimate.warnings.emplace_back(
          "VaR may put a premium on one scenario, so its errors cannot be trusted; use RangeVaR.");
    }
    plan.influence = [&sample, layers = std::move(layers), sharings = std::move(sharings),
                      moves = std::move(assets.moves)](const RankWeights& own) {
      return layer_influence(sample, own, layers, sharings, moves);
    };
    return plan;
  }

  TailIndices finite_below() const override {
    if (const Measure* measure = std::get_if<Measure>(&assets_))
      return core_of(*measure).finite_below();
    if (fixed_assets() != kInfinity) return {kInfinity, kInfinity};
    return {std::min(1.0, pricing_ ? g()->upper_tail_power() : 1), kInfinity};
  }
  bool is_convex() const override { return false; }
  double focus() const override {
    const Measure* measure = std::get_if<Measure>(&assets_);
    return measure != nullptr ? core_of(*measure).inner().focus() : MeasureCore::focus();
  }
  std::optional<double> assets() const override { return fixed_assets(); }

 private:
  const Distortion* g() const { return pricing_ ? core_of(*pricing_).distortion() : nullptr; }
  bool holds_surplus() const {
    return amount_ == LayerAmount::capital || amount_ == LayerAmount::assets;
  }
  double fixed_assets() const {
    const double* amount = std::get_if<double>(&assets_);
    return amount != nullptr ? *amount : kInfinity;
  }

  ReadAssets assets_of(Sample& sample, bool with_errors) const {
    if (const Measure* measure = std::get_if<Measure>(&assets_)) {
      ReadAssets assets = read_assets(core_of(*measure), sample, with_errors);
      check(assets.amount > 0, "the measure that sets the assets", "positive", assets.amount);
      return assets;
    }
    if (fixed_assets() != kInfinity || !holds_surplus()) return {fixed_assets()};
    if (sample.is_simulated()) fail("the draws of a model show no largest total; give the assets");
    if (!with_errors) return {kInfinity};
    // The largest total would fall to the next without its row.
    const Ranking& whole = sample.ranked(1);
    ReadAssets assets{kInfinity, std::vector<double>(whole.size())};
    if (whole.size() > 1) assets.moves[0] = whole[0].total - whole[1].total;
    return assets;
  }

  Estimate describe(const Ranking& whole, const Layers& layers) const {
    Estimate estimate;
    estimate.diagnostics["assets"] = layers.assets;
    estimate.diagnostics["mean_total"] = spread_of(whole).mean;
    if (!holds_surplus() || layers.surplus() <= whole[0].rounding()) return estimate;
    if (layers.totals[0] == 0) fail("no scenario has a loss, so no unit has a share in the assets");
    estimate.notes.push_back("The assets above the largest total, " + rounded(layers.totals[0], 6) +
                             ", are shared in the proportions of that total.");
    return estimate;
  }

  LayerAmount amount_;
  std::optional<Measure> pricing_;
  layers::Assets assets_;
};

Measure layer_measure(LayerAmount amount, std::optional<Measure> pricing,
                      const layers::Assets& assets) {
  return Measure(std::make_shared<LayerMeasure>(amount, std::move(pricing), assets));
}

}  // namespace
}  // namespace detail

namespace layers {

Measure expected_loss(const Assets& assets) {
  return detail::layer_measure(detail::LayerAmount::expected_loss, {}, assets);
}

Measure premium(const Measure& pricing, const Assets& assets) {
  return detail::layer_measure(detail::LayerAmount::premium, pricing, assets);
}

Measure margin(const Measure& pricing, const Assets& assets) {
  return detail::layer_measure(detail::LayerAmount::margin, pricing, assets);
}

Measure capital(const Measure& pricing, const Assets& assets) {
  return detail::layer_measure(detail::LayerAmount::capital, pricing, assets);
}

Measure percentile_layer(const Assets& assets) {
  return detail::layer_measure(detail::LayerAmount::assets, {}, assets);
}

}  // namespace layers
}  // namespace riskalloc
