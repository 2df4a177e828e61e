#pragma once

#include <functional>
#include <memory>
#include <string>

#include "bindings/sqlite/shared_file.h"
#include "bindings/sqlite/statement.h"

namespace espalier::dbtool {

/// A SQLite connection whose schema `main` stands for one of our files: its tables are there by
/// name, CREATE TABLE and DROP TABLE reach it, and what it could not keep is refused.
class SqlSession {
 public:
  /// Steps a statement to its end.
  using Runner = std::function<Status(sqlite::Statement& statement)>;

  [[nodiscard]] static Result<std::unique_ptr<SqlSession>> open(const std::string& path,
                                                                const Options& options);

  /// Stops at the first statement that fails, and at an interrupt.
  [[nodiscard]] Status run(const std::string& script, const Runner& runner);
  /// A transaction that is still open is rolled back, and an error.
  [[nodiscard]] Status close();

 private:
  struct Close {
    void operator()(sqlite3* db) const { sqlite3_close(db); }
  };
  /// What SQLite has asked leave for on behalf of a statement.
  struct Intent {
    std::string new_table;
    bool selects = false;
    const char* refusal = nullptr;
    bool prepared = false;
  };

  static int authorize(void* session, int action, const char* first, const char* second,
                       const char* schema, const char* trigger);
  /// Takes the first statement off the script.
  [[nodiscard]] Status run_next(const char*& script, const Runner& runner);
  /// Moves a table that SQLite has just made into the file.
  [[nodiscard]] Status adopt(const Intent& intent);
  [[nodiscard]] Result<std::string> columns_by_contents(const std::string& table);

  std::shared_ptr<sqlite::SharedFile> file_;
  std::unique_ptr<sqlite3, Close> db_;
  Intent* intent_ = nullptr;  // Only while a statement of the user's is prepared or run.
};

}  // namespace espalier::dbtool
