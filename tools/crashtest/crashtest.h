// The entry points of the crash tests. Each returns an error at the first violation that it finds:
// an acknowledged commit that is lost, a commit that is only partly there, data that was never
// committed, a problem reported by check(), or an error that no injected fault explains.

#pragma once

#include <espalier/error.h>

#include <cstdint>
#include <filesystem>

namespace espalier::crashtest {

/// Counts what the runs have exercised.
struct Tally {
  std::uint64_t crashes = 0;
  /// The crashes that interrupted a creation or a recovery.
  std::uint64_t crashes_in_open = 0;
  /// The crashes that interrupted a final rollback or a close.
  std::uint64_t crashes_in_close = 0;
  std::uint64_t failed_calls = 0;  ///< I/O calls that were made to fail without a crash.
  /// Steps that were refused because the disk had really filled up.
  std::uint64_t refusals_for_room = 0;
  /// Recoveries whose result was verified.
  std::uint64_t recoveries = 0;
  /// Renames of the data file, with or without its log, or of its folder.
  std::uint64_t renames = 0;
  /// Upgrades of a format-1 file that succeeded, and those that a fault stopped.
  std::uint64_t upgrades = 0;
  std::uint64_t stopped_upgrades = 0;
  std::uint64_t commits = 0;
  /// Reads through a snapshot that were verified, and those of them that came after later commits.
  std::uint64_t snapshot_reads = 0;
  std::uint64_t snapshot_reads_after_commits = 0;
  /// Rows that retention erased, and rows that it may have erased when a fault struck.
  std::uint64_t rows_expired = 0;
  std::uint64_t rows_in_doubt = 0;
  /// Calls of apply_retention() that had rows to erase, and left none.
  std::uint64_t complete_expiries = 0;
  /// Values of columns with Storage::templates that were verified after a recovery.
  std::uint64_t templated_values = 0;
  /// Keys that arrived in a change buffer, and crashes that came while some were still there.
  std::uint64_t buffered_puts = 0;
  std::uint64_t crashes_with_buffered_puts = 0;
  /// These two are counted only on a simulated disk.
  std::uint64_t io_calls = 0;
  std::uint64_t io_bytes = 0;

  friend bool operator==(const Tally&, const Tally&) = default;
};

/// Runs one database on a simulated disk through a few dozen crashes, I/O errors and renames. The
/// seed determines everything that happens. With every fourth seed the database starts in format 1,
/// and is upgraded midway.
[[nodiscard]] Status simulate(std::uint64_t seed, Tally& tally);

/// Repeats one workload of `steps` steps, from creation or recovery to close, injecting each kind
/// of fault at each of its I/O calls in turn. I/O errors are tried both as transient and as
/// permanent.
[[nodiscard]] Status sweep(std::uint64_t seed, std::uint64_t steps, Tally& tally);

/// Kills a child process `kills` times while its threads write to a real database. The database is
/// created in a new subfolder of `folder`, which is kept only after an error. Because this forks,
/// the caller must have no other threads.
[[nodiscard]] Status kill_writers(std::uint64_t seed, const std::filesystem::path& folder,
                                  std::uint64_t kills, Tally& tally);

}  // namespace espalier::crashtest
