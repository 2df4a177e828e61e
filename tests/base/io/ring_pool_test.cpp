#include "base/io/ring_pool.h"

#include <fcntl.h>
#include <gtest/gtest.h>
#include <sys/epoll.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <future>
#include <latch>
#include <optional>

#include "tests/support/temp_folder.h"

namespace espalier {
namespace {

class Rings : public testing::Test {
 protected:
  void SetUp() override {
    if (!pool_->available()) GTEST_SKIP() << "the kernel refuses io_uring";
  }
  void TearDown() override { ::close(file_); }

  /// The bytes that a batch of writes transferred.
  std::size_t write_batch() {
    const std::array<WriteRequest, 2> writes = {{{0, "abc"}, {3, "de"}}};
    std::array<std::size_t, 2> done{};
    pool_->transfer(file_, writes, done);
    return done[0] + done[1];
  }

  /// Waits as an event loop does, and gives the error if there is one. The kernel tears a ring down
  /// some tens of milliseconds after it is closed, and there is no event for that to wait for.
  static int error_of_idle_wait() {
    const int poller = ::epoll_create1(EPOLL_CLOEXEC);
    epoll_event event{};
    const int error = ::epoll_wait(poller, &event, 1, 300) < 0 ? errno : 0;
    ::close(poller);
    return error;
  }

  TempFolder folder_;
  int file_ = ::open((folder_ / "file").c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600);
  std::optional<RingPool> pool_{std::in_place};
};

TEST_F(Rings, ClosingInterruptsNoThreadThatUsedThem) {
  std::latch used(1);
  std::future<int> other = std::async(std::launch::async, [&] {
    EXPECT_EQ(write_batch(), 5U);
    used.count_down();
    return error_of_idle_wait();
  });
  used.wait();
  EXPECT_EQ(write_batch(), 5U);
  pool_.reset();
  EXPECT_EQ(error_of_idle_wait(), 0);
  EXPECT_EQ(other.get(), 0);
}

TEST_F(Rings, ABatchOfReadsGoesOnAfterThoseThatAreCached) {
  ASSERT_EQ(write_batch(), 5U);
  std::array<std::string, 3> into = {"??", "???", "??"};
  // The second read is short, so it and the third are left to the ring.
  const std::array<ReadRequest, 3> reads = {{{0, into[0]}, {3, into[1]}, {1, into[2]}}};
  std::array<std::size_t, 3> done{};
  pool_->transfer(file_, reads, done);
  EXPECT_EQ(done, (std::array<std::size_t, 3>{2, 2, 2}));
  EXPECT_EQ(into, (std::array<std::string, 3>{"ab", "de?", "bc"}));
}

TEST_F(Rings, AForkedChildNeitherUsesThemNorWaitsForTheirThreads) {
  const pid_t child = ::fork();
  ASSERT_GE(child, 0);
  if (child == 0) {
    const std::size_t written = write_batch();
    pool_.reset();
    ::_exit(written == 0 ? 0 : 1);
  }
  int status = -1;
  ASSERT_EQ(::waitpid(child, &status, 0), child);
  EXPECT_EQ(status, 0);
  EXPECT_EQ(write_batch(), 5U);
}

}  // namespace
}  // namespace espalier
