#include "core/limits.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <memory>
#include <optional>
#include <string>
#include <thread>
#include <vector>

#include "core/sum.hpp"

#ifdef __linux__
#include <sched.h>
#endif
#ifdef __unix__
#include <sys/resource.h>
#include <unistd.h>
#endif

namespace riskalloc::detail {
namespace {

/// Empty if the file cannot be read, as is usual for a controller that is not enabled.
std::string file_contents(const std::string& path) {
  const auto close = [](std::FILE* file) { std::fclose(file); };
  const std::unique_ptr<std::FILE, decltype(close)> file(std::fopen(path.c_str(), "re"));
  std::string contents;
  std::array<char, 4096> chunk{};
  while (file && !std::feof(file.get()) && !std::ferror(file.get())) {
    contents.append(chunk.data(), std::fread(chunk.data(), 1, chunk.size(), file.get()));
  }
  return contents;
}

std::vector<std::string_view> split_at(char separator, std::string_view text) {
  std::vector<std::string_view> pieces;
  for (std::size_t start = 0, end = 0; start <= text.size(); start = end + 1) {
    end = std::min(text.find(separator, start), text.size());
    pieces.push_back(text.substr(start, end - start));
  }
  return pieces;
}

bool list_holds(char separator, std::string_view list, std::string_view item) {
  return std::ranges::count(split_at(separator, list), item) > 0;
}

/// Infinity for "max", "-1" and an absent file, which all mean no limit.
double leading_limit(std::string_view text) {
  std::uint64_t number = 0;
  const auto error = std::from_chars(text.data(), text.data() + text.size(), number).ec;
  return error == std::errc() ? static_cast<double>(number) : kInfinity;
}

/// mountinfo writes a space, a tab, a newline or a backslash as a backslash and three octal digits.
std::string unescaped_path(std::string_view field) {
  std::string path;
  for (std::size_t i = 0; i < field.size(); ++i) {
    unsigned char letter = field[i];
    if (letter == '\\' && i + 3 < field.size()) {
      std::from_chars(field.data() + i + 1, field.data() + i + 4, letter, 8);
      i += 3;
    }
    path += static_cast<char>(letter);
  }
  return path;
}

/// From lines of "number:controllers:path". Version 2's line has no controllers.
std::optional<std::string_view> own_cgroup(std::string_view memberships,
                                           std::string_view controller) {
  for (const std::string_view line : split_at('\n', memberships)) {
    const auto fields = split_at(':', line);
    if (fields.size() >= 3 && list_holds(',', fields[1], controller)) {
      return line.substr(fields[0].size() + fields[1].size() + 2);
    }
  }
  return std::nullopt;
}

/// Where a cgroup lies in a mount that shows the hierarchy from `top` down, as a container's does:
/// "" for the top itself, "/a/b" below it, and nothing for one that is out of sight.
std::optional<std::string_view> path_below(std::string_view top, std::string_view cgroup) {
  if (top == "/") top = "";
  if (cgroup == "/") cgroup = "";
  if (!cgroup.starts_with(top)) return std::nullopt;
  cgroup.remove_prefix(top.size());
  if (!cgroup.empty() && (cgroup.front() != '/' || list_holds('/', cgroup, "..")))
    return std::nullopt;
  return cgroup;
}

struct CgroupFolder {
  std::string path;
  bool is_version_2;
  bool is_own;
};

/// The process's cgroup and its visible ancestors, in every mount that may hold this controller.
std::vector<CgroupFolder> cgroup_folders(std::string_view root, std::string_view controller) {
  const std::string memberships = file_contents(std::string(root) + "/proc/self/cgroup");
  const std::string mounts = file_contents(std::string(root) + "/proc/self/mountinfo");
  std::vector<CgroupFolder> folders;
  for (const std::string_view line : split_at('\n', mounts)) {
    // id parent device top mount-point options [tags...] - type source controllers
    const std::size_t dash = line.find(" - cgroup");
    if (dash == std::string_view::npos) continue;
    const auto mount = split_at(' ', line.substr(0, dash));
    const auto system = split_at(' ', line.substr(dash + 3));
    const bool is_version_2 = system.front() == "cgroup2";
    if (mount.size() < 5 || !(is_version_2 || list_holds(',', system.back(), controller))) continue;

    const auto cgroup = own_cgroup(memberships, is_version_2 ? "" : controller);
    const auto below = cgroup ? path_below(unescaped_path(mount[3]), *cgroup) : std::nullopt;
    if (!below) continue;
    const std::string mount_point = std::string(root) + unescaped_path(mount[4]);
    for (std::string_view path = *below;; path = path.substr(0, path.rfind('/'))) {
      folders.push_back({mount_point + std::string(path) + "/", is_version_2, path == *below});
      if (path.empty()) break;
    }
  }
  return folders;
}

double cpus_of_folder(const CgroupFolder& folder) {
  const std::string line = folder.is_version_2
                               ? file_contents(folder.path + "cpu.max")
                               : file_contents(folder.path + "cpu.cfs_quota_us") + " " +
                                     file_contents(folder.path + "cpu.cfs_period_us");
  const auto quota_and_period = split_at(' ', line);
  if (quota_and_period.size() != 2) return kInfinity;
  const double cpus = leading_limit(quota_and_period[0]) / leading_limit(quota_and_period[1]);
  return cpus > 0 ? std::ceil(cpus) : kInfinity;
}

double bytes_of_folder(const CgroupFolder& folder) {
  if (folder.is_version_2) return leading_limit(file_contents(folder.path + "memory.max"));
  // In version 1 a parent may leave its children out of its accounts.
  if (!folder.is_own && file_contents(folder.path + "memory.use_hierarchy").starts_with('0')) {
    return kInfinity;
  }
  const double limit = leading_limit(file_contents(folder.path + "memory.limit_in_bytes"));
  if (!folder.is_own) return limit;
  // This figure also covers the ancestors that a container cannot see.
  constexpr std::string_view kKey = "hierarchical_memory_limit ";
  const std::string statistics = file_contents(folder.path + "memory.stat");
  const std::size_t at = statistics.find(kKey);
  if (at == std::string::npos) return limit;
  return std::min(limit, leading_limit(std::string_view(statistics).substr(at + kKey.size())));
}

std::size_t cpus_in_affinity_mask() {
#ifdef __linux__
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) return CPU_COUNT(&allowed);
#endif
  return std::max(1U, std::thread::hardware_concurrency());
}

}  // namespace

double cgroup_cpus(std::string_view root) {
  double cpus = kInfinity;
  for (const auto& folder : cgroup_folders(root, "cpu"))
    cpus = std::min(cpus, cpus_of_folder(folder));
  return cpus;
}

double cgroup_bytes(std::string_view root) {
  double bytes = kInfinity;
  for (const auto& folder : cgroup_folders(root, "memory"))
    bytes = std::min(bytes, bytes_of_folder(folder));
  return bytes;
}

double RecentCpuQuota::get(std::string_view root, Clock::time_point now) {
  if (now.time_since_epoch().count() >= expiry_) {
    cpus_ = cgroup_cpus(root);  // Before the expiry, so that no other thread sees it unset.
    expiry_ = (now + std::chrono::seconds(1)).time_since_epoch().count();
  }
  return cpus_;
}

std::size_t usable_cpus() {
  static constinit RecentCpuQuota quota;
  const auto allowed = static_cast<double>(cpus_in_affinity_mask());
  return static_cast<std::size_t>(std::min(allowed, quota.get("", RecentCpuQuota::Clock::now())));
}

double usable_memory() {
  double limit = cgroup_bytes("");
#ifdef __unix__
  limit = std::min(limit, static_cast<double>(sysconf(_SC_PHYS_PAGES)) *
                              static_cast<double>(sysconf(_SC_PAGESIZE)));
  rlimit space{};
  if (getrlimit(RLIMIT_AS, &space) == 0 && space.rlim_cur != RLIM_INFINITY) {
    limit = std::min(limit, static_cast<double>(space.rlim_cur));
  }
#endif
  return limit;
}

}  // namespace riskalloc::detail
