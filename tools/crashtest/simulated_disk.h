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

/// The kinds of I/O call. A batch of requests is one call.
enum class Call : std::uint8_t {
  open,  ///< Also looking a name up, and listing a folder.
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

/// Strikes the first call that the fault can strike, once `after` calls have gone by.
struct Injection {
  Fault fault = Fault::io_error;
  std::uint64_t after = 0;
  std::optional<Call> only{};  ///< Count and strike only calls of this kind.
  bool for_good = false;       ///< Strike every later call too, until heal() or restart().
  /// What a power cut leaves. If this is given, a sync that it strikes has done nothing.
  std::optional<Survival> survival{};
};

/// Safe for any number of threads. The same seed and the same calls give the same results.
/// A direct request that is not aligned gives ErrorCode::invalid_argument.
class SimulatedDisk final : public FileSystem {
 public:
  using Hook = std::function<void(Call call, const std::filesystem::path& path)>;

  explicit SimulatedDisk(std::uint64_t seed) : dice_(seed) {}

  Result<std::shared_ptr<Folder>> open_folder(const std::filesystem::path& path) override;

  // A crash ends all locks. Files that were open fail for ever, and all else until restart().
  /// Unsynced changes survive as told, or else as the seed chooses.
  void power_cut(std::optional<Survival> survival = {});
  /// Unsynced changes stay readable, and stay unsynced.
  void kill_process();
  [[nodiscard]] bool crashed() const;
  /// Also heals.
  void restart();

  /// Replaces any earlier injection.
  void inject(const Injection& injection);
  void heal();
  /// The calls that injected faults have struck.
  [[nodiscard]] std::uint64_t faults_struck() const;
  /// Limits the sum of the sizes of all files, reservations included. A write that does not fit is
  /// cut short.
  void set_capacity(std::uint64_t bytes);
  /// The same, but File::room() does not show it.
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

  // For looking at files and damaging them. These are not calls, and work after a crash too.
  /// Nothing if there is no such file.
  [[nodiscard]] std::optional<std::string> contents(const std::filesystem::path& path) const;
  /// Creates or replaces the file, durably. Syncs its folder.
  void set_contents(const std::filesystem::path& path, std::string_view bytes);
  /// Absolute, and in order.
  [[nodiscard]] std::vector<std::string> file_names() const;
  /// Nothing if there is no such file.
  [[nodiscard]] std::optional<std::uint64_t> inode(const std::filesystem::path& path) const;

  // What other programs do to names. These are not calls either. Each replaces any file that has
  // the new name, and a power cut may undo it until the folder is synced.
  void rename(const std::filesystem::path& from, const std::filesystem::path& to);
  void link(const std::filesystem::path& from, const std::filesystem::path& to);
  void unlink(const std::filesystem::path& path);
  /// Durable at once. Open files and folders go along. No file may be under `to`.
  void rename_folder(const std::filesystem::path& from, const std::filesystem::path& to);

 private:
  friend class SimulatedFile;
  friend class SimulatedFolder;
  using Effect = std::function<Status(std::optional<Fault>)>;

  /// Makes one call for a file opened in life `life`, or else for the file system itself. The
  /// effect runs under the mutex and is told of any fault, whose error replaces its result.
  [[nodiscard]] Status perform(Call call, const std::filesystem::path& path,
                               std::optional<std::uint64_t> life, const Effect& effect);
  /// Makes a call that happens wholly or not at all.
  [[nodiscard]] Status perform_whole(Call call, const std::filesystem::path& path,
                                     std::optional<std::uint64_t> life,
                                     const std::function<Status()>& effect);

  // These need the mutex held.
  [[nodiscard]] std::optional<Fault> next_fault(Call call);
  void crash(Fault fault, std::optional<Survival> survival);
  [[nodiscard]] std::uint64_t count_used_bytes() const;
  [[nodiscard]] std::uint64_t free_bytes() const;

  /// Of a file that is open in this life.
  struct Opening {
    const File* file = nullptr;
    const FileContents* contents = nullptr;
    std::map<std::uint64_t, RangeLock> locks;
  };

  mutable std::mutex mutex_;
  Dice dice_;
  FileNames names_;
  std::vector<Opening> openings_;
  std::uint64_t life_ = 0;  // Crashes so far.
  bool crashed_ = false;
  std::optional<Injection> injection_;
  std::optional<Survival> survival_;  // Of the injection that struck last.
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
