#pragma once

#include <cstdint>
#include <vector>

#include "estimators/inversion/contour.hpp"
#include "estimators/inversion/sketch.hpp"

namespace riskalloc::detail {

/// A transform that has died away comes back wherever most losses are near multiples of one
/// wavelength. These are the nodes from `first` to `last` at which it may, given the factors at
/// `point`.
std::vector<std::uint32_t> revivals(const BookLosses& losses, const Point& point,
                                    const Contour& contour, std::size_t first, std::size_t last);

}  // namespace riskalloc::detail
