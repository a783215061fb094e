#pragma once

#include <cstddef>
#include <functional>
#include <stdexcept>

#include "riskalloc/core/standard.hpp"

namespace riskalloc {

/// Thrown when Execution::cancelled returns true.
class Cancelled : public std::runtime_error {
 public:
  Cancelled() : std::runtime_error("the calculation was cancelled") {}
};

/// Must call `task(i)` once for each i below `count`, in any order and on any threads, and return
/// when all calls have. The task never throws.
using ParallelFor =
    std::function<void(std::size_t count, const std::function<void(std::size_t)>& task)>;

/// How work is run. None of it changes a result.
struct Execution {
  /// 0 means the CPUs that this process may use.
  std::size_t threads = 0;
  /// The host's own scheduler. With it, the library starts no thread.
  ParallelFor parallel_for = {};
  /// Polled often, by one thread at a time: the calling one, unless `parallel_for` is given.
  std::function<bool()> cancelled = {};
  /// Told the finished fraction of a simulation, under the same rule.
  std::function<void(double)> progress = {};
};

}  // namespace riskalloc
