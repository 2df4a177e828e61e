// A file system in memory that fails the way real ones do, on request and repeatably.
//
//   disk->inject({.fault = Fault::power_cut, .after = 40});
//   ... work until a call fails, then destroy everything that has files open ...
//   disk->restart();
//   ... open again, and compare with what was acknowledged ...
#pragma once

#include <array>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <limits>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "base/io/file.h"
#include "tools/crashtest/dice.h"
#include "tools/crashtest/file_contents.h"
#include "tools/crashtest/file_names.h"

namespace espalier::crashtest {

/// The kinds of I/O call, which are counted and can be made to fail. A batch of requests is one
/// call.
enum class Call : std::uint8_t {
  /// Includes looking up a name and listing a folder.
  open,
  read,
  write,
  sync,
  size,
  grow,  ///< Also reserve().
  truncate,
  lock,
  remove,
  publish,
  rename,
  sync_folder,
};

enum class Fault : std::uint8_t {
  power_cut,       ///< As power_cut(), in the middle of the call.
  process_kill,    ///< As kill_process(), in the middle of the call.
  io_error,        ///< The call does nothing. A failed sync's writes never become durable.
  short_transfer,  ///< A read, write or sync is partly done, and then gives an I/O error.
  disk_full,       ///< As io_error, for a write, sync or grow, with ErrorCode::disk_full.
};

[[nodiscard]] constexpr bool is_crash(Fault fault) {
  return fault == Fault::power_cut || fault == Fault::process_kill;
}

/// A planned fault. After `after` calls have passed, it strikes the first call that it applies to.
struct Injection {
  Fault fault = Fault::io_error;
  std::uint64_t after = 0;
  std::optional<Call> only{};  ///< Count and strike only calls of this kind.
  bool for_good = false;       ///< Strike every later call too, until heal() or restart().
  /// What a power cut leaves. If this is given, a sync that it strikes has done nothing.
  std::optional<Survival> survival{};
};

/// It is thread-safe, and the same seed and sequence of calls give the same results. An unaligned
/// request on a file opened for direct I/O fails with ErrorCode::invalid_argument.
class SimulatedDisk final : public FileSystem {
 public:
  using Hook = std::function<void(Call call, const std::filesystem::path& path)>;

  explicit SimulatedDisk(std::uint64_t seed) : dice_(seed) {}

  Result<std::shared_ptr<Folder>> open_folder(const std::filesystem::path& path) override;

  // Crashes the machine. Unsynced changes survive as `survival` says, or else as the seed decides.
  // Any crash releases all locks. Files that were open fail for ever, and other calls fail until
  // restart().
  void power_cut(std::optional<Survival> survival = {});
  /// Crashes only the process, so unsynced changes stay readable and stay unsynced.
  void kill_process();
  [[nodiscard]] bool crashed() const;
  /// Accepts calls again after a crash, and cancels any injection.
  void restart();

  /// Replaces any earlier injection.
  void inject(const Injection& injection);
  /// Cancels any injection.
  void heal();
  /// The number of calls that injected faults have struck.
  [[nodiscard]] std::uint64_t faults_struck() const;
  /// Limits the sum of the sizes of all files, reservations included. A write that does not fit is
  /// cut short.
  void set_capacity(std::uint64_t bytes);
  /// Like set_capacity(), but File::room() does not reveal the limit.
  void set_quota(std::uint64_t bytes);
  /// As RLIMIT_FSIZE: no file is extended past this size, nor written there even if it is larger.
  void set_file_size_limit(std::uint64_t bytes);
  /// What counts against the capacity now.
  [[nodiscard]] std::uint64_t used_bytes() const;
  /// The hook runs before each call, on the caller's thread. It may block, and may use the disk.
  void set_hook(Hook hook);

  [[nodiscard]] std::uint64_t calls() const;
  [[nodiscard]] std::uint64_t calls(Call call) const;
  [[nodiscard]] std::uint64_t bytes_read() const;
  [[nodiscard]] std::uint64_t bytes_written() const;

  // Returns a file's bytes, or nothing if it does not exist. This and the next three functions let
  // tests inspect and damage files. They do not count as calls, and work after a crash too.
  [[nodiscard]] std::optional<std::string> contents(const std::filesystem::path& path) const;
  /// Creates or replaces the file, durably. Syncs its folder.
  void set_contents(const std::filesystem::path& path, std::string_view bytes);
  /// Returns absolute paths in sorted order.
  [[nodiscard]] std::vector<std::string> file_names() const;
  /// Nothing if there is no such file.
  [[nodiscard]] std::optional<std::uint64_t> inode(const std::filesystem::path& path) const;

  // These three model other programs, and do not count as calls either. An existing file with the
  // new name is replaced. A power cut may undo the change until the folder is synced.
  void rename(const std::filesystem::path& from, const std::filesystem::path& to);
  void link(const std::filesystem::path& from, const std::filesystem::path& to);
  void unlink(const std::filesystem::path& path);
  /// The rename is durable immediately, and open files and folders follow it. There must be no file
  /// under `to`.
  void rename_folder(const std::filesystem::path& from, const std::filesystem::path& to);

 private:
  friend class SimulatedFile;
  friend class SimulatedFolder;
  using Effect = std::function<Status(std::optional<Fault>)>;

  /// Performs one call. `life` is the value that life_ had when the file or folder was opened, and
  /// the call fails if there has been a crash since. `effect` runs under the mutex and is told of
  /// any fault, whose error then replaces its result.
  [[nodiscard]] Status perform(Call call, const std::filesystem::path& path,
                               std::optional<std::uint64_t> life, const Effect& effect);
  /// Like perform(), for a call that takes effect completely or not at all.
  [[nodiscard]] Status perform_whole(Call call, const std::filesystem::path& path,
                                     std::optional<std::uint64_t> life,
                                     const std::function<Status()>& effect);

  // These need the mutex held.
  [[nodiscard]] std::optional<Fault> next_fault(Call call);
  void crash(Fault fault, std::optional<Survival> survival);
  [[nodiscard]] std::uint64_t count_used_bytes() const;
  [[nodiscard]] std::uint64_t free_bytes() const;

  /// A file that has been opened since the last crash, and the locks that it holds.
  struct Opening {
    const File* file = nullptr;
    const FileContents* contents = nullptr;
    std::map<std::uint64_t, RangeLock> locks;
  };

  mutable std::mutex mutex_;
  Dice dice_;
  FileNames names_;
  std::vector<Opening> openings_;
  std::uint64_t life_ = 0;  // The number of crashes so far.
  bool crashed_ = false;
  std::optional<Injection> injection_;
  std::optional<Survival> survival_;  // From the injection that struck last.
  std::optional<std::uint64_t> capacity_;
  bool capacity_is_hidden_ = false;
  std::uint64_t file_size_limit_ = std::numeric_limits<std::int64_t>::max();
  std::shared_ptr<const Hook> hook_;
  std::array<std::uint64_t, static_cast<std::size_t>(Call::sync_folder) + 1> calls_{};
  std::uint64_t faults_struck_ = 0;
  std::uint64_t bytes_read_ = 0;
  std::uint64_t bytes_written_ = 0;
};

}  // namespace espalier::crashtest
