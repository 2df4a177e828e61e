#pragma once

#include <functional>
#include <memory>
#include <string>

#include "bindings/sqlite/shared_file.h"
#include "bindings/sqlite/statement.h"

namespace espalier::dbtool {

/// A SQLite connection whose schema `main` represents one Espalier file. The file's tables appear
/// under their own names, and CREATE TABLE and DROP TABLE act on the file. Statements whose effect
/// the file could not store are refused.
class SqlSession {
 public:
  /// Steps a statement to its end.
  using Runner = std::function<Status(sqlite::Statement& statement)>;

  [[nodiscard]] static Result<std::unique_ptr<SqlSession>> open(const std::string& path,
                                                                const Options& options);

  /// Stops at the first statement that fails, and at an interrupt.
  [[nodiscard]] Status run(const std::string& script, const Runner& runner);
  /// If a transaction is still open, this rolls it back and returns an error.
  [[nodiscard]] Status close();

 private:
  struct Close {
    void operator()(sqlite3* db) const { sqlite3_close(db); }
  };
  /// What a statement will do, as learned from SQLite's calls to the authorizer.
  struct Intent {
    std::string new_table;
    bool selects = false;
    const char* refusal = nullptr;
    bool prepared = false;
  };

  static int authorize(void* session, int action, const char* first, const char* second,
                       const char* schema, const char* trigger);
  /// Runs the first statement of `script` and advances `script` past it.
  [[nodiscard]] Status run_next(const char*& script, const Runner& runner);
  /// Moves an ordinary table that SQLite has just created into the Espalier file.
  [[nodiscard]] Status adopt(const Intent& intent);
  [[nodiscard]] Result<std::string> columns_by_contents(const std::string& table);

  std::shared_ptr<sqlite::SharedFile> file_;
  std::unique_ptr<sqlite3, Close> db_;
  /// Set only while one of the user's statements is being prepared or run.
  Intent* intent_ = nullptr;
};

}  // namespace espalier::dbtool
