// What only the operating system can show: forks, links, owners and permissions.
#include <grp.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <fstream>

#include "base/io/descriptor.h"
#include "base/io/system_files.h"
#include "tests/support/crash_fixture.h"
#include "tests/support/temp_folder.h"

namespace espalier::crashtest {
namespace {

namespace fs = std::filesystem;

struct Account {
  uid_t user = 0;
  gid_t group = 0;
  std::vector<gid_t> other_groups{};
};

class RealFiles : public CrashTest {
 protected:
  /// With no threads, so that a child may be forked beside it.
  static Result<Database> open_real(const fs::path& path, OpenMode mode = OpenMode::create) {
    return engine::Handles::open({system_files(IoBackend::automatic), false}, path,
                                 {.mode = mode, .cache_bytes = limits::min_cache_bytes});
  }

  /// Runs `work` in a child, as another user if one is given. Returns whether it succeeded.
  static bool in_child(const std::optional<Account>& account, const std::function<Status()>& work) {
    const pid_t child = ::fork();
    if (child == 0) {
      const bool switched =
          !account ||
          (::setgroups(account->other_groups.size(), account->other_groups.data()) == 0 &&
           ::setgid(account->group) == 0 && ::setuid(account->user) == 0);
      ::_exit(switched && work() ? 0 : 1);
    }
    int status = -1;
    return ::waitpid(child, &status, 0) == child && status == 0;
  }

  /// A child commits one key and dies, under a umask that would keep everyone else out.
  bool commit_and_die(const std::optional<Account>& account, int key) {
    return in_child(account, [&]() -> Status {
      ::umask(077);
      Database database = TRY(open_real(file_));
      TRY(put(database, key));
      ::_exit(0);
    });
  }

  static Status has_keys(const fs::path& path, std::size_t count, OpenMode mode) {
    Database database = TRY(open_real(path, mode));
    if (TRY(read_contents(database)).size() == 1 + count) return {};
    return fail(ErrorCode::corrupt, "it does not have {} keys", count);
  }

  static bool can_read(const Account& account, const fs::path& path) {
    return in_child(account, [&]() -> Status {
      return std::ifstream(path) ? Status() : fail(ErrorCode::io, "unreadable");
    });
  }

  static std::string permissions_of(const fs::path& path) {
    struct stat status{};
    EXPECT_EQ(::stat(path.c_str(), &status), 0);
    return fmt::format("{}:{} {:o}", status.st_uid, status.st_gid, status.st_mode & ALLPERMS);
  }

  [[nodiscard]] std::ptrdiff_t files_in_folder() const {
    return std::distance(fs::directory_iterator(folder_.path()), {});
  }

  TempFolder folder_;
  const fs::path file_ = folder_ / "db";
  const fs::path log_ = folder_ / "db-log";
};

TEST_F(RealFiles, LocksEndWithTheirProcessThoughAWorkerLivesOn) {
  ASSERT_TRUE(commit_and_die({}, 0));
  std::array<int, 2> ends{};
  ASSERT_EQ(::pipe(ends.data()), 0);
  const Descriptor read_end(ends[0]);
  const Descriptor write_end(ends[1]);
  ASSERT_TRUE(in_child({}, [&]() -> Status {
    ::close(write_end.get());
    const Database writer = TRY(open_real(file_));
    const Database reader = TRY(open_real(file_, OpenMode::read_only));
    // The worker lives until this test ends.
    if (char byte = 0; ::fork() == 0) ::_exit(::read(read_end.get(), &byte, 1) == 0 ? 0 : 1);
    ::_exit(0);
  }));
  const auto files = system_files(IoBackend::portable);
  const auto file = must(files->open(file_, {}));
  EXPECT_EQ(file->is_locked(buffer::lock_byte::writer_lives, UINT64_MAX), false);
  EXPECT_OK(has_keys(file_, 1, OpenMode::read_write));
}

TEST_F(RealFiles, ACrashedFileIsRecoveredThroughAnyName) {
  ASSERT_TRUE(commit_and_die({}, 0));
  fs::create_hard_link(file_, folder_ / "link");
  EXPECT_OK(has_keys(folder_ / "link", 1, OpenMode::read_write));
  ASSERT_TRUE(commit_and_die({}, 1));
  fs::remove(file_);
  ASSERT_TRUE(commit_and_die({}, 5));
  fs::create_symlink("link", folder_ / "symbolic");
  Database database = must(Database::open(folder_ / "symbolic"));
  EXPECT_EQ(must(read_contents(database)).size(), 3U);
  ASSERT_OK(database.close());
  EXPECT_OK(has_keys(file_, 1, OpenMode::read_write));
  EXPECT_EQ(files_in_folder(), 3);

  fs::remove(folder_ / "link");
  EXPECT_ERROR(Database::open(folder_ / "symbolic"), ErrorCode::not_found, "symbolic link");
}

TEST_F(RealFiles, ALogFollowsItsFileOutOfAFolderThatIsRemoved) {
  fs::create_directory(folder_ / "old");
  Database database = must(open_real(folder_ / "old/db"));
  must(put(database, 0));
  fs::rename(folder_ / "old/db", file_);
  fs::remove_all(folder_ / "old");
  must(put(database, 1));
  EXPECT_OK(has_keys(file_, 2, OpenMode::read_only));
  EXPECT_OK(engine::Handles::engine(database).storage().open_scratch());
  fs::rename(log_, folder_ / "renamed");
  ASSERT_OK(database.close());
  EXPECT_EQ(files_in_folder(), 1);
}

TEST_F(RealFiles, ARemovedFileTakesNoCommit) {
  Database database = must(open_real(file_));
  fs::remove(file_);
  EXPECT_ERROR(put(database, 0), ErrorCode::outcome_unknown, "removed or replaced");
}

TEST_F(RealFiles, TheLogHasTheModeOfItsFileWhateverTheUmask) {
  must(open_real(file_));
  ASSERT_EQ(::chmod(file_.c_str(), 0664), 0);
  ASSERT_TRUE(commit_and_die({}, 0));
  EXPECT_EQ(permissions_of(log_), permissions_of(file_));
}

/// A database of user 5001 and group 6000, in a folder that everyone may write.
class Owners : public RealFiles {
 protected:
  void SetUp() override {
    must(open_real(file_));
    fs::permissions(folder_.path(), fs::perms::all);
    if (::geteuid() != 0 || ::chown(file_.c_str(), 5001, 6000) != 0) GTEST_SKIP() << "needs root";
    ASSERT_EQ(::chmod(file_.c_str(), 0640), 0);
    if (!can_read(owner_, file_)) GTEST_SKIP() << "other users cannot reach the test's folder";
  }

  const Account owner_{5001, 100, {6000}};
  const Account member_{5002, 6000};
  const Account outsider_{5003, 100};
};

TEST_F(Owners, LogsCopiesAndMovedFilesAreLikeTheDatabase) {
  ASSERT_TRUE(commit_and_die({}, 0));
  EXPECT_EQ(permissions_of(log_), "5001:6000 640");
  ASSERT_TRUE(commit_and_die(owner_, 1));
  EXPECT_EQ(permissions_of(log_), "5001:6000 640");
  EXPECT_TRUE(in_child(member_, [&] { return has_keys(file_, 2, OpenMode::read_only); }));
  EXPECT_TRUE(in_child(owner_, [&]() -> Status {
    ::umask(022);
    TRY(copy_database(file_, folder_ / "copy"));
    ::umask(077);
    TRY(copy_database(file_, folder_ / "private"));
    TRY(TRY(open_real(file_)).move_to(folder_ / "moved"));
    return {};
  }));
  EXPECT_EQ(permissions_of(folder_ / "copy"), "5001:6000 640");
  EXPECT_EQ(permissions_of(folder_ / "private"), "5001:6000 600");
  EXPECT_EQ(permissions_of(folder_ / "moved"), "5001:6000 640");
}

TEST_F(Owners, AWriterOutsideTheGroupLetsNobodyIn) {
  ASSERT_TRUE(commit_and_die(Account{5001, 100}, 0));
  EXPECT_FALSE(can_read(outsider_, log_));
  EXPECT_TRUE(in_child(member_, [&]() -> Status {
    const bool is_told =
        is_error(open_real(file_, OpenMode::read_only), ErrorCode::io, "Give the log the owner");
    return is_told ? Status() : fail(ErrorCode::io, "no advice");
  }));
}

TEST_F(Owners, AWriterFromTheGroupDoesNotLockTheOwnerOut) {
  ASSERT_EQ(::chmod(file_.c_str(), 0660), 0);
  if (::getxattr(file_.c_str(), "system.posix_acl_access", nullptr, 0) < 0 && errno == ENOTSUP) {
    GTEST_SKIP() << "this file system has no access control lists";
  }
  // Here the owner may read the other's log, but not remove it.
  fs::permissions(folder_.path(), fs::perms::sticky_bit, fs::perm_options::add);
  ASSERT_TRUE(commit_and_die(member_, 0));
  EXPECT_EQ(permissions_of(log_), "5002:6000 660");
  EXPECT_FALSE(can_read(outsider_, log_));
  ASSERT_TRUE(commit_and_die(Account{5001, 100}, 1));
  EXPECT_OK(has_keys(file_, 2, OpenMode::read_write));
  EXPECT_EQ(files_in_folder(), 1);
}

TEST_F(Owners, AFolderNeedNotBeListable) {
  fs::remove(file_);
  ASSERT_EQ(::chmod(folder_.path().c_str(), 0733), 0);
  ASSERT_TRUE(commit_and_die(owner_, 0));
  fs::rename(file_, folder_ / "aside");
  ASSERT_TRUE(commit_and_die(owner_, 1));
  EXPECT_TRUE(in_child(owner_, [&]() -> Status {
    TRY(copy_database(file_, folder_ / "copy"));
    return has_keys(folder_ / "aside", 1, OpenMode::read_write);
  }));
}

}  // namespace
}  // namespace espalier::crashtest
