#include "core/runner.hpp"

#include <algorithm>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <limits>
#include <system_error>
#include <vector>

#include "core/isa_scope.hpp"
#include "core/limits.hpp"

#ifdef __linux__
#include <pthread.h>
#include <sched.h>
#endif

namespace riskalloc::detail {
namespace {

/// Starting a thread costs about as much as reading this many cells.
constexpr std::size_t kWorkPerThread = 100'000;
constexpr std::size_t kNoTask = std::numeric_limits<std::size_t>::max();

/// Unwinds the other tasks once the owner has been cancelled; the owner's exception is the one
/// kept.
struct Stopped : std::exception {};

class FirstFailure {
 public:
  bool precedes(std::size_t task) const { return task_ < task; }

  void guard(std::size_t task, const std::function<void()>& body) noexcept {
    try {
      body();
    } catch (const Stopped&) {
      return;
    } catch (...) {
      const std::scoped_lock lock(mutex_);
      if (task < task_) {
        task_ = task;
        exception_ = std::current_exception();
      }
    }
  }

  void rethrow() const {
    if (exception_) std::rethrow_exception(exception_);
  }

 private:
  std::mutex mutex_;
  std::atomic<std::size_t> task_ = kNoTask;
  std::exception_ptr exception_;
};

/// Moves a new thread off this CPU, and leaves it free to go anywhere again. After an idle spell,
/// Linux may queue it behind its creator, and take longer to notice than a short loop lasts.
void move_aside([[maybe_unused]] std::thread& helper) {
#ifdef __linux__
  cpu_set_t allowed;
  const int here = sched_getcpu();
  if (here < 0 || sched_getaffinity(0, sizeof allowed, &allowed) != 0) return;
  cpu_set_t others = allowed;
  CPU_CLR(here, &others);
  if (pthread_setaffinity_np(helper.native_handle(), sizeof others, &others) == 0) {
    pthread_setaffinity_np(helper.native_handle(), sizeof allowed, &allowed);
  }
#endif
}

}  // namespace

std::size_t Runner::threads() const {
  return execution_.threads > 0 ? execution_.threads : usable_cpus();
}

void Runner::checkpoint() {
  if (stopped_) throw Stopped();
  if (!execution_.cancelled && !execution_.progress) return;
  if (!execution_.parallel_for && std::this_thread::get_id() != owner_) return;
  const std::unique_lock lock(polling_, std::try_to_lock);
  if (!lock) return;
  try {
    const double done = std::min(1.0, static_cast<double>(finished_) / stage_items_);
    const double fraction = stage_start_ + (stage_end_ - stage_start_) * done;
    if (execution_.progress && fraction >= reported_ + 0.002) {
      reported_ = fraction;
      execution_.progress(fraction);
    }
    if (execution_.cancelled && execution_.cancelled()) throw Cancelled();
  } catch (...) {
    stopped_ = true;
    throw;
  }
}

void Runner::begin_stage(std::size_t items, double share) {
  stage_start_ = stage_end_;
  stage_end_ += share * (goal_ - stage_end_);
  stage_items_ = static_cast<double>(std::max<std::size_t>(1, items));
  finished_ = 0;
}

void Runner::advance(std::size_t items) {
  if (execution_.progress) finished_ += items;
  checkpoint();
}

void Runner::run(std::size_t count, std::size_t work,
                 const std::function<void(std::size_t)>& task) {
  const std::size_t worthwhile = std::min(count, work / kWorkPerThread);
  if (worthwhile <= 1 || in_loop_) {
    for (std::size_t i = 0; i < count; ++i) {
      checkpoint();
      task(i);
    }
    return;
  }

  FirstFailure failure;
  const auto guarded = [&, &set = kernels()](std::size_t i) {
    const IsaScope scope(set);
    if (failure.precedes(i) || stopped_) return;
    failure.guard(i, [&] {
      checkpoint();
      task(i);
    });
  };
  in_loop_ = true;
  if (execution_.parallel_for) {
    execution_.parallel_for(count, guarded);
  } else {
    std::atomic<std::size_t> next = 0;
    run_on_threads(
        std::min(worthwhile, threads()),
        [&] {
          for (std::size_t i = next++; i < count; i = next++) guarded(i);
        },
        [&] { failure.guard(count, [&] { checkpoint(); }); });
  }
  in_loop_ = false;
  failure.rethrow();
  checkpoint();  // The helpers, which never poll, may have done every task.
}

void Runner::run_on_threads(std::size_t threads, const std::function<void()>& work_loop,
                            const std::function<void()>& while_waiting) {
  std::mutex mutex;
  std::condition_variable helper_finished;
  std::size_t finished = 0;
  std::vector<std::thread> helpers;
  helpers.reserve(threads);
  std::unique_lock lock(mutex);  // No helper can end before it has been moved.
  while (helpers.size() + 1 < threads) {
    try {
      helpers.emplace_back([&] {
        work_loop();
        const std::scoped_lock lock(mutex);
        ++finished;
        helper_finished.notify_one();
      });
    } catch (const std::system_error&) {
      break;  // The system has no more threads; those running give the same result.
    }
    move_aside(helpers.back());
  }
  lock.unlock();
  work_loop();
  lock.lock();
  while (!helper_finished.wait_for(lock, std::chrono::milliseconds(20),
                                   [&] { return finished == helpers.size(); })) {
    while_waiting();
  }
  lock.unlock();
  for (auto& helper : helpers) helper.join();
}

void Runner::run_ranges(std::size_t items, std::size_t step, std::size_t work,
                        const std::function<void(std::size_t, std::size_t)>& task) {
  run(divide_up(items, step), work,
      [&](std::size_t i) { task(i * step, std::min(items, (i + 1) * step)); });
}

}  // namespace riskalloc::detail
