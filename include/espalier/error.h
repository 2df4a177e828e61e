#pragma once

#include <cstdint>
#include <expected>
#include <string>
#include <utility>

namespace espalier {

/// The numbers never change, and are those of the C API.
enum class ErrorCode : std::uint8_t {
  invalid_argument = 1,
  not_found,       ///< No such file, table, tree, column, index or row.
  already_exists,  ///< The name is taken.
  duplicate,       ///< A unique index already holds the value.
  limit_exceeded,  ///< See limits.h. The transaction stays usable.
  deadlock,        ///< The transaction was rolled back to break a deadlock. Run it again.
  lock_timeout,    ///< A lock was not free in time. The transaction stays usable.
  busy,            ///< Another writer has the file, or transactions are open at close.
  read_only,       ///< A write to a read_only database, or in a snapshot transaction.
  closed,          ///< The database or transaction has ended, or the handle was moved from.
  disk_full,       ///< No commit is lost, and writing can go on once there is room.
  io,              ///< If a write or sync failed, later calls fail too until the file is reopened.
  corrupt,         ///< The message names the damage.
  unsupported_format,  ///< Not a database, or one from a later release.
  outcome_unknown,     ///< A commit may or may not be on disk. Reopen the database to find out.
  out_of_memory,       ///< If later calls say so too, the database has stopped: reopen it.
};

/// What went wrong, as a code for programs and a sentence for people. Wordings may change.
class Error {
 public:
  Error(ErrorCode code, std::string message) : code_(code), message_(std::move(message)) {}

  [[nodiscard]] ErrorCode code() const { return code_; }
  [[nodiscard]] const std::string& message() const { return message_; }
  /// Whether running the same transaction again may succeed.
  [[nodiscard]] bool retryable() const {
    return code_ == ErrorCode::deadlock || code_ == ErrorCode::lock_timeout;
  }

 private:
  ErrorCode code_;
  std::string message_;
};

/// Either a value or an Error. Test it, and then read `*result` or `result.error()`. Its value()
/// throws if it holds an error.
template <class T>
using Result = std::expected<T, Error>;
using Status = Result<void>;

}  // namespace espalier
