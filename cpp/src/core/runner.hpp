#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <functional>
#include <mutex>
#include <thread>

#include "riskalloc/core/execution.hpp"

namespace riskalloc::detail {

constexpr std::size_t divide_up(std::size_t count, std::size_t size) {
  return (count + size - 1) / size;
}

/// Carries out one call's parallel loops. Threads live for one loop only, so there is no pool to
/// share between calls or to lose in a fork.
class Runner {
 public:
  explicit Runner(const Execution& execution) : execution_(execution) {}

  /// Calls `task(i)` for each i below `count`, and rethrows the exception of the lowest i that
  /// threw. `work` is the rough number of cells touched in all: small loops stay on this thread.
  void run(std::size_t count, std::size_t work, const std::function<void(std::size_t)>& task);

  /// Calls `task(first, last)` on consecutive ranges of `step` items.
  void run_ranges(std::size_t items, std::size_t step, std::size_t work,
                  const std::function<void(std::size_t, std::size_t)>& task);

  /// Throws if the call was cancelled. Long tasks call this between blocks, from any thread.
  void checkpoint();

  /// The next `items` make up this share of the work that is left. Call it outside any loop.
  void begin_stage(std::size_t items, double share);
  void advance(std::size_t items);
  /// The stages that follow lead up to this fraction of the whole call.
  void limit_progress(double fraction) { goal_ = std::min(1.0, std::max(fraction, stage_end_)); }

  std::size_t threads() const;

 private:
  void run_on_threads(std::size_t threads, const std::function<void()>& work_loop,
                      const std::function<void()>& while_waiting);

  const Execution& execution_;
  std::thread::id owner_ = std::this_thread::get_id();
  std::mutex polling_;
  std::atomic<bool> stopped_ = false;
  /// A loop inside a parallel loop stays on its thread.
  std::atomic<bool> in_loop_ = false;
  std::atomic<std::size_t> finished_ = 0;
  double goal_ = 1;
  double stage_start_ = 0;
  double stage_end_ = 0;
  double stage_items_ = 1;
  double reported_ = 0;
};

}  // namespace riskalloc::detail
