// What Database::health() reports, and what a handler of background errors is told.
#pragma once

#include <espalier/error.h>

#include <chrono>
#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

namespace espalier {

/// Work that the database does by itself, so that there is no caller to return an error to. The
/// numbers are the same as in the C API.
enum class BackgroundTask : std::uint8_t {
  write_log = 1,    ///< Writing the log, and syncing relaxed commits.
  write_pages = 2,  ///< Writing changed pages, so that the cache has room.
  checkpoint = 3,   ///< While this fails, the log grows.
  reclaim = 4,      ///< While this fails, the space of deleted or expired data is not freed.
  /// Closing a file other than by Database::close(): in the destructor, or after a move or a
  /// refresh. It is not tried again. No durable commit is lost.
  close = 5,
  /// Only given to a handler: the database has stopped, and so have all its tasks.
  all = 6,
};

/// Describes a run of consecutive failures of one task. A task that fails is tried again, unless
/// the database has stopped.
struct BackgroundError {
  BackgroundTask task;
  Error error;                                  ///< The error of the latest failure.
  std::chrono::system_clock::time_point time;   ///< The time of the latest failure.
  std::chrono::system_clock::time_point since;  ///< The time of the first failure of the run.
  std::uint64_t failures = 0;                   ///< The number of failures in the run.
  bool still_failing = false;  ///< False once the task has succeeded again, or the file is closed.
};

/// See Database::set_background_error_handler().
using BackgroundErrorHandler = std::function<void(const BackgroundError&)>;

/// The figures are read one after another while work goes on, so they need not agree exactly.
struct Health {
  /// Empty while the database can be used. Otherwise it is ErrorCode::closed, or the error that
  /// stopped the database, which must then be reopened.
  std::optional<Error> stopped;
  /// The latest failure of any task since the database was opened, even if the task works again.
  std::optional<BackgroundError> last_error;
  std::vector<BackgroundError> failing;  ///< One for each task that is still failing.

  // These are empty or zero for a database that is read-only or closed.
  /// When a checkpoint of this file last finished. Empty if none has since it was opened.
  std::optional<std::chrono::system_clock::time_point> last_checkpoint;
  std::uint64_t log_bytes = 0;        ///< The size of the log's file.
  std::uint64_t leaves_to_purge = 0;  ///< Leaves whose deleted entries wait to be reclaimed.
  /// Pages that wait to be freed. A dropped tree or a large value counts as one page until freeing
  /// it begins.
  std::uint64_t orphan_pages = 0;
  std::uint64_t unused_dictionary_values = 0;  ///< An estimate of those that wait to be removed.

  /// This includes transactions that still use a snapshot from before a refresh.
  std::uint64_t open_transactions = 0;
  /// Accurate to a few milliseconds, and zero if none is open. An old transaction delays the
  /// reclaiming of space.
  std::chrono::milliseconds oldest_transaction_age{};
};

}  // namespace espalier
