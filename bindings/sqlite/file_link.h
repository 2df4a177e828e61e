#pragma once

#include <chrono>
#include <memory>
#include <optional>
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

/// A cursor's source of rows that reads them as they are needed, but must act as if it had read
/// them all at the start, as SQLite's sorter does.
class LazyReader {
 public:
  /// `source` is the handle that the virtual table owns.
  explicit LazyReader(const Table& source) : source_(source) {}
  LazyReader(const LazyReader&) = delete;
  LazyReader& operator=(const LazyReader&) = delete;
  virtual ~LazyReader() = default;

  [[nodiscard]] virtual bool has_unread_rows() const = 0;
  /// Reads the remaining rows now, because they may be about to change. An error is kept for the
  /// cursor to report.
  virtual void read_everything() = 0;
  /// Whether it reads the same stored table as `target`, but through another virtual table.
  [[nodiscard]] bool reads_alias_of(const Table& target) const {
    return &source_ != &target && source_.name() == target.name();
  }

 private:
  const Table& source_;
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

  [[nodiscard]] sqlite3* db() const { return db_; }
  [[nodiscard]] const SharedFile* file() const { return file_.get(); }
  /// From now on, reads outside a write transaction take no locks, and use Isolation::snapshot.
  void read_through_snapshots() { reads_snapshots_ = true; }
  /// Returns the view through which the table should be read now.
  [[nodiscard]] Result<std::shared_ptr<View>> view_of(const std::string& table);

  /// Null unless a write transaction is open.
  [[nodiscard]] const std::shared_ptr<View>& writing() const { return writing_; }
  [[nodiscard]] Status begin_writing();
  /// Takes a per-table lock that write transactions hold before they read the table. Without it,
  /// two UPDATEs would both take read locks and then deadlock when they tried to write.
  [[nodiscard]] Status take_turn(const Table& table);
  /// A write transaction must be open.
  [[nodiscard]] InsertBuffer& inserts() { return *inserts_; }
  /// Stores any rows that are held back. This must come before any other use of the write
  /// transaction, or of its scans.
  [[nodiscard]] Status flush_inserts() { return inserts_ ? inserts_->flush() : Status(); }

  void add_lazy_reader(std::weak_ptr<LazyReader> reader);
  /// Call this before a row is changed, with the virtual table's own handle, so that the change
  /// does not show in any lazy reader. SQLite itself keeps a statement from reading its own
  /// changes, unless it reads the table through a second declaration.
  void before_change(const Table& target);

  // Marks are the savepoints of the write transaction, and mark 0 is its start. This drops the
  // newest marks, or adds marks at the current position, until there are `count`.
  [[nodiscard]] Status keep_marks(std::size_t count);
  [[nodiscard]] Status roll_back_to(std::size_t mark);
  [[nodiscard]] Status commit();
  void roll_back();

  /// Runs `call`, and repeats it while it fails because of a lock or another process's writer,
  /// until the connection's busy timeout expires. It flushes the inserts first.
  template <class Call>
  auto patiently(const Call& call) -> decltype(call()) {
    TRY(flush_inserts());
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
  void settle_lazy_readers();
  [[nodiscard]] Status stop_writing(Status (Transaction::*end)() &&);

  sqlite3* db_;
  std::shared_ptr<SharedFile> file_;
  // The read views of the open cursors, which cursors opened later will share.
  std::weak_ptr<View> locking_;
  std::weak_ptr<View> snapshot_;
  std::shared_ptr<View> writing_;
  std::optional<InsertBuffer> inserts_;  // Set while writing_ is.
  std::vector<std::weak_ptr<LazyReader>> lazy_readers_;
  std::vector<Savepoint> marks_;
  /// Set when a deadlock has rolled back our transaction while SQLite's is still open.
  bool lost_ = false;
  bool reads_snapshots_ = false;
};

}  // namespace espalier::sqlite
