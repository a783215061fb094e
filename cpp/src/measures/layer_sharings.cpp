#include "measures/layer_sharings.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

namespace riskalloc::detail {
namespace {

/// Nearer than this to s = 1, the digits of 1 - g(s) come from the dual.
constexpr double kThinBottom = 1e-4;
/// A user's formula keeps about eight digits of its slope this far from s = 1.
constexpr double kThinnestBottom = 0x1p-26;
/// A relative margin that those digits cannot tell from none.
constexpr double kNoMargin = 5e-8;

/// Central differences over the sampling error of s, which also smooths kinks and steps.
std::vector<double> layer_slopes(const Layers& layers, const Distortion& g, std::size_t draws) {
  const std::size_t count = layers.size();
  std::vector<double> ends(2 * count);
  for (std::size_t j = 0; j < count; ++j) {
    const double s = layers.exceedance(j);
    const double nearer = std::min(s, std::max(1 - s, kThinnestBottom));
    const double step = std::min(nearer / 2, std::sqrt(nearer / static_cast<double>(draws)));
    ends[j] = s - step;
    ends[count + j] = std::min(1.0, s + step);
  }
  std::vector<double> values(ends.size());
  g.values(ends, values);
  std::vector<double> slopes(count);
  for (std::size_t j = 0; j < count; ++j) {
    const double width = ends[count + j] - ends[j];
    slopes[j] = width > 0 ? (values[count + j] - values[j]) / width : 0;
  }
  return slopes;
}

/// f = h = g(s) + of_s * s, where g may be absent: what the units are paid, under some weights.
LayerSharing payments(const Layers& layers, const Distortion* g, double of_s, std::size_t draws) {
  const std::size_t count = layers.size();
  LayerSharing sharing{std::vector<double>(count), std::vector<double>(count, 1.0), 0, 1};
  if (g != nullptr) g->increments(layers.edges, layers.widths, sharing.steps);
  for (std::size_t j = 0; j < count; ++j) sharing.steps[j] += of_s * layers.widths[j];
  if (draws == 0) return sharing;
  sharing.drifts.resize(count);
  sharing.slopes = g != nullptr ? layer_slopes(layers, *g, draws) : sharing.drifts;
  for (double& slope : sharing.slopes) slope += of_s;
  return sharing;
}

/// Shares by expected loss. It holds the surplus, which goes to the largest total, and no layer
/// yet.
LayerSharing surplus_sharing(const Layers& layers, std::size_t draws) {
  LayerSharing sharing = payments(layers, nullptr, 1, draws);
  std::ranges::fill(sharing.rates, 0.0);
  sharing.surplus_rate = 1 / layers.exceedance(0);
  sharing.rate_at_zero = 0;
  return sharing;
}

LayerSharing asset_sharing(const Layers& layers, std::size_t draws) {
  LayerSharing sharing = surplus_sharing(layers, draws);
  for (std::size_t j = 0; j < layers.size(); ++j) {
    sharing.rates[j] = 1 / layers.exceedance(j);
    if (draws > 0) sharing.drifts[j] = -sharing.rates[j];
  }
  return sharing;
}

/// A layer's capital over its margin, (1 - g) / (g - s), or nothing if it has no margin. `below` is
/// 1 - s to full accuracy.
std::optional<double> capital_per_margin(const Distortion& g, double s, double g_of_s,
                                         double below) {
  if (s <= 0.5) {
    if (std::abs(g_of_s - s) <= kNoMargin * s) return {};
    return (1 - g_of_s) / (g_of_s - s);
  }
  double chord = 0;  // the slope of g from s to 1
  if (below >= kThinBottom) {
    chord = (1 - g_of_s) / (1 - s);
  } else if (const std::optional<double> limit = g.slope_at_one()) {
    chord = below > 0 ? g.dual(below) / below : *limit;
  } else {
    below = std::max(below, kThinnestBottom);
    chord = g.dual(below) / below;
  }
  if (std::abs(1 - chord) <= kNoMargin) return {};
  return chord == kInfinity ? -1 : chord / (1 - chord);
}

std::vector<LayerSharing> capital_sharings(const Layers& layers, const Distortion& g,
                                           std::size_t draws, Estimate& estimate) {
  LayerSharing by_margin = payments(layers, &g, -1, draws);
  by_margin.rate_at_zero = 0;
  LayerSharing by_loss = surplus_sharing(layers, draws);
  std::vector<double> prices(layers.size());
  g.values(std::span(layers.edges).subspan(1), prices);
  bool lacks_margin = false;
  bool has_pole = false;
  double last_sign = 0;
  Sum below;
  for (std::size_t j = layers.size(); j-- > 0; below += layers.widths[j]) {
    const double s = layers.exceedance(j);
    const std::optional<double> rate = capital_per_margin(g, s, prices[j], below.value());
    by_margin.rates[j] = rate.value_or(0);
    if (!rate) by_loss.rates[j] = (1 - prices[j]) / s;
    if (layers.thickness(j) == 0) continue;
    lacks_margin = lacks_margin || (!rate && s < 1);
    // A g that rounds to just above 1 gives a rate just below 0, which is no pole.
    if (std::abs(by_margin.rates[j]) > 1e-6) {
      has_pole = has_pole || by_margin.rates[j] * last_sign < 0;
      last_sign = std::copysign(1.0, by_margin.rates[j]);
    }
    if (draws == 0 || below.value() < 4 * kThinnestBottom) continue;
    const double slope = by_margin.slopes[j];
    if (rate) {
      by_margin.drifts[j] = -(slope + 1) - *rate * slope;
    } else {
      by_loss.drifts[j] = -(slope + 1) - by_loss.rates[j];
    }
  }
  if (lacks_margin) {
    estimate.notes.emplace_back(
        "Where g(s) = s a layer earns no margin, so its capital is shared like its expected loss.");
  }
  if (has_pole) {
    estimate.warnings.emplace_back(
        "The margin of the layers changes sign where g(s) crosses s. Capital is shared by margin, "
        "so its split is unstable; a concave distortion avoids this.");
  }
  std::vector<LayerSharing> sharings;
  sharings.push_back(std::move(by_margin));
  if (lacks_margin || layers.surplus() > 0) sharings.push_back(std::move(by_loss));
  return sharings;
}

}  // namespace

std::vector<LayerSharing> sharings_of(LayerAmount amount, const Layers& layers, const Distortion* g,
                                      std::size_t draws, Estimate& estimate) {
  if (amount == LayerAmount::capital) return capital_sharings(layers, *g, draws, estimate);
  std::vector<LayerSharing> sharings;
  if (amount == LayerAmount::assets) {
    sharings.push_back(asset_sharing(layers, draws));
  } else if (amount == LayerAmount::expected_loss) {
    sharings.push_back(payments(layers, nullptr, 1, draws));
  } else {
    sharings.push_back(payments(layers, g, amount == LayerAmount::margin ? -1 : 0, draws));
  }
  return sharings;
}

}  // namespace riskalloc::detail
