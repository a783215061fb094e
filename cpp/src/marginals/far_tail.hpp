#pragma once

#include "riskalloc/marginals/law.hpp"

namespace riskalloc::detail {

/// One tail of a law, as far out as double precision reaches.
struct FarTail {
  /// As in LawTraits. Doubt is resolved upwards, so that a tail on a boundary counts as beyond it.
  double index = 0;
  /// The distance from the median up to which the density can be believed, or 0 if it cannot.
  double reach = 0;
  /// The probability beyond a distance near `reach` falls like this power of it.
  double power = 0;
  /// Whether the density puts far more probability beyond the quantiles than they leave there.
  bool is_contradictory = false;
};

/// Reads the density, since a quantile function often computes 1 - q and sees nothing beyond 1e-16,
/// where a lognormal law can still pass for one without a mean.
FarTail far_tail(const Law& law, bool upper);

/// The mean of a law whose indices are below 1: `stated` if an integral bears it out, and else that
/// integral.
double verified_mean(const Law& law, const FarTail& lower, const FarTail& upper, double stated);

}  // namespace riskalloc::detail
