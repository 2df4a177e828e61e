#pragma once

#include <functional>
#include <memory>
#include <string_view>
#include <vector>

#include "bindings/sqlite/file_link.h"

namespace espalier::sqlite {

/// A host's callback that makes DROP TABLE in the schema `main` remove the stored table. Without
/// one, only SQLite's declaration is removed.
using DropAction = std::function<Status(Transaction& txn, std::string_view table)>;

/// Keeps the write transactions of one SQLite connection, one for each file, in step with SQLite's
/// own transaction.
///
/// SQLite reports each savepoint, commit and rollback to every virtual table that takes part, and
/// repeats the latest savepoint to a table that joins late. These methods are therefore idempotent.
class Connection {
 public:
  Connection(sqlite3* db, DropAction on_drop) : db_(db), on_drop_(std::move(on_drop)) {}

  [[nodiscard]] sqlite3* db() const { return db_; }
  [[nodiscard]] const DropAction& on_drop() const { return on_drop_; }
  /// Returns the FileLink that all of this connection's tables in that file share.
  [[nodiscard]] std::shared_ptr<FileLink> link_to(const std::shared_ptr<SharedFile>& file);

  /// Opens a write transaction on the file, unless one is open.
  [[nodiscard]] Status write_to(const std::shared_ptr<FileLink>& link);
  [[nodiscard]] bool is_writing() const { return !writers_.empty(); }
  /// Makes the witness table (see names.h) join SQLite's transaction, by running an empty DELETE on
  /// it. CREATE and DROP need this: SQLite does not tell a new table about earlier savepoints, and
  /// tells a dropped table nothing more.
  [[nodiscard]] Status call_witness();

  // Savepoints are numbered from 0, and -1 is the start of the transaction.
  [[nodiscard]] Status savepoint(int number);
  [[nodiscard]] Status release(int number);
  [[nodiscard]] Status roll_back_to(int number);
  [[nodiscard]] Status commit();
  /// Rolls back whatever has not been committed.
  void end();

 private:
  /// Adds or releases savepoints in every write transaction until there are `count`.
  [[nodiscard]] Status keep_savepoints(int count);

  sqlite3* db_;
  DropAction on_drop_;
  std::vector<std::weak_ptr<FileLink>> links_;
  std::vector<std::shared_ptr<FileLink>> writers_;
  int savepoints_ = 0;
};

}  // namespace espalier::sqlite
