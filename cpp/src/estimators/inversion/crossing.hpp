#pragma once

#include <array>
#include <span>
#include <vector>

#include "estimators/inversion/contour_choice.hpp"

namespace riskalloc::detail {

/// What the second pass weighs the obligors by, in order.
enum Output : std::uint8_t {
  kBeyondVar,
  kAtVar,
  kAtLowerVar,
  kAtHigherVar,
  kBeyondCoarseVar,
  kAtCoarseVar,
};

/// Where the replicates' laws put VaR, and how surely.
struct VarCrossing {
  /// The other candidates for VaR are sought this many standard errors away.
  static constexpr double kCandidateErrors = 4;
  /// With `reaches`, VaR is the last total that is reached with the probability `exceedance`, as a
  /// lower quantile becomes when the sign is turned.
  VarCrossing(const ChosenContour& chosen, std::span<const MixedLaw> laws, double exceedance,
              bool reaches);

  double total = 0;
  /// If not, the pilot was wrong and nothing else here holds.
  bool is_in_window = true;
  /// A bound on the inversion's error, relative to the tail and without the smoothing's.
  double inversion_error = 0;

  /// MixedLaw::roughness at VaR.
  double roughness = 0;

  std::vector<Functional> functionals;
  /// Where each of them reads the law.
  std::array<double, CreditKernels::kMostOutputs> totals{};
  /// What they give for each replicate.
  std::vector<std::array<double, CreditKernels::kMostOutputs>> values;

  /// The lower and the higher VaR are those for this much more and less probability.
  std::array<double, 2> shifts{};
  /// Whether VaR moves evenly with the probability. If it jumps, each of the two has a chance of
  /// being the true one.
  bool is_even = false;
  std::array<double, 2> chances{};
  /// Whether the level seems to fall exactly on the edge of an atom, which no draws can confirm.
  bool is_on_edge = false;
};

}  // namespace riskalloc::detail
