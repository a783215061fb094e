#pragma once

#include <cstdint>
#include <span>

#include "riskalloc/core/execution.hpp"

namespace riskalloc::random {

/// Fills `out` with draws of the positive stable law with Laplace transform exp(-t^alpha).
void positive_stable(double alpha, std::span<double> out, std::uint64_t seed = 0,
                     const Execution& execution = {});

}  // namespace riskalloc::random
