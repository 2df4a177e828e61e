#include "bindings/sqlite/shared_file.h"

#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <map>
#include <system_error>
#include <tuple>

#include "bindings/sqlite/api.h"

namespace espalier::sqlite {
namespace {

/// Includes the process id because a forked child must not use its parent's open databases, and the
/// inode because a path may come to name another file.
using FileIdentity = std::tuple<pid_t, std::filesystem::path, ino_t>;

Result<FileIdentity> identify(const std::filesystem::path& path) {
  struct stat status{};
  if (::stat(path.c_str(), &status) == 0) return FileIdentity{::getpid(), path, status.st_ino};
  return fail(errno == ENOENT ? ErrorCode::not_found : ErrorCode::io, "cannot open {}: {}",
              path.string(), std::generic_category().message(errno));
}

/// The open files of the process, which is the extension's only global state. A file can have only
/// one writer, so connections must share it, and SQLite offers no place for state common to
/// connections.
class Registry {
 public:
  /// The registry is never destroyed, because other threads may still use it while the process
  /// exits.
  static Registry& instance() {
    static Registry& registry = *[] {
      std::atexit([] { instance().close_writers(); });
      return new Registry;
    }();
    return registry;
  }

  std::shared_ptr<SharedFile> share(const FileIdentity& identity, const Options& options) {
    std::unique_lock lock(mutex_);
    Entry& entry = files_.try_emplace(identity, std::get<1>(identity), options).first->second;
    ++entry.users;
    lock.unlock();
    return {&entry.file, [this, identity](SharedFile* /*file*/) { release(identity); }};
  }

 private:
  struct Entry {
    Entry(const std::filesystem::path& path, const Options& options) : file(path, options) {}
    SharedFile file;
    std::size_t users = 0;
  };

  /// Closes under the mutex, so that the next user does not find the file still locked.
  void release(const FileIdentity& identity) {
    if (std::get<0>(identity) != ::getpid()) return;
    const std::scoped_lock lock(mutex_);
    const auto found = files_.find(identity);
    if (--found->second.users > 0) return;
    std::ignore = found->second.file.close_writer();  // A failure loses no commit.
    files_.erase(found);
  }

  /// Runs at exit, for hosts that do not close their connections, such as the sqlite3 shell after
  /// an error.
  void close_writers() {
    const std::unique_lock lock(mutex_, std::try_to_lock);
    if (!lock) return;
    for (auto& [identity, entry] : files_) {
      if (std::get<0>(identity) == ::getpid()) std::ignore = entry.file.close_writer();
    }
  }

  std::mutex mutex_;
  std::map<FileIdentity, Entry> files_;
};

}  // namespace

Result<std::shared_ptr<SharedFile>> SharedFile::open(const std::filesystem::path& path,
                                                     const Options& options) {
  if (path.empty()) return fail(ErrorCode::invalid_argument, "the database's path is empty");
  std::error_code error;
  std::filesystem::path real = std::filesystem::absolute(path, error);
  if (!error) real = std::filesystem::weakly_canonical(real, error);
  if (error) return fail(ErrorCode::io, "cannot open {}: {}", path.string(), error.message());
  const bool has_bytes = std::filesystem::file_size(real, error) > 0 && !error;
  if (options.mode == OpenMode::create && !has_bytes) {
    TRY(TRY(Database::open(real, options)).close());
  }
  return Registry::instance().share(TRY(identify(real)), options);
}

SharedFile::SharedFile(std::filesystem::path path, Options options)
    : path_(std::move(path)), options_(std::move(options)) {}

Result<Database> SharedFile::open_as(OpenMode mode) const {
  Options options = options_;
  options.mode = mode;
  return Database::open(path_, options);
}

bool SharedFile::is_writer() {
  const std::scoped_lock lock(mutex_);
  return writer_.has_value();
}

Result<Transaction> SharedFile::begin_on_writer(Isolation isolation) {
  const std::scoped_lock lock(mutex_);
  if (!writer_) {
    writer_ = TRY(open_as(OpenMode::read_write));
    snapshot_.reset();
  }
  return writer_->begin({.isolation = isolation, .lock_timeout = std::chrono::milliseconds(10)});
}

Result<Transaction> SharedFile::begin_on_snapshot() {
  const std::scoped_lock lock(mutex_);
  if (snapshot_) {
    TRY(snapshot_->refresh());
  } else {
    snapshot_ = TRY(open_as(OpenMode::read_only));
  }
  return snapshot_->begin({.isolation = Isolation::read_committed});
}

void SharedFile::discard_snapshot() {
  const std::scoped_lock lock(mutex_);
  snapshot_.reset();
}

Status SharedFile::close_writer() {
  const std::scoped_lock lock(mutex_);
  if (!writer_) return {};
  snapshot_.reset();
  // Let the garbage collector finish, because it cannot run once the writer is closed.
  const Status reclaimed = writer_->wait_for_reclaim();
  TRY(writer_->close());
  writer_.reset();
  return reclaimed;
}

}  // namespace espalier::sqlite
