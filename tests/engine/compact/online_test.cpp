// Maintenance on real files, beside real threads that move money.
#include <espalier/espalier.h>

#include <thread>

#include "tests/support/expect.h"
#include "tests/support/temp_folder.h"
#include "tools/crashtest/bank.h"

namespace espalier::crashtest {
namespace {

class Online : public testing::Test {
 protected:
  Online() {
    must(bank::create(database_));
    for (std::size_t teller = 0; teller < bank::tellers; ++teller) {
      tellers_.emplace_back([this, teller](const std::stop_token& stop) {
        while (!stop.stop_requested()) {
          must(bank::transact(database_, teller, done_[teller] + 1));
          ++done_[teller];
        }
      });
    }
  }

  /// Returns once every teller has made this many more commits.
  void let_work(std::uint64_t commits) {
    for (std::atomic<std::uint64_t>& done : done_) {
      for (const std::uint64_t wanted = done + commits; done < wanted;) std::this_thread::yield();
    }
  }

  void expect_nothing_lost(const std::filesystem::path& path) {
    tellers_.clear();
    ASSERT_OK(database_.close());
    Database reopened = must(Database::open(path, {.mode = OpenMode::read_write}));
    const bank::Progress stored = must(bank::audit(reopened));
    for (std::size_t teller = 0; teller < bank::tellers; ++teller)
      EXPECT_EQ(stored[teller], done_[teller]);
  }

  TempFolder folder_;
  Database database_ = must(Database::open(
      folder_ / "0", {.cache_bytes = limits::min_cache_bytes, .checkpoint_bytes = 1 << 20}));
  std::array<std::atomic<std::uint64_t>, bank::tellers> done_{};
  std::vector<std::jthread> tellers_;
};

TEST_F(Online, CopiesAndRefreshedReadersHoldTheRightTotal) {
  Database reader = must(Database::open(folder_ / "0", {.mode = OpenMode::read_only}));
  for (int round = 1; round <= 5; ++round) {
    let_work(10);
    const std::filesystem::path copy = folder_ / std::to_string(round);
    ASSERT_OK(copy_database(folder_ / "0", copy));
    Database copied = must(Database::open(copy));
    const bank::Progress in_copy = must(bank::audit(copied));
    ASSERT_OK(reader.refresh());
    EXPECT_GE(must(bank::audit(reader))[0], in_copy[0]);
  }
  expect_nothing_lost(folder_ / "0");
}

TEST_F(Online, DefragmentAndLinearizeLoseNothing) {
  for (int round = 0; round < 3; ++round) {
    let_work(10);
    EXPECT_TRUE(must(database_.defragment({.spare_bytes = 1 << 20})).finished);
    EXPECT_TRUE(must(database_.linearize({.spare_bytes = 1})).finished);
  }
  expect_nothing_lost(folder_ / "0");
}

TEST_F(Online, WritersFollowEachMove) {
  for (int round = 1; round <= 5; ++round) {
    let_work(10);
    ASSERT_OK(database_.move_to(folder_ / std::to_string(round)));
    Database left_behind = must(Database::open(folder_ / std::to_string(round - 1)));
    EXPECT_OK(bank::audit(left_behind));
  }
  let_work(3);
  expect_nothing_lost(folder_ / "5");
}

}  // namespace
}  // namespace espalier::crashtest
