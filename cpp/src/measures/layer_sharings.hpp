#pragma once

#include <cstdint>
#include <vector>

#include "measures/layers.hpp"

namespace riskalloc::detail {

enum class LayerAmount : std::uint8_t { expected_loss, premium, margin, capital, assets };

/// The sharings that add up to an amount. `draws` is the size of the sample if errors are wanted,
/// and else 0. Conventions that had to be used are added to the estimate's notes.
std::vector<LayerSharing> sharings_of(LayerAmount amount, const Layers& layers, const Distortion* g,
                                      std::size_t draws, Estimate& estimate);

}  // namespace riskalloc::detail
