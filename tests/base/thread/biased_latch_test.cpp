#include "base/thread/biased_latch.h"

#include <gtest/gtest.h>

#include <mutex>
#include <shared_mutex>
#include <thread>

namespace espalier {
namespace {

void read_until_biased(BiasedLatch& latch, ReaderTable& reader_table) {
  for (size_t i = 0; i <= reader_table.reads_to_bias(); ++i) {
    EXPECT_EQ(latch.try_lock_biased(), nullptr);
    const std::shared_lock hold(latch);
    latch.note_read(reader_table);
  }
}

TEST(BiasedLatch, AVisitKeepsOutAWriterThatOnlyTries) {
  ReaderTable reader_table;
  BiasedLatch latch;
  read_until_biased(latch, reader_table);
  ReaderSlot* first = latch.try_lock_biased();
  ASSERT_NE(first, nullptr);
  EXPECT_FALSE(latch.try_lock());
  ReaderSlot* second = latch.try_lock_biased();
  ASSERT_NE(second, nullptr);
  BiasedLatch::unlock_biased(*first);
  EXPECT_FALSE(latch.try_lock());
  BiasedLatch::unlock_biased(*second);
  ASSERT_TRUE(latch.try_lock());
  EXPECT_EQ(latch.try_lock_biased(), nullptr);
  latch.unlock();
  read_until_biased(latch, reader_table);
}

TEST(BiasedLatch, AWriterWaitsForVisitorsAndTurnsNewOnesAway) {
  ReaderTable reader_table;
  BiasedLatch latch;
  read_until_biased(latch, reader_table);
  ReaderSlot* slot = latch.try_lock_biased();
  ASSERT_NE(slot, nullptr);
  std::atomic<bool> written = false;
  std::jthread writer([&] {
    const std::scoped_lock hold(latch);
    written = true;
  });
  while (ReaderSlot* another = latch.try_lock_biased()) {
    BiasedLatch::unlock_biased(*another);
    std::this_thread::yield();
  }
  EXPECT_FALSE(written);
  BiasedLatch::unlock_biased(*slot);
  writer.join();
  EXPECT_TRUE(written);
}

TEST(BiasedLatch, ReadersNeverSeeHalfAChange) {
  constexpr int threads = 4;
  constexpr int turns = 20000;
  constexpr int reads_per_write = 400;
  ReaderTable reader_table;
  BiasedLatch latch;
  std::array<int, 2> halves{};
  const auto work = [&] {
    for (int turn = 0; turn < turns; ++turn) {
      if (turn % reads_per_write == 0) {
        const std::scoped_lock hold(latch);
        ++halves[0];
        std::this_thread::yield();
        ++halves[1];
      } else if (ReaderSlot* slot = latch.try_lock_biased()) {
        EXPECT_EQ(halves[0], halves[1]);
        BiasedLatch::unlock_biased(*slot);
      } else {
        const std::shared_lock hold(latch);
        EXPECT_EQ(halves[0], halves[1]);
        latch.note_read(reader_table);
      }
    }
  };
  std::vector<std::jthread> workers(threads);
  for (std::jthread& worker : workers) worker = std::jthread(work);
  workers.clear();
  EXPECT_EQ(halves[1], threads * turns / reads_per_write);
}

}  // namespace
}  // namespace espalier
