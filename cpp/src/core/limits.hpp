#pragma once

// What this process may use, which in a container or a batch job is less than the machine has.

#include <atomic>
#include <chrono>
#include <cstddef>
#include <limits>
#include <string_view>

namespace riskalloc::detail {

// The tightest limit among the process's own cgroup and its ancestors, of version 1 or 2, and
// infinity where none can be read. `root` goes before every path, so it is empty for the real ones.

/// In whole CPUs, rounded up.
double cgroup_cpus(std::string_view root);
double cgroup_bytes(std::string_view root);

/// cgroup_cpus, read at most once a second: the files cost more than a small call, yet a quota can
/// change and a process can be moved. It takes no lock, so a fork cannot leave one held.
class RecentCpuQuota {
 public:
  using Clock = std::chrono::steady_clock;

  double get(std::string_view root, Clock::time_point now);

 private:
  std::atomic<double> cpus_ = 0;
  std::atomic<Clock::rep> expiry_ = std::numeric_limits<Clock::rep>::min();
};

/// The least of the CPUs in the affinity mask and the cgroup's quota.
std::size_t usable_cpus();

/// The least of physical memory, the limit on address space and the cgroup's limit, in bytes.
double usable_memory();

}  // namespace riskalloc::detail
