#pragma once

#include <span>

#include "estimators/inversion/contour.hpp"

namespace riskalloc::detail {

/// The law of the total in each draw of a block, times that draw's weight.
struct DrawLaws {
  DrawLaws(std::size_t count, std::size_t nodes) : n(count), transform(2 * nodes) {}

  std::size_t n;
  Block transform;
  Lanes plain{};
  Lanes misplaced{};

  MixedLaw sum() const;
  void apply(const Functional& functional, double* out) const;
};

MixedLaw mixture_of(std::span<const DrawLaws> blocks);

}  // namespace riskalloc::detail
