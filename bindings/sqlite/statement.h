// A small wrapper for running SQL on a SQLite connection.

#pragma once

#include <espalier/value.h>

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "bindings/sqlite/api.h"

namespace espalier::sqlite {

class Statement {
 public:
  /// Prepares the first statement of `sql` and advances `sql` past it. If that was only a comment,
  /// the result is a statement that does nothing.
  [[nodiscard]] static Result<Statement> prepare(sqlite3* db, const char*& sql);

  /// Returns whether there is a row.
  [[nodiscard]] Result<bool> step();
  [[nodiscard]] bool writes() const { return sqlite3_stmt_readonly(statement_.get()) == 0; }
  [[nodiscard]] std::vector<std::string> column_names() const;
  /// Valid until the next step.
  [[nodiscard]] std::span<const Value> row() const { return row_; }

 private:
  struct Finalize {
    void operator()(sqlite3_stmt* statement) const { sqlite3_finalize(statement); }
  };

  std::unique_ptr<sqlite3_stmt, Finalize> statement_;
  std::vector<Value> row_;
};

/// Whether a statement failed with this error because of sqlite3_interrupt().
[[nodiscard]] bool is_interrupt(const Error& error);

/// Runs the statements, and gives all their rows.
[[nodiscard]] Result<std::vector<Row>> execute(sqlite3* db, const std::string& sql);

}  // namespace espalier::sqlite
