#include <sched.h>
#include <unistd.h>

#include <boost/test/unit_test.hpp>
#include <chrono>
#include <cmath>
#include <filesystem>
#include <fstream>
#include <string>

#include "core/limits.hpp"
#include "core/runner.hpp"

/// A made-up root folder, with the /proc and /sys that a test gives it.
class MadeUpSystem {
 public:
  MadeUpSystem() { std::filesystem::create_directories(root); }
  ~MadeUpSystem() {
    std::error_code ignored;
    std::filesystem::remove_all(root, ignored);
  }

  void write(const std::string& path, const std::string& text) const {
    std::filesystem::create_directories(std::filesystem::path(root + path).parent_path());
    std::ofstream(root + path) << text << '\n';
  }
  void place(const std::string& memberships, const std::string& mounts) const {
    write("/proc/self/cgroup", memberships);
    write("/proc/self/mountinfo",
          "22 1 8:1 / / rw,relatime shared:1 - ext4 /dev/sda1 rw\n" + mounts);
  }
  void place_in_version_2(const std::string& cgroup, const std::string& top = "/") const {
    place("0::" + cgroup, "30 22 0:26 " + top + " /cg rw shared:4 master:1 - cgroup2 cgroup2 rw");
  }
  double cpus() const { return riskalloc::detail::cgroup_cpus(root); }
  double bytes() const { return riskalloc::detail::cgroup_bytes(root); }

  std::string root =
      std::filesystem::temp_directory_path() / ("riskalloc-limits-" + std::to_string(getpid()));
};

BOOST_FIXTURE_TEST_SUITE(limits, MadeUpSystem)

BOOST_AUTO_TEST_CASE(the_tightest_ancestor_counts_and_a_sibling_does_not) {
  place_in_version_2("/jobs/job:7/step");
  write("/cg/jobs/cpu.max", "250000 100000");
  write("/cg/jobs/memory.max", "8000000000");
  write("/cg/jobs/job:7/cpu.max", "400000 50000");
  write("/cg/jobs/job:7/memory.max", "3000000000");
  write("/cg/jobs/job:7/step/cpu.max", "max 100000");
  write("/cg/jobs/job:7/step/memory.max", "max");
  write("/cg/jobs/other/cpu.max", "1000 100000");
  write("/cg/jobs/other/memory.max", "1000");
  BOOST_CHECK_EQUAL(cpus(), 3);
  BOOST_CHECK_EQUAL(bytes(), 3e9);
  place_in_version_2("/jobs/other");
  BOOST_CHECK_EQUAL(cpus(), 1);
  BOOST_CHECK_EQUAL(bytes(), 1000);
}

BOOST_AUTO_TEST_CASE(each_controller_of_version_1_has_its_own_place) {
  place("5:cpuset:/wrong\n4:memory:/batch/42\n3:cpuacct,cpu:/slice\n1:name=systemd:/wrong\n0::/",
        "31 22 0:27 / /cg/set rw - cgroup cgroup rw,cpuset\n"
        "32 22 0:28 / /cg/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
        "33 22 0:29 / /cg/the\\040memory rw - cgroup none rw,memory\n"
        "34 22 0:30 / /cg/unified rw - cgroup2 cgroup2 rw");
  for (const std::string folder :
       {"/cg/set/slice", "/cg/cpu,cpuacct/wrong", "/cg/cpu,cpuacct/slice", "/cg/cpu,cpuacct"}) {
    write(folder + "/cpu.cfs_quota_us", "10000");
    write(folder + "/cpu.cfs_period_us", "50000");
  }
  write("/cg/cpu,cpuacct/cpu.cfs_quota_us", "-1");
  write("/cg/cpu,cpuacct/slice/cpu.cfs_quota_us", "200000");
  write("/cg/the memory/batch/42/memory.limit_in_bytes", "7000000000");
  write("/cg/the memory/batch/memory.limit_in_bytes", "5000000000");
  write("/cg/the memory/memory.limit_in_bytes", "9223372036854771712");
  BOOST_CHECK_EQUAL(cpus(), 4);
  BOOST_CHECK_EQUAL(bytes(), 5e9);
  write("/cg/the memory/batch/memory.use_hierarchy", "0");
  BOOST_CHECK_EQUAL(bytes(), 7e9);
}

BOOST_AUTO_TEST_CASE(a_container_sees_the_hierarchy_from_its_own_top) {
  write("/cg/cpu.max", "600000 100000");
  write("/cg/worker/cpu.max", "150000 100000");
  write("/cg/pods/a/cpu.max", "100000 100000");
  write("/cpu.max", "100000 100000");
  place_in_version_2("/");
  BOOST_CHECK_EQUAL(cpus(), 6);
  place_in_version_2("/pods/a", "/pods/a");
  BOOST_CHECK_EQUAL(cpus(), 6);
  place_in_version_2("/pods/a/worker", "/pods/a");
  BOOST_CHECK_EQUAL(cpus(), 2);

  place("4:memory:/pods/a", "33 22 0:29 /pods/a /cg ro - cgroup cgroup rw,memory");
  write("/cg/memory.limit_in_bytes", "9223372036854771712");
  write("/cg/memory.stat", "cache 0\nhierarchical_memory_limit 2000000000\ntotal_cache 0");
  BOOST_CHECK_EQUAL(bytes(), 2e9);
}

BOOST_AUTO_TEST_CASE(the_limits_of_other_cgroups_do_not_count) {
  write("/cg/cpu.max", "100000 100000");
  place_in_version_2("/pods/ab", "/pods/a");
  BOOST_CHECK(std::isinf(cpus()));
  place_in_version_2("/elsewhere", "/pods/a");
  BOOST_CHECK(std::isinf(cpus()));
  place_in_version_2("/../outside");
  BOOST_CHECK(std::isinf(cpus()));
}

BOOST_AUTO_TEST_CASE(absent_and_garbled_files_set_no_limit) {
  BOOST_CHECK(std::isinf(cpus()) && std::isinf(bytes()));
  place("nonsense\n0:\n::", " - cgroup\n1 2 - cgroup2\n1 2 3 / /cg\\04 - cgroup2");
  BOOST_CHECK(std::isinf(cpus()) && std::isinf(bytes()));
  place_in_version_2("/");
  for (const char* text :
       {"", "max", "100000", "0 0", "0 100000", "100000 0", "100000 x", "-1 100000"}) {
    write("/cg/cpu.max", text);
    BOOST_CHECK_MESSAGE(std::isinf(cpus()), text);
  }
}

BOOST_AUTO_TEST_CASE(the_quota_is_read_again_after_a_second) {
  using std::chrono::milliseconds;
  riskalloc::detail::RecentCpuQuota quota;
  const auto start = std::chrono::steady_clock::now();
  place_in_version_2("/");
  write("/cg/cpu.max", "200000 100000");
  BOOST_CHECK_EQUAL(quota.get(root, start), 2);
  write("/cg/cpu.max", "500000 100000");
  BOOST_CHECK_EQUAL(quota.get(root, start + milliseconds(999)), 2);
  BOOST_CHECK_EQUAL(quota.get(root, start + milliseconds(1000)), 5);
}

#ifdef __linux__
BOOST_AUTO_TEST_CASE(threads_follow_the_affinity_mask_unless_they_are_given) {
  cpu_set_t before;
  BOOST_REQUIRE_EQUAL(sched_getaffinity(0, sizeof before, &before), 0);
  cpu_set_t one;
  CPU_ZERO(&one);
  CPU_SET(sched_getcpu(), &one);
  BOOST_REQUIRE_EQUAL(sched_setaffinity(0, sizeof one, &one), 0);
  BOOST_CHECK_EQUAL(riskalloc::detail::Runner({}).threads(), 1U);
  BOOST_CHECK_EQUAL(riskalloc::detail::Runner({.threads = 3}).threads(), 3U);
  BOOST_REQUIRE_EQUAL(sched_setaffinity(0, sizeof before, &before), 0);
}
#endif

BOOST_AUTO_TEST_SUITE_END()
