#pragma once

#include "estimators/inversion/book_losses.hpp"
#include "estimators/inversion/contour.hpp"

namespace riskalloc::detail {

/// How each draw of a block enters the law. One that lies clear of the window is not inverted.
struct Treatment {
  /// 1 or 0.
  Lanes inverted;
  Lanes plain;
  /// A bound on the probability that this misplaces.
  Lanes error;
};

/// Chernoff's bounds on the total in each draw of a block.
class TailBounds {
 public:
  /// A default that would multiply the transform by more than exp of this counts as passing any
  /// total instead. Otherwise one huge, unlikely loss would spoil every bound.
  static constexpr double kEscape = 40;

  TailBounds(const BookLosses& losses, std::size_t draws, std::size_t rates)
      : logs(2 * rates), escapes(2 * rates), losses_(&losses), n_(draws) {}

  /// On P(S >= total) and P(S <= total).
  void above(const Contour& contour, double total, double* out) const;
  void below(const Contour& contour, double total, double* out) const;
  Treatment treatment(const Contour& contour) const;

  /// The log transform and the chance of an escape, at each rate and then at its negative.
  Block logs;
  Block escapes;

 private:
  void bound(const Contour& contour, double total, bool upper, double growth, double* out) const;

  void add_magnified(const Contour& contour, double* out) const;

  const BookLosses* losses_;
  std::size_t n_;
};

}  // namespace riskalloc::detail
