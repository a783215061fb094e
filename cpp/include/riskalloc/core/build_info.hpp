#pragma once

#include <string>
#include <vector>

#include "riskalloc/core/standard.hpp"

namespace riskalloc {

struct BuildInfo {
  std::string version;
  std::string compiler;
  /// The vector instruction set in use: the widest available, or what RISKALLOC_ISA names.
  std::string isa;
  /// The instruction sets that both the library and this CPU have, narrowest first.
  std::vector<std::string> available_isas;
};

BuildInfo build_info();

}  // namespace riskalloc
