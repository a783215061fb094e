#pragma once

#include <cstddef>
#include <functional>

#include "core/runner.hpp"
#include "kernels/kernels.hpp"

namespace riskalloc::detail {

/// Fills the arrays with the vectors from `first` on, from their value `offset` on. Each has room
/// for kArrayStep values more than its length.
using VectorReader = std::function<void(std::size_t first, std::size_t offset, const Arrays& out)>;

/// Value l of array r of `out` becomes the product of the vectors l of `left` and r of `right`, all
/// of this `length`. `out` has room for a multiple of BatchKernels::kRight arrays.
void multiply_vectors(const VectorReader& left,
                      const std::function<const double*(std::size_t)>& right, std::size_t length,
                      const Arrays& out, Runner& runner);

}  // namespace riskalloc::detail
