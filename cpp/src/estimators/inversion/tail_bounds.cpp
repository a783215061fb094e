#include "estimators/inversion/tail_bounds.hpp"

#include <algorithm>
#include <cmath>

namespace riskalloc::detail {

/// Mass counts exp(growth) times for each period that it has begun beyond `total`.
void TailBounds::bound(const Contour& contour, double total, bool upper, double growth,
                       double* out) const {
  const double noise = Contour::kCoarser * contour.smoothing;
  if (upper ? total > losses_->highest + 8.5 * noise : total < losses_->lowest - 8.5 * noise) {
    fill(n_, 0, out);
    return;
  }
  fill(n_, growth > 0 ? 1e200 : 1, out);
  const double largest = upper ? losses_->largest_long : losses_->largest_short;
  const double escape_growth = std::exp(std::min(300.0, growth * (1 + largest / contour.period)));
  for (std::size_t r = 0; r < contour.rates.size(); ++r) {
    const double rate = contour.rates[r];
    if (rate * contour.period < growth) continue;
    const std::size_t column = upper ? r : contour.rates.size() + r;
    const double offset = growth + square(rate * noise) / 2 + (upper ? -rate : rate) * total;
    Lanes rest;
    each(n_, [=, &rest, log = logs[column]](std::size_t i) {
      rest[i] = larger(-300, smaller(300, log[i] + offset));
    });
    math().exp(n_, rest, rest);
    each(n_, [=, &rest, escape = escapes[column]](std::size_t i) {
      out[i] = smaller(out[i], rest[i] + escape_growth * escape[i]);
    });
  }
}

void TailBounds::above(const Contour& contour, double total, double* out) const {
  bound(contour, total, true, 0, out);
}

void TailBounds::below(const Contour& contour, double total, double* out) const {
  bound(contour, total, false, 0, out);
}

/// A tilt magnifies the mass on its side of the window, and all rounding with it. By Jensen's
/// inequality, the transform at a higher rate bounds by how much.
void TailBounds::add_magnified(const Contour& contour, double* out) const {
  if (contour.tilt == 0) return;
  const bool upper = contour.tilt > 0;
  // A positive tilt is only a saving, so it is given a wide margin.
  const double rounding = upper ? 1e-10 : 1e-15;
  const auto rate = std::ranges::lower_bound(contour.rates, std::abs(contour.tilt));
  if (rate == contour.rates.end()) {
    fill(n_, 1e200, out);
    return;
  }
  const std::size_t column = (rate - contour.rates.begin()) + (upper ? 0 : contour.rates.size());
  const double offset = -contour.tilt * (upper ? contour.low : contour.high);
  Lanes size;
  each(n_, [=, &size, log = logs[column], share = std::abs(contour.tilt) / *rate](std::size_t i) {
    size[i] = larger(-300, smaller(300, share * log[i] + offset));
  });
  math().exp(n_, size, size);
  add_multiple(n_, rounding, size, out);
}

Treatment TailBounds::treatment(const Contour& contour) const {
  const double growth = contour.tilt * contour.period;
  Lanes if_below;
  Lanes if_above;
  Lanes folded_down;
  Lanes folded_up;
  above(contour, contour.low, if_below);
  below(contour, contour.high, if_above);
  bound(contour, contour.low + contour.period, true, std::max(growth, 0.0), folded_down);
  bound(contour, contour.high - contour.period, false, std::max(-growth, 0.0), folded_up);
  Lanes if_inverted;
  affine(n_, 0, std::exp(std::min(growth, 0.0)), folded_down, if_inverted);
  add_multiple(n_, std::exp(std::min(-growth, 0.0)), folded_up, if_inverted);
  add_magnified(contour, if_inverted);
  Treatment treated;
  each(n_, [&, share = contour.plain_share(), bar = contour.negligible](std::size_t i) {
    const double clear = smaller(if_below[i], if_above[i]);
    const bool inverted = clear > larger(if_inverted[i], bar);
    treated.inverted[i] = either(inverted, 1, 0);
    treated.plain[i] = either(inverted, share, either(if_above[i] < if_below[i], 1, 0));
    treated.error[i] = either(inverted, if_inverted[i], clear);
  });
  return treated;
}

}  // namespace riskalloc::detail
