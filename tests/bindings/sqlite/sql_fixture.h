// Connections that load the real extension. The library that a test links is a second copy, so a
// Database that it opens itself is to the extension as another process.
#pragma once

#include <espalier/espalier.h>
#include <fmt/format.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <sqlite3.h>

#include <memory>
#include <stdexcept>
#include <string>

#include "tests/support/expect.h"
#include "tests/support/temp_folder.h"

namespace espalier::sqlite {

using testing::HasSubstr;
using testing::Not;

/// Rows as "1|'a'|NULL|2.5|x'ff'", a line each. A real always has a point or an exponent.
struct Answer {
  int code = SQLITE_OK;
  std::string message;
  std::string rows;
};

class Query {
 public:
  explicit Query(sqlite3_stmt* statement) : statement_(statement, sqlite3_finalize) {}

  int step() { return statement_ ? sqlite3_step(statement_.get()) : SQLITE_DONE; }
  /// The next row, or "" at the end.
  std::string next() {
    const int code = step();
    if (code == SQLITE_ROW) return row();
    if (code == SQLITE_DONE) return "";
    throw std::runtime_error(sqlite3_errmsg(sqlite3_db_handle(statement_.get())));
  }

  [[nodiscard]] std::string row() const {
    std::string text;
    for (int column = 0; column < sqlite3_column_count(statement_.get()); ++column) {
      if (column > 0) text += '|';
      text += cell(sqlite3_column_value(statement_.get(), column));
    }
    return text;
  }

 private:
  static std::string cell(sqlite3_value* value) {
    const int type = sqlite3_value_type(value);
    if (type == SQLITE_NULL) return "NULL";
    if (type == SQLITE_INTEGER) return std::to_string(sqlite3_value_int64(value));
    if (type == SQLITE_FLOAT) {
      const std::string digits = to_text(sqlite3_value_double(value) + 0.0);
      return digits.find_first_of(".en") == std::string::npos ? digits + ".0" : digits;
    }
    const auto* bytes = static_cast<const char*>(sqlite3_value_blob(value));
    const std::string text(bytes, bytes + sqlite3_value_bytes(value));
    if (type == SQLITE_TEXT) return "'" + text + "'";
    std::string hex = "x'";
    for (const char c : text) hex += fmt::format("{:02x}", static_cast<unsigned char>(c));
    return hex + "'";
  }

  std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)> statement_;
};

class Sql {
 public:
  explicit Sql(const std::string& main = ":memory:") {
    sqlite3* db = nullptr;
    sqlite3_open_v2(main.c_str(), &db, SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_URI,
                    nullptr);
    db_.reset(db);
    sqlite3_enable_load_extension(db, 1);
    (*this)("SELECT 1");
    load();
  }

  void load() const {
    char* message = nullptr;
    if (sqlite3_load_extension(get(), EXTENSION_FILE, nullptr, &message) == SQLITE_OK) return;
    const std::unique_ptr<char, void (*)(void*)> owned(message, sqlite3_free);
    throw std::runtime_error(message);
  }

  [[nodiscard]] sqlite3* get() const { return db_.get(); }
  void close() { db_.reset(); }

  /// Runs statements until one fails.
  [[nodiscard]] Answer attempt(const std::string& sql) const {
    Answer answer;
    for (const char* rest = sql.c_str(); *rest != '\0' && answer.code == SQLITE_OK;) {
      sqlite3_stmt* statement = nullptr;
      answer.code = sqlite3_prepare_v2(get(), rest, -1, &statement, &rest);
      Query query(statement);
      while (answer.code == SQLITE_OK && (answer.code = query.step()) == SQLITE_ROW) {
        answer.rows += (answer.rows.empty() ? "" : "\n") + query.row();
        answer.code = SQLITE_OK;
      }
      if (answer.code == SQLITE_DONE) answer.code = SQLITE_OK;
      if (answer.code != SQLITE_OK) answer.message = sqlite3_errmsg(get());
    }
    return answer;
  }

  /// The rows of statements that must succeed.
  std::string operator()(const std::string& sql) const {
    Answer answer = attempt(sql);
    if (answer.code != SQLITE_OK) throw std::runtime_error(sql + ": " + answer.message);
    return answer.rows;
  }

  [[nodiscard]] testing::AssertionResult fails(const std::string& sql, int code,
                                               std::string_view mention) const {
    const Answer answer = attempt(sql);
    if (answer.code == code && answer.message.contains(mention)) return testing::AssertionSuccess();
    return testing::AssertionFailure() << sql << " gave " << answer.code << ": " << answer.message;
  }

  [[nodiscard]] Query query(const std::string& sql) const {
    sqlite3_stmt* statement = nullptr;
    if (sqlite3_prepare_v2(get(), sql.c_str(), -1, &statement, nullptr) != SQLITE_OK) {
      throw std::runtime_error(sql + ": " + sqlite3_errmsg(get()));
    }
    return Query(statement);
  }

 private:
  std::unique_ptr<sqlite3, int (*)(sqlite3*)> db_{nullptr, sqlite3_close};
};

class SqlTest : public testing::Test {
 protected:
  /// With `columns`, the statement also creates the table.
  [[nodiscard]] std::string declare(std::string_view table, std::string_view columns = {}) const {
    return fmt::format("CREATE VIRTUAL TABLE {0} USING espalier('{1}', '{0}'{2}{3});", table,
                       file_.native(), columns.empty() ? "" : ", ", columns);
  }

  [[nodiscard]] Sql connect_to(std::string_view table) const {
    Sql sql;
    sql(declare(table));
    return sql;
  }

  /// The start of a statement in which `n(x)` holds the numbers from 1.
  static std::string numbers(int count) {
    return fmt::format("WITH n(x) AS (SELECT 1 UNION ALL SELECT x + 1 FROM n WHERE x < {}) ",
                       count);
  }

  [[nodiscard]] Database open(OpenMode mode = OpenMode::create) const {
    return must(Database::open(file_, {.mode = mode}));
  }

  [[nodiscard]] bool has_log() const { return std::filesystem::exists(file_.native() + "-log"); }

  TempFolder folder_;
  std::filesystem::path file_ = folder_ / "site.esp";
  Sql sql_;
};

}  // namespace espalier::sqlite
