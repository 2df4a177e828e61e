#pragma once

#include <chrono>
#include <memory>
#include <string>
#include <vector>

#include "bindings/sqlite/api.h"
#include "bindings/sqlite/shared_file.h"

namespace espalier::sqlite {

/// An Espalier transaction that the cursors and writes of one connection share. If it only reads,
/// it ends when its last cursor is closed.
struct View {
  Transaction txn;
  /// Incremented when the transaction ends or is partly rolled back. A cursor that sees a new value
  /// must reopen its scan.
  std::uint64_t setbacks = 0;
};

/// Manages the transactions of one SQLite connection on one file.
///
/// A read outside a write transaction must never wait for another connection, because that
/// connection may belong to the same thread. If this process is the file's writer, the read tries
/// to take a shared lock on each whole table. Otherwise, or if that fails, it uses a read-only
/// snapshot. The tables that it has already locked cannot have changed, so the two views agree. A
/// write transaction is serializable, and waits for locks as the busy timeout allows.
class FileLink {
 public:
  FileLink(sqlite3* db, std::shared_ptr<SharedFile> file) : db_(db), file_(std::move(file)) {}

  [[nodiscard]] const SharedFile* file() const { return file_.get(); }
  /// Returns the view through which the table should be read now.
  [[nodiscard]] Result<std::shared_ptr<View>> view_of(const std::string& table);

  /// Null unless a write transaction is open.
  [[nodiscard]] const std::shared_ptr<View>& writing() const { return writing_; }
  [[nodiscard]] Status begin_writing();
  /// Takes a per-table lock that write transactions hold before they read the table. Without it,
  /// two UPDATEs would both take read locks and then deadlock when they tried to write.
  [[nodiscard]] Status take_turn(const Table& table);

  // Marks are the savepoints of the write transaction, and mark 0 is its start. This drops the
  // newest marks, or adds marks at the current position, until there are `count`.
  [[nodiscard]] Status keep_marks(std::size_t count);
  [[nodiscard]] Status roll_back_to(std::size_t mark);
  [[nodiscard]] Status commit();
  void roll_back();

  /// Runs `call`, and repeats it while it fails because of a lock or another process's writer,
  /// until the connection's busy timeout expires.
  template <class Call>
  auto patiently(const Call& call) -> decltype(call()) {
    for (Clock::time_point first_refusal{};;) {
      auto result = call();
      if (result) return result;
      TRY(decide_to_retry(result.error(), first_refusal));
    }
  }

 private:
  using Clock = std::chrono::steady_clock;

  /// Succeeds if the call should be repeated, and otherwise returns the error to report.
  [[nodiscard]] Status decide_to_retry(const Error& error, Clock::time_point& first_refusal);
  [[nodiscard]] Result<std::shared_ptr<View>> view_on_writer();
  [[nodiscard]] Result<bool> try_to_lock(View& view, const std::string& table);
  [[nodiscard]] Status check_not_lost() const;
  [[nodiscard]] std::shared_ptr<View> stop_writing();

  sqlite3* db_;
  std::shared_ptr<SharedFile> file_;
  // The read views of the open cursors, which cursors opened later will share.
  std::weak_ptr<View> locking_;
  std::weak_ptr<View> snapshot_;
  std::shared_ptr<View> writing_;
  std::vector<Savepoint> marks_;
  /// Set when a deadlock has rolled back our transaction while SQLite's is still open.
  bool lost_ = false;
};

}  // namespace espalier::sqlite
