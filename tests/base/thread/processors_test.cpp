#include "base/thread/processors.h"

#include <gtest/gtest.h>
#include <sched.h>

#include <fstream>
#include <thread>

#include "base/thread/per_processor.h"
#include "tests/support/temp_folder.h"

namespace espalier {
namespace {

/// The kernel's files, as they look under various container runtimes.
class Quota : public testing::Test {
 protected:
  void write(const std::string& name, std::string_view text) {
    const std::filesystem::path path = root_ / name;
    std::filesystem::create_directories(path.parent_path());
    std::ofstream(path) << text;
  }
  std::optional<unsigned> quota() { return processor_quota(root_.path()); }

  TempFolder root_;
};

TEST_F(Quota, IsTheTightestOnTheWayToTheRootInVersion2) {
  EXPECT_EQ(quota(), std::nullopt);
  write("proc/self/mountinfo",
        "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n"
        "30 22 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n");
  write("proc/self/cgroup", "0::/pods/a:b/app\n");
  write("sys/fs/cgroup/pods/a:b/app/cpu.max", "max 100000\n");
  write("sys/fs/cgroup/pods/other/cpu.max", "100000 100000\n");
  EXPECT_EQ(quota(), std::nullopt);
  write("sys/fs/cgroup/pods/a:b/app/cpu.max", "400000 100000\n");
  EXPECT_EQ(quota(), 4U);
  write("sys/fs/cgroup/pods/cpu.max", "125000 50000\n");
  EXPECT_EQ(quota(), 3U);
  write("sys/fs/cgroup/cpu.max", "1000 100000\n");
  EXPECT_EQ(quota(), 1U);
}

TEST_F(Quota, IsFoundInAContainersOwnNamespace) {
  write("proc/self/mountinfo", "30 22 0:26 / /control\\040groups ro - cgroup2 cgroup rw\n");
  write("proc/self/cgroup", "0::/\n");
  write("control groups/cpu.max", "200000 100000\n");
  EXPECT_EQ(quota(), 2U);
  write("proc/self/cgroup", "0::/../elsewhere\n");
  EXPECT_EQ(quota(), std::nullopt);
}

TEST_F(Quota, IsFoundInVersion1WhereOnlyTheContainersGroupIsMounted) {
  write("proc/self/mountinfo",
        "31 22 0:27 /box/7 /sys/fs/cgroup/cpuset ro - cgroup cgroup rw,cpuset\n"
        "32 22 0:28 /box/7 /sys/fs/cgroup/cpu,cpuacct ro master:9 - cgroup cgroup rw,cpu,cpuacct\n"
        "33 22 0:29 / /sys/fs/cgroup/unified ro - cgroup2 cgroup2 rw\n");
  write("proc/self/cgroup", "5:cpuset:/other\n4:cpu,cpuacct:/box/7\n0::/\n");
  write("sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us", "100000\n");
  write("sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us", "-1\n");
  EXPECT_EQ(quota(), std::nullopt);
  write("sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us", "150000\n");
  EXPECT_EQ(quota(), 2U);
  write("sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us", "0\n");
  EXPECT_EQ(quota(), std::nullopt);
}

TEST(Processors, AnAffinityMaskLimitsThreadsButNotTablesByProcessorNumber) {
  struct Shard {};
  const std::size_t shards = PerProcessor<Shard>().size();
  std::jthread([&] {
    cpu_set_t only_this{};
    CPU_SET(static_cast<std::size_t>(sched_getcpu()), &only_this);
    ASSERT_EQ(sched_setaffinity(0, sizeof only_this, &only_this), 0);
    EXPECT_EQ(usable_processors(), 1U);
    EXPECT_EQ(PerProcessor<Shard>().size(), shards);
  }).join();
}

TEST(Processors, WithoutAMaskOrAQuotaAllAreUsable) {
  cpu_set_t allowed{};
  ASSERT_EQ(sched_getaffinity(0, sizeof allowed, &allowed), 0);
  const auto count = static_cast<unsigned>(CPU_COUNT(&allowed));
  EXPECT_EQ(usable_processors(), std::min(count, processor_quota().value_or(count)));
}

}  // namespace
}  // namespace espalier
