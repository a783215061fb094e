#pragma once

#include <cstdint>

#include "riskalloc/core/standard.hpp"

namespace riskalloc {

/// Whether a source's positive numbers are losses or gains.
enum class Kind : std::uint8_t { loss, pnl };

}  // namespace riskalloc
