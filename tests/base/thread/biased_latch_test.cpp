#include "base/thread/biased_latch.h"

#include <gtest/gtest.h>

#include <mutex>
#include <shared_mutex>
#include <thread>

namespace espalier {
namespace {

void read_until_biased(BiasedLatch& latch, Gallery& gallery) {
  for (size_t i = 0; i <= gallery.reads_to_bias(); ++i) {
    EXPECT_EQ(latch.try_visit(), nullptr);
    const std::shared_lock hold(latch);
    latch.note_read(gallery);
  }
}

TEST(BiasedLatch, AVisitKeepsOutAWriterThatOnlyTries) {
  Gallery gallery;
  BiasedLatch latch;
  read_until_biased(latch, gallery);
  Seat* first = latch.try_visit();
  ASSERT_NE(first, nullptr);
  EXPECT_FALSE(latch.try_lock());
  Seat* second = latch.try_visit();
  ASSERT_NE(second, nullptr);
  BiasedLatch::leave(*first);
  EXPECT_FALSE(latch.try_lock());
  BiasedLatch::leave(*second);
  ASSERT_TRUE(latch.try_lock());
  EXPECT_EQ(latch.try_visit(), nullptr);
  latch.unlock();
  read_until_biased(latch, gallery);
}

TEST(BiasedLatch, AWriterWaitsForVisitorsAndTurnsNewOnesAway) {
  Gallery gallery;
  BiasedLatch latch;
  read_until_biased(latch, gallery);
  Seat* seat = latch.try_visit();
  ASSERT_NE(seat, nullptr);
  std::atomic<bool> written = false;
  std::jthread writer([&] {
    const std::scoped_lock hold(latch);
    written = true;
  });
  while (Seat* another = latch.try_visit()) {
    BiasedLatch::leave(*another);
    std::this_thread::yield();
  }
  EXPECT_FALSE(written);
  BiasedLatch::leave(*seat);
  writer.join();
  EXPECT_TRUE(written);
}

TEST(BiasedLatch, ReadersNeverSeeHalfAChange) {
  constexpr int threads = 4;
  constexpr int turns = 20000;
  constexpr int reads_per_write = 400;
  Gallery gallery;
  BiasedLatch latch;
  std::array<int, 2> halves{};
  const auto work = [&] {
    for (int turn = 0; turn < turns; ++turn) {
      if (turn % reads_per_write == 0) {
        const std::scoped_lock hold(latch);
        ++halves[0];
        std::this_thread::yield();
        ++halves[1];
      } else if (Seat* seat = latch.try_visit()) {
        EXPECT_EQ(halves[0], halves[1]);
        BiasedLatch::leave(*seat);
      } else {
        const std::shared_lock hold(latch);
        EXPECT_EQ(halves[0], halves[1]);
        latch.note_read(gallery);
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
