#pragma once

#include <string_view>

#include "kernels/kernels.hpp"

namespace riskalloc::detail {

/// Throws if this CPU lacks the set.
const Kernels& kernels_named(std::string_view name);

/// Makes this thread use other kernels for a while, so that unlike CPUs can share one simulation.
class IsaScope {
 public:
  explicit IsaScope(const Kernels& set);
  IsaScope(const IsaScope&) = delete;
  IsaScope& operator=(const IsaScope&) = delete;
  ~IsaScope();

 private:
  const Kernels* outer_;
};

}  // namespace riskalloc::detail
