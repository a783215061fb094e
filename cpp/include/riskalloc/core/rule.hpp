#pragma once

#include "riskalloc/core/standard.hpp"
//
#include <cstdint>

namespace riskalloc {

/// How weight is shared among scenarios whose totals tie.
enum class Rule : std::uint8_t { linear, directional };

}  // namespace riskalloc
