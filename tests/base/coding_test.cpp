#include <gtest/gtest.h>

#include <mutex>
#include <shared_mutex>
#include <thread>
#include <vector>

#include "base/bytes.h"
#include "base/checksum.h"
#include "base/thread/latch.h"

namespace espalier {
namespace {

TEST(Checksum, KeepsTheValuesThatFilesHold) {
  EXPECT_EQ(checksum(""), 0x2d06800538d394c2U);
  EXPECT_EQ(checksum("abc"), 0x78af5f94892f3950U);
  EXPECT_NE(checksum("abc", 1), checksum("abc"));
}

TEST(Bytes, NumbersReadBackAtEveryLength) {
  for (int bits = 0; bits < 64; ++bits) {
    for (const uint64_t number : {uint64_t{1} << bits, ~uint64_t{0} >> bits, uint64_t{0}}) {
      std::string bytes;
      append_varint(bytes, number);
      EXPECT_EQ(bytes.size(), varint_size(number));
      ByteReader in(bytes);
      EXPECT_EQ(in.varint(), number);
      EXPECT_TRUE(in.done());
      EXPECT_EQ(zigzag(unzigzag(number)), number);
    }
  }
}

TEST(Bytes, AReaderFailsForGoodOnBadInput) {
  for (const std::string& bad :
       {std::string("\x80"), std::string(11, '\x80'), std::string("\5ab")}) {
    ByteReader in(bad);
    EXPECT_EQ(in.sized(), "");
    EXPECT_FALSE(in.ok());
    EXPECT_EQ(in.fixed<uint8_t>(), 0);
  }
  ByteReader too_wide("\x80\x02");
  too_wide.varint<uint8_t>();
  EXPECT_FALSE(too_wide.ok());
}

TEST(Bytes, AnyOneByteMakesStringsDiffer) {
  for (size_t size = 0; size < 40; ++size) {
    const std::string text(size, 'a');
    EXPECT_TRUE(same_bytes(text, std::string(text)));
    EXPECT_FALSE(same_bytes(text, text + 'a'));
    for (size_t at = 0; at < size; ++at) {
      EXPECT_FALSE(same_bytes(text, std::string(text).replace(at, 1, "b"))) << size << ' ' << at;
    }
  }
}

TEST(Latch, SharesAndExcludes) {
  Latch latch;
  ASSERT_TRUE(latch.try_lock_shared());
  EXPECT_TRUE(latch.try_lock_shared());
  EXPECT_FALSE(latch.try_lock());
  latch.unlock_shared();
  latch.unlock_shared();
  ASSERT_TRUE(latch.try_lock());
  EXPECT_FALSE(latch.try_lock_shared());
  latch.unlock();
}

TEST(Latch, AWaitingWriterKeepsNewReadersOut) {
  Latch latch;
  latch.lock_shared();
  std::jthread writer([&] { const std::scoped_lock held(latch); });
  while (latch.try_lock_shared()) latch.unlock_shared();
  latch.unlock_shared();
  writer.join();
  EXPECT_TRUE(latch.try_lock_shared());
}

TEST(Latch, ReadersNeverSeeHalfAChange) {
  Latch latch;
  std::pair<int, int> halves;
  std::vector<std::jthread> threads(8);
  for (std::jthread& thread : threads) {
    thread = std::jthread([&] {
      for (int i = 0; i < 2000; ++i) {
        if (i % 4 == 0) {
          const std::scoped_lock held(latch);
          ++halves.first;
          if (i % 200 == 0) std::this_thread::yield();
          ++halves.second;
        } else {
          const std::shared_lock held(latch);
          ASSERT_EQ(halves.first, halves.second);
        }
      }
    });
  }
  threads.clear();
  EXPECT_EQ(halves.second, 8 * 500);
}

}  // namespace
}  // namespace espalier
