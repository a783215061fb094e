#pragma once

#include <cstddef>
#include <functional>

#include "core/runner.hpp"
#include "kernels/kernels.hpp"

namespace riskalloc::detail {

enum class Along : std::uint8_t { rows, columns };

/// Value l of array r of `out` becomes the product of the table's row or column l with the vector r
/// of `right`. `out` has room for a multiple of BatchKernels::kRight arrays.
void multiply_vectors(const TableView& table, Along along,
                      const std::function<const double*(std::size_t)>& right, const Arrays& out,
                      Runner& runner);

}  // namespace riskalloc::detail
