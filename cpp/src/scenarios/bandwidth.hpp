#pragma once

#include <cstddef>
#include <functional>
#include <span>

#include "core/linear_algebra.hpp"
#include "core/runner.hpp"
#include "riskalloc/core/methods.hpp"

namespace riskalloc::detail {

/// Points for a Gaussian kernel density estimate.
struct Cloud {
  /// One row per coordinate, one column per point.
  Matrix points;
  /// They add up to 1.
  std::vector<double> weights;
};

/// The kernel's covariance. The normal-scale rule is the one for a density's gradient.
Dispersion choose_bandwidth(const Cloud& cloud, const Bandwidth& bandwidth, Runner& runner);

/// Calls `visit(k, shares)` for every `step`-th point k, where shares[m] is the part of the
/// estimated density at point k that point m supplies. `leave_out` excludes k and its copies.
void for_kernel_shares(const Cloud& cloud, const Dispersion& bandwidth, std::size_t step,
                       bool leave_out, Runner& runner,
                       const std::function<void(std::size_t, std::span<const double>)>& visit);

}  // namespace riskalloc::detail
