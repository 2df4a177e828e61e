#include <fcntl.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <csignal>
#include <cstddef>
#include <functional>
#include <numeric>
#include <random>
#include <thread>
#include <vector>

#include "base/fork_mark.h"
#include "base/io/system_files.h"
#include "tests/support/temp_folder.h"

namespace espalier {
namespace {

using testing::HasSubstr;
using testing::Not;

struct alignas(block_size) Block {
  std::array<char, block_size> bytes{};
  friend bool operator==(const Block&, const Block&) = default;
  [[nodiscard]] std::string_view view() const { return {bytes.data(), bytes.size()}; }
};

// Writes random blocks in shuffled batches, some larger than a ring, and reads them all back.
void round_trip(File& file, unsigned seed, std::uint64_t base = 0) {
  std::mt19937 random(seed);
  std::vector<Block> model(200);
  std::vector<std::size_t> order(model.size());
  std::iota(order.begin(), order.end(), 0);
  for (const std::size_t count : {150U, 1U, 2U, 64U, 65U}) {
    std::shuffle(order.begin(), order.end(), random);
    std::vector<WriteRequest> writes;
    for (const std::size_t block : std::span(order).first(count)) {
      model[block].bytes.fill(static_cast<char>(random()));
      model[block].bytes[random() % block_size] = '!';
      writes.push_back({base + (block * block_size), model[block].view()});
    }
    ASSERT_TRUE(file.write(writes));
  }
  ASSERT_TRUE(file.sync());
  std::vector<Block> found(model.size());
  std::vector<ReadRequest> reads;
  for (const std::size_t block : order) {
    found[block].bytes.fill('?');
    reads.push_back({base + (block * block_size), found[block].bytes});
  }
  ASSERT_TRUE(file.read(reads));
  EXPECT_TRUE(found == model);
}

// Runs checks that change the whole process in a forked copy of it.
void in_child(const std::function<void()>& checks) {
  ASSERT_EQ(std::fflush(nullptr), 0);
  const pid_t child = ::fork();
  ASSERT_GE(child, 0);
  if (child == 0) {
    checks();
    ::_exit(std::fflush(nullptr) != 0 || testing::Test::HasFailure() ? 1 : 0);
  }
  int status = -1;
  ASSERT_EQ(::waitpid(child, &status, 0), child);
  EXPECT_EQ(status, 0);
}

// From now on the kernel fails a system call: always, or when its third argument has these bits.
void refuse(unsigned call, unsigned error, unsigned bits = 0) {
  std::array<sock_filter, 7> steps = {{
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, call, 0, 4),
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, args[2])),
      BPF_STMT(BPF_ALU | BPF_AND | BPF_K, bits),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, bits, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | error),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
  }};
  const sock_fprog program{steps.size(), steps.data()};
  ASSERT_EQ(::prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), 0);
  ASSERT_EQ(::prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program), 0);
}

template <class T>
std::optional<ErrorCode> error_of(const Result<T>& result) {
  return result ? std::nullopt : std::optional(result.error().code());
}

class FileTest : public testing::TestWithParam<IoBackend> {
 protected:
  // Each call makes its own file system, so that a forked child has rings of its own.
  std::unique_ptr<File> open(std::string_view name, FileOptions options = {FileAccess::create}) {
    files_.push_back(system_files(GetParam()));
    return files().open(folder_ / name, options).value();
  }
  FileSystem& files() { return *files_.back(); }

  void check_scratch() {
    const auto file = files().open_scratch(folder_.path()).value();
    round_trip(*file, 1);
    EXPECT_TRUE(std::filesystem::is_empty(folder_.path()));
    EXPECT_EQ(error_of(files().open_scratch(folder_ / "missing")), ErrorCode::not_found);
  }

  void check_staging_files() {
    const auto staging = files().open_staging(folder_ / "a", false).value();
    auto rival = files().open_staging(folder_ / "a", false).value();
    ASSERT_TRUE(staging->write_at(0, "whole"));
    EXPECT_FALSE(std::filesystem::exists(folder_ / "a"));
    ASSERT_TRUE(staging->publish());
    std::ignore = files().open(folder_ / "b", {FileAccess::create}).value();
    EXPECT_EQ(std::filesystem::status(folder_ / "a").permissions(),
              std::filesystem::status(folder_ / "b").permissions());
    ASSERT_TRUE(files().remove(folder_ / "b"));
    EXPECT_EQ(error_of(rival->publish()), ErrorCode::already_exists);
    EXPECT_EQ(open("a")->size(), 5U);
    rival.reset();
    ASSERT_TRUE(files().remove(folder_ / "a"));
    EXPECT_TRUE(std::filesystem::is_empty(folder_.path()));
  }

  void check_sizes() {
    const auto file = open("a");
    ASSERT_TRUE(file->write_at(0, "abcdef"));
    ASSERT_TRUE(file->grow(100'000));
    ASSERT_TRUE(file->grow(10));
    EXPECT_EQ(file->size(), 100'000U);
    ASSERT_TRUE(file->truncate(3));
    std::string bytes(5, '?');
    ASSERT_TRUE(file->read_at(0, bytes));
    EXPECT_EQ(bytes, std::string("abc\0\0", 5));
  }

  // Another thread makes a ring at addresses that `earlier` has given up. ThreadSanitizer sees no
  // order between the two, so it objects if it has not been shown that the memory changed hands.
  void use_ring_after(const std::function<void()>& earlier) {
    const auto file = open("a");
    std::atomic<int> step = 0;
    const auto await = [&](int wanted) {
      while (step.load(std::memory_order_relaxed) != wanted) std::this_thread::yield();
    };
    const std::jthread later([&] {
      step.store(1, std::memory_order_relaxed);
      await(2);
      round_trip(*file, 1);
    });
    await(1);
    earlier();
    step.store(2, std::memory_order_relaxed);
  }

  TempFolder folder_;
  std::vector<std::shared_ptr<FileSystem>> files_{system_files(GetParam())};
};

INSTANTIATE_TEST_SUITE_P(Backends, FileTest,
                         testing::Values(IoBackend::automatic, IoBackend::portable));

TEST_P(FileTest, BatchesRoundTrip) {
  round_trip(*open("cached"), 1);
  round_trip(*open("direct", {FileAccess::create, true}), 2);
}

TEST_P(FileTest, MoreThreadsThanRings) {
  const auto file = open("a", {FileAccess::create, true});
  std::vector<std::jthread> threads;
  threads.reserve(12);
  for (unsigned i = 0; i < 12; ++i) {
    threads.emplace_back([&, i] { round_trip(*file, i, std::uint64_t{i} << 20); });
  }
}

TEST_P(FileTest, ARingDoesNotRaceWithAnEarlierRing) {
  use_ring_after([&] {
    const auto own_files = system_files(GetParam());
    round_trip(*own_files->open(folder_ / "b", {FileAccess::create}).value(), 1);
  });
}

TEST_P(FileTest, ARingDoesNotRaceWithEarlierMemory) {
  use_ring_after([] {
    const std::array marks = {ForkMark::make(), ForkMark::make(), ForkMark::make()};
    for (const auto& mark : marks) EXPECT_FALSE(mark.value().in_forked_child());
  });
}

TEST_P(FileTest, ReadsZerosPastAnUnalignedEnd) {
  ASSERT_TRUE(open("a")->write_at(0, "abc"));
  const auto file = open("a", {FileAccess::read, true});
  const std::string backend = file->backend();
  std::vector<Block> found(2);
  for (Block& block : found) block.bytes.fill('?');
  const std::array<ReadRequest, 2> reads = {{{0, found[0].bytes}, {block_size, found[1].bytes}}};
  ASSERT_TRUE(file->read(reads));
  EXPECT_TRUE(found == (std::vector<Block>{{{'a', 'b', 'c'}}, {}}));
  EXPECT_EQ(file->backend(), backend);
}

TEST_P(FileTest, GrowsAndTruncates) { check_sizes(); }
TEST_P(FileTest, ScratchFilesHaveNoName) { check_scratch(); }
TEST_P(FileTest, AStagingFileAppearsOnlyWhenPublished) { check_staging_files(); }

TEST_P(FileTest, AForkIsSpottedWhereMemoryCannotBeWiped) {
  in_child([&] {
    refuse(SYS_madvise, EINVAL);
    const auto file = open("a");
    EXPECT_TRUE(file->write_at(0, "parent"));
    in_child([&] { EXPECT_EQ(error_of(file->write_at(0, "child")), ErrorCode::io); });
  });
}

TEST_P(FileTest, GrowsWithoutFallocate) {
  in_child([&] {
    refuse(SYS_fallocate, EOPNOTSUPP);
    check_sizes();
    EXPECT_TRUE(open("a")->reserve(100'000));
  });
}

TEST_P(FileTest, PublishesWithNeitherTmpfileNorRenameat2) {
  in_child([&] {
    refuse(SYS_renameat2, EINVAL);
    refuse(SYS_openat, EOPNOTSUPP, O_TMPFILE);
    check_staging_files();
  });
}

TEST_P(FileTest, MakesScratchFilesWithoutTmpfile) {
  in_child([&] {
    refuse(SYS_openat, EOPNOTSUPP, O_TMPFILE);
    check_scratch();
    check_staging_files();
  });
}

TEST_P(FileTest, OpensOnlyRegularFiles) {
  ASSERT_EQ(::mkfifo((folder_ / "pipe").c_str(), 0600), 0);
  for (const auto& path : {folder_ / "pipe", folder_.path()}) {
    const auto file = files().open(path, {});
    ASSERT_EQ(error_of(file), ErrorCode::invalid_argument);
    EXPECT_THAT(file.error().message(), HasSubstr(path.native() + ": it is not a regular file"));
  }
  EXPECT_EQ(error_of(files().open(folder_ / "a", {FileAccess::write})), ErrorCode::not_found);
  EXPECT_TRUE(files().remove(folder_ / "a"));
  EXPECT_TRUE(files().sync_folder(folder_.path()));
  EXPECT_TRUE(files().sync_folder(""));
}

TEST_P(FileTest, NeverTakesAStandardStream) {
  in_child([&] {
    ::close(STDIN_FILENO);
    const auto file = open("a");
    EXPECT_EQ(::fcntl(STDIN_FILENO, F_GETFD), -1);
  });
}

TEST_P(FileTest, LocksBelongToOneFile) {
  auto first = open("a");
  const auto second = open("a");
  EXPECT_EQ(first->try_lock(7, RangeLock::exclusive), true);
  EXPECT_EQ(first->try_lock(9, RangeLock::shared), true);
  open("a").reset();  // This would end a classic POSIX lock.
  EXPECT_EQ(second->try_lock(7, RangeLock::shared), false);
  EXPECT_EQ(second->try_lock(9, RangeLock::exclusive), false);
  EXPECT_EQ(second->try_lock(9, RangeLock::shared), true);
  EXPECT_EQ(second->is_locked(0, 7), false);
  EXPECT_EQ(second->is_locked(8, UINT64_MAX), true);
  EXPECT_EQ(first->is_locked(7, 1), false);
  ASSERT_TRUE(first->unlock(9));
  EXPECT_EQ(second->is_locked(8, UINT64_MAX), false);
  first.reset();
  EXPECT_EQ(second->try_lock(7, RangeLock::exclusive), true);
}

TEST_P(FileTest, AForkedChildCanNeitherWriteNorUnlock) {
  auto file = open("a");
  ASSERT_EQ(file->try_lock(0, RangeLock::exclusive), true);
  in_child([&] {
    EXPECT_FALSE(file->write_at(0, "child"));
    EXPECT_FALSE(file->grow(10));
    EXPECT_FALSE(file->truncate(10));
    EXPECT_FALSE(file->unlock(0));
    file.reset();
  });
  EXPECT_EQ(file->size(), 0U);
  EXPECT_EQ(open("a")->is_locked(0, 1), true);
}

TEST_P(FileTest, ASizeLimitIsDiskFullAndRaisesNoSignal) {
  in_child([&] {
    const auto large = open("large");
    ASSERT_TRUE(large->grow(3'000'000));
    const rlimit limit{1'000'000, 1'000'000};
    ASSERT_EQ(::setrlimit(RLIMIT_FSIZE, &limit), 0);
    const auto file = open("a");
    EXPECT_EQ(file->room(), 1'000'000U);
    EXPECT_EQ(error_of(file->grow(1'000'001)), ErrorCode::disk_full);
    EXPECT_EQ(error_of(file->reserve(1'000'001)), ErrorCode::disk_full);
    EXPECT_EQ(error_of(file->truncate(1'000'001)), ErrorCode::disk_full);
    const std::array<WriteRequest, 2> writes = {{{0, "fits"}, {999'998, "does not"}}};
    EXPECT_EQ(error_of(file->write(writes)), ErrorCode::disk_full);
    EXPECT_EQ(file->size(), 0U);
    EXPECT_TRUE(file->write_at(999'996, "fits"));
    EXPECT_EQ(error_of(large->write_at(2'000'000, "within the file")), ErrorCode::disk_full);
    EXPECT_TRUE(large->truncate(2'000'000));
  });
}

TEST_P(FileTest, AReservationIsInvisibleAndEndsWithTruncation) {
  constexpr std::int64_t mebibyte = 1 << 20;
  const auto file = open("a");
  const auto allocated = [&] {
    struct stat status{};
    EXPECT_EQ(::stat((folder_ / "a").c_str(), &status), 0);
    return status.st_blocks * S_BLKSIZE / mebibyte;
  };
  ASSERT_TRUE(file->write_at(0, "abc"));
  ASSERT_TRUE(file->reserve(4 * mebibyte));
  EXPECT_EQ(file->size(), 3U);
  if (allocated() == 0) GTEST_SKIP() << "this file system cannot reserve space";
  EXPECT_EQ(allocated(), 4);
  EXPECT_EQ(error_of(file->reserve(std::uint64_t{1} << 60)), ErrorCode::disk_full);
  EXPECT_EQ(error_of(file->grow(std::uint64_t{1} << 60)), ErrorCode::disk_full);
  EXPECT_EQ(allocated(), 4);
  ASSERT_TRUE(file->truncate(mebibyte));
  EXPECT_EQ(allocated(), 1);
  ASSERT_TRUE(file->reserve(2 * mebibyte));
  EXPECT_EQ(allocated(), 2);
}

TEST_P(FileTest, AFailedSyncNamesTheFileAndTheCause) {
  in_child([&] {
    refuse(SYS_fdatasync, EIO);
    const Status synced = open("a")->sync();
    ASSERT_EQ(error_of(synced), ErrorCode::io);
    EXPECT_THAT(synced.error().message(), HasSubstr("/a: Input/output error"));
  });
}

TEST_P(FileTest, DirectRefusedAtOpen) {
  in_child([&] {
    refuse(SYS_fcntl, EINVAL, O_DIRECT);
    const auto file = open("a", {FileAccess::create, true});
    EXPECT_THAT(file->backend(), Not(HasSubstr("direct")));
    round_trip(*file, 1);
  });
}

// A device with larger sectors refuses our requests as this one refuses unaligned ones.
TEST_P(FileTest, DirectRefusedAtFirstUse) {
  const auto file = open("a", {FileAccess::create, true});
  const std::array<WriteRequest, 2> writes = {{{1, "bc"}, {0, "a"}}};
  ASSERT_TRUE(file->write(writes));
  std::string bytes(3, '?');
  ASSERT_TRUE(file->read_at(0, bytes));
  EXPECT_EQ(bytes, "abc");
}

TEST_P(FileTest, PlainCallsTakeOverWhereIoUringIsRefused) {
  for (const unsigned call : {SYS_io_uring_setup, SYS_io_uring_enter}) {
    in_child([&] {
      refuse(call, EPERM);
      // Only direct I/O is sure to go to a ring, and so to meet the refusal.
      const auto file = open(std::to_string(call), {FileAccess::create, true});
      round_trip(*file, call);
      EXPECT_NE(file->backend(), "io_uring, direct");
    });
  }
}

TEST_P(FileTest, ABusyRingLosesNothingAndIsTriedAgain) {
  in_child([&] {
    refuse(SYS_io_uring_enter, EAGAIN);
    const auto file = open("a", {FileAccess::create, true});
    const std::string backend = file->backend();
    round_trip(*file, 1);
    EXPECT_EQ(file->backend(), backend);
  });
}

TEST_P(FileTest, TheNamedBackendDoesTheWork) {
  in_child([&] {
    const auto file = open("a", {FileAccess::create, true});
    const bool uses_ring = file->backend() == "io_uring, direct";
    EXPECT_FALSE(uses_ring && GetParam() == IoBackend::portable);
    refuse(SYS_pwrite64, EIO);
    const Block block{};
    const std::array<WriteRequest, 2> writes = {{{0, block.view()}, {block_size, block.view()}}};
    EXPECT_EQ(file->write(writes).has_value(), uses_ring);
  });
}

}  // namespace
}  // namespace espalier
