#include "base/thread/helper_thread.h"

#include <gtest/gtest.h>

#include <thread>

namespace espalier {
namespace {

cpu_set_t affinity_of_this_thread() {
  cpu_set_t mask{};
  EXPECT_EQ(::sched_getaffinity(0, sizeof mask, &mask), 0);
  return mask;
}

void expect_helper_with_the_same_affinity() {
  const cpu_set_t before = affinity_of_this_thread();
  cpu_set_t of_helper{};
  {
    const HelperThread helper([&] { of_helper = affinity_of_this_thread(); });
    EXPECT_TRUE(helper.has_started());
  }
  const cpu_set_t after = affinity_of_this_thread();
  EXPECT_TRUE(CPU_EQUAL(&of_helper, &before));
  EXPECT_TRUE(CPU_EQUAL(&after, &before));
}

TEST(HelperThread, WorksWhereverItsCreatorMay) { expect_helper_with_the_same_affinity(); }

TEST(HelperThread, StartsOnASingleProcessorToo) {
  const std::jthread confined([] {
    cpu_set_t one{};
    CPU_SET(static_cast<std::size_t>(::sched_getcpu()), &one);
    ASSERT_EQ(::sched_setaffinity(0, sizeof one, &one), 0);
    expect_helper_with_the_same_affinity();
  });
}

}  // namespace
}  // namespace espalier
