// The program must be linked with --wrap=sched_getcpu, so that a thread can choose its shard.
#include "btree/log/ref_count_deltas.h"

#include <gtest/gtest.h>

#include <thread>

namespace {
thread_local int chosen_processor = -1;  // Negative means the real one.
}  // namespace

extern "C" int __real_sched_getcpu();
extern "C" [[gnu::used]] int __wrap_sched_getcpu() {
  return chosen_processor >= 0 ? chosen_processor : __real_sched_getcpu();
}

namespace espalier::btree {
namespace {

TEST(RefCountDeltas, AreListedAsAtOneMomentWhileAWriterMovesBetweenProcessors) {
  constexpr ColumnId column{7, 0};
  RefCountDeltas deltas;
  const std::jthread writer([&](const std::stop_token& stop) {
    for (chosen_processor = 0; !stop.stop_requested(); chosen_processor ^= 1) {
      deltas.add({column, 1, chosen_processor == 0 ? 1 : -1});
    }
  });
  while (deltas.size() == 0) std::this_thread::yield();
  for (int round = 0; round < 100'000; ++round) {
    for (const RefCountDelta& count : deltas.list(column)) {
      ASSERT_TRUE(count.delta == 0 || count.delta == 1) << count.delta;
    }
  }
}

}  // namespace
}  // namespace espalier::btree
