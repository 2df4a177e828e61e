// Crash-recovery runs. Each gives an error at the first broken promise: an acknowledged commit that
// is lost, a commit that is there in part, anything there that was never committed, a problem that
// check() finds, or an error that no fault explains.
#pragma once

#include <espalier/error.h>

#include <cstdint>
#include <filesystem>

namespace espalier::crashtest {

struct Tally {
  std::uint64_t crashes = 0;
  std::uint64_t crashes_in_open = 0;    ///< Those of them that cut a creation or a recovery short.
  std::uint64_t crashes_in_close = 0;   ///< And those that cut a last rollback or a close short.
  std::uint64_t failed_calls = 0;       ///< I/O calls that were made to fail without a crash.
  std::uint64_t refusals_for_room = 0;  ///< Steps that a disk which had really filled up refused.
  std::uint64_t recoveries = 0;         ///< Each was compared with the model, and checked.
  std::uint64_t renames = 0;            ///< Of the file, with or without its log, or of its folder.
  std::uint64_t commits = 0;
  std::uint64_t io_calls = 0;  ///< On a simulated disk.

  friend bool operator==(const Tally&, const Tally&) = default;
};

/// One database on a simulated disk, through a few dozen crashes, I/O errors and renames. The seed
/// decides all that happens.
[[nodiscard]] Status simulate(std::uint64_t seed, Tally& tally);

/// Repeats the seed's workload of `steps` steps, from creation or recovery to close, so that each
/// of its I/O calls in turn meets each kind of fault, once and for good.
[[nodiscard]] Status sweep(std::uint64_t seed, std::uint64_t steps, Tally& tally);

/// Kills a child process `kills` times while its threads write to a real database. That is made in
/// a new folder within `folder`, which is kept only after an error. The caller has no other thread.
[[nodiscard]] Status kill_writers(std::uint64_t seed, const std::filesystem::path& folder,
                                  std::uint64_t kills, Tally& tally);

}  // namespace espalier::crashtest
