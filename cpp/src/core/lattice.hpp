#pragma once

#include <span>

namespace riskalloc::detail {

/// Into how many steps `top` must be cut for every loss to be a multiple of one. 0 if too many.
double lattice_steps(std::span<const double> losses, double top);

}  // namespace riskalloc::detail
