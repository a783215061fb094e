#include "estimators/convolution/windows.hpp"

#include <algorithm>
#include <cmath>

#include "estimators/convolution/grid_pass.hpp"

namespace riskalloc::detail {
namespace {

constexpr double kLargestWindowRatio = 5;
constexpr double kPilotSteps = 128;

/// Of a grid that just holds the quantile with this tail, from coarse passes on ever narrower ones.
double width_for(GridBook& book, double tail) {
  double width = 0;
  double size = 0;
  for (const std::size_t j : book.active) {
    const GridUnit& unit = book.units[j];
    width += 1.1 * unit.excess_of(unit.value_at(tail / static_cast<double>(book.active.size())));
    size += std::abs(unit.scale * unit.floor);
  }
  if (!std::isfinite(width)) throw Unserved("its quantiles overflow");
  const double least = std::max(1e-9 * size, 1e-200);
  if (width <= least) return width == 0 ? std::max(size, 1.0) : least;
  for (int round = 0; round < 12; ++round) {
    const GridPass pass(book, book.rule(0), Grid(book, width, width / kPilotSteps, false), 0.4);
    const Matrix cells = pass.sums(GridPass::Part::all).cells;
    std::size_t count = 0;
    for (double left = 1; left > tail && count < cells.columns(); ++count)
      left -= cells(book.size(), count);
    const double found = 1.1 * (static_cast<double>(count) + 2) * pass.grid().step;
    if (found > 0.25 * width || found < least)
      return std::clamp(found, least, std::max(1.1 * book.range, least));
    width = 1.5 * found;
  }
  return width;
}

}  // namespace

void ReadTails::include(const MeasureCore& measure) {
  const auto reach = [this](double tail) {
    thickest = std::max(thickest, tail);
    thinnest = std::min(thinnest, tail);
  };
  if (measure.is_var()) return reach(1 - measure.level());
  const Distortion* g = measure.distortion();
  const std::vector<ShortfallTerm> terms =
      g != nullptr ? g->shortfall_terms() : std::vector<ShortfallTerm>();
  for (const ShortfallTerm& term : terms) reach(term.level > 0 ? 1 - term.level : 0.5);
  if (!terms.empty()) return;
  const double start = g != nullptr ? g->start() : 0;
  reach(std::min(measure.depth(), 0.1));
  reach(start > 0 ? start : kDeepestGridTail);
  needs_far_tail = needs_far_tail || start == 0;
  least_assets = std::min(least_assets, measure.assets().value_or(kInfinity));
}

std::vector<double> window_widths(GridBook& book, const ReadTails& tails) {
  // A quantile at the origin gives no scale, so the tails are kept within that of some loss.
  double any_loss = 0;
  for (const std::size_t j : book.active) {
    const GridUnit& unit = book.units[j];
    any_loss = std::max(any_loss, unit.scale > 0 ? tails_of(unit.law, unit.floor).upper
                                                 : unit.law.tails_before(unit.floor).lower);
  }
  const auto kept = [&](double tail) {
    return any_loss > 1e-9 ? std::min(tail, 0.8 * any_loss) : tail;
  };
  double widest = width_for(book, kept(tails.thinnest));
  if (tails.needs_far_tail && book.range > 0 && book.range < 4 * widest)
    widest = std::max(widest, 1.05 * book.range);
  double narrowest =
      kept(tails.thickest) > kept(tails.thinnest) ? width_for(book, kept(tails.thickest)) : widest;
  if (tails.least_assets > book.origin)
    narrowest = std::min(narrowest, 1.2 * (tails.least_assets - book.origin));
  if (narrowest > widest / 2.5) return {widest};
  const double ratio = widest / narrowest;
  const auto steps = static_cast<int>(std::ceil(std::log(ratio) / std::log(kLargestWindowRatio)));
  std::vector<double> widths;
  for (int k = 0; k <= steps; ++k)
    widths.push_back(narrowest * std::pow(ratio, static_cast<double>(k) / steps));
  return widths;
}

}  // namespace riskalloc::detail
