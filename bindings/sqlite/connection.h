#pragma once

#include <functional>
#include <memory>
#include <string_view>
#include <vector>

#include "bindings/sqlite/file_link.h"

namespace espalier::sqlite {

/// What DROP TABLE does to a table of the schema `main`, besides making SQLite forget it.
using DropAction = std::function<Status(Transaction& txn, std::string_view table)>;

/// Keeps one SQLite connection's write transactions, one for each file, in step with SQLite's own.
///
/// SQLite tells each table that takes part about each step, and tells a latecomer about the newest
/// savepoint again. So every step here may be repeated, and is then without effect.
class Connection {
 public:
  Connection(sqlite3* db, DropAction on_drop) : db_(db), on_drop_(std::move(on_drop)) {}

  [[nodiscard]] sqlite3* db() const { return db_; }
  [[nodiscard]] const DropAction& on_drop() const { return on_drop_; }
  /// The one link that all of this connection's tables in the file share.
  [[nodiscard]] std::shared_ptr<FileLink> link_to(const std::shared_ptr<SharedFile>& file);

  /// Opens a write transaction on the file, unless one is open.
  [[nodiscard]] Status write_to(const std::shared_ptr<FileLink>& link);
  [[nodiscard]] bool is_writing() const { return !writers_.empty(); }
  /// SQLite tells a new table nothing of the savepoints before it, and a dropped one nothing more.
  [[nodiscard]] Status call_witness();

  // Savepoints are numbered from 0, and -1 is the start of the transaction.
  [[nodiscard]] Status savepoint(int number);
  [[nodiscard]] Status release(int number);
  [[nodiscard]] Status roll_back_to(int number);
  [[nodiscard]] Status commit();
  /// Rolls back whatever has not been committed.
  void end();

 private:
  [[nodiscard]] Status keep_savepoints(int count);

  sqlite3* db_;
  DropAction on_drop_;
  std::vector<std::weak_ptr<FileLink>> links_;
  std::vector<std::shared_ptr<FileLink>> writers_;
  int savepoints_ = 0;
};

}  // namespace espalier::sqlite
