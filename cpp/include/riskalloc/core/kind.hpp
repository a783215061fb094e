#pragma once

#include <cstdint>

namespace riskalloc {

/// Whether a source's positive numbers are losses or gains.
enum class Kind : std::uint8_t { loss, pnl };

}  // namespace riskalloc
