#pragma once

#include <cstdint>
#include <vector>

#include "estimators/inversion/contour.hpp"
#include "estimators/inversion/sketch.hpp"

namespace riskalloc::detail {

/// A transform that has died away comes back wherever most losses are near multiples of one
/// wavelength, and each route has its own defaults. These are the nodes from `first` to `last` at
/// which, at any of these points of the factors, it may be larger than just before `first`.
std::vector<std::uint32_t> revivals(const BookLosses& losses, std::span<const Point> points,
                                    const Contour& contour, std::size_t first, std::size_t last);

}  // namespace riskalloc::detail
