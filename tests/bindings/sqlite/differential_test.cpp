// The same statements, on our table and on a native one, must give the same answers and contents.
#include <algorithm>
#include <cstdlib>
#include <sstream>

#include "tests/bindings/sqlite/sql_fixture.h"
#include "tests/bindings/sqlite/statement_generator.h"

namespace espalier::sqlite {
namespace {

std::vector<std::string> lines_of(const std::string& text) {
  std::vector<std::string> lines;
  std::istringstream stream(text);
  for (std::string line; std::getline(stream, line);) lines.push_back(line);
  return lines;
}

/// ESPALIER_SEED moves all the seeds on, for a longer search.
unsigned first_seed() {
  const char* const seed = std::getenv("ESPALIER_SEED");
  return seed == nullptr ? 0 : static_cast<unsigned>(std::stoul(seed));
}

class Differential : public SqlTest, public testing::WithParamInterface<unsigned> {
 protected:
  /// The native table has no index that it can do without, so it is the plainest of models.
  /// The cache is so small that large sorts spill.
  void create_tables(int rows, std::string_view unique = "UNIQUE") {
    const bool indexed = GetParam() % 2 == 0;
    sql_(
        declare("t", fmt::format("cache_mib=1, id INTEGER {0}, k INTEGER {0}, i INTEGER, r REAL, "
                                 "s TEXT DICTIONARY, q TEXT INLINE, b BLOB, f BOOL, d DATE, "
                                 "tm TIME, at TIMESTAMP{1}",
                                 unique,
                                 indexed ? ", INDEX(s), INDEX(s, i), INDEX(i), INDEX(r), INDEX(b), "
                                           "INDEX(f, at), INDEX(at), INDEX(d, tm), INDEX(tm)"
                                         : "")));
    // With no constraint, SQLite would not undo a statement that fails on a type.
    native_(fmt::format(
        "CREATE TABLE t(id INTEGER {0}, k INTEGER {0}, i INTEGER, r REAL, s TEXT, q TEXT, b BLOB, "
        "f INTEGER, d TEXT, tm TEXT COLLATE iso8601, at TEXT COLLATE iso8601, "
        "CHECK (id != -1)) STRICT",
        unique));
    // In SQLite 3.40, an automatic index misses rows that are equal only under a collation.
    std::string script =
        "PRAGMA automatic_index = OFF;"
        "BEGIN; CREATE TABLE o(n INTEGER, x TEXT, w, v REAL, c TEXT COLLATE NOCASE);";
    for (int row = 0; row < 12; ++row) {
      script +=
          fmt::format("INSERT INTO o VALUES ({0}, {0}, {0}, {0}, {0});", generator_.operand());
    }
    for (int row = 0; row < rows; ++row)
      script += "INSERT OR IGNORE INTO t VALUES " + generator_.row() + ';';
    sql_(script + "COMMIT");
    native_(script + "COMMIT");
    compare_contents();
  }

  void compare_select() { compare(generator_.select()); }

  void compare(StatementGenerator::Select select) {
    auto& [sql, ordered] = select;
    std::string plain = sql;
    std::ranges::replace(plain, '~', '+');
    std::erase(sql, '~');
    std::vector<std::string> ours = lines_of(sql_(sql));
    std::vector<std::string> theirs = lines_of(native_(plain));
    if (!ordered) {
      std::ranges::sort(ours);
      std::ranges::sort(theirs);
    }
    ASSERT_EQ(ours, theirs) << sql;
    if (!ours.empty()) ++answers_with_rows_;
  }

  void compare_change(const std::string& sql) {
    SCOPED_TRACE(sql);
    const Answer ours = sql_.attempt(sql);
    const Answer theirs = native_.attempt(sql);
    const bool wrong_type = theirs.message.starts_with("cannot store");
    ASSERT_EQ(ours.code, wrong_type ? SQLITE_MISMATCH : theirs.code)
        << ours.message << theirs.message;
    ASSERT_EQ(sqlite3_get_autocommit(sql_.get()), sqlite3_get_autocommit(native_.get()));
    // SQLite counts a virtual table's row even if the statement has replaced it by then.
    if (sql.contains(" t ") && !sql.starts_with("UPDATE OR REPLACE")) {
      ASSERT_EQ(sqlite3_changes(sql_.get()), sqlite3_changes(native_.get()));
    }
    compare_contents();
  }

  /// A native table uses a rowid again, and ours never. So the native rows are then given ours.
  void compare_contents() {
    const std::string all = "SELECT * FROM t ORDER BY rowid";
    ASSERT_EQ(sql_(all), native_(all));
    const std::vector<std::string> ours = lines_of(sql_("SELECT rowid FROM t ORDER BY 1 DESC"));
    const std::vector<std::string> theirs =
        lines_of(native_("SELECT rowid FROM t ORDER BY 1 DESC"));
    ASSERT_EQ(ours.size(), theirs.size());
    for (std::size_t i = 0; i < ours.size() && ours[i] != theirs[i]; ++i) {
      native_(fmt::format("UPDATE t SET rowid = {} WHERE rowid = {}", ours[i], theirs[i]));
    }
  }

  StatementGenerator generator_{first_seed() + GetParam()};
  Sql native_;
  int answers_with_rows_ = 0;
};

TEST_P(Differential, QueriesAgree) {
  const bool many_pages = GetParam() < 2;
  const int queries = many_pages ? 100 : 600;
  create_tables(many_pages ? 3000 : 120);
  for (int i = 0; i < queries && !HasFatalFailure(); ++i) compare_select();
  EXPECT_GT(answers_with_rows_, queries / 2);
}

TEST_P(Differential, OuterJoinsAgree) {
  constexpr int queries = 400;
  create_tables(15);
  for (int i = 0; i < queries && !HasFatalFailure(); ++i) compare(generator_.outer_join());
  EXPECT_GT(answers_with_rows_, queries / 2);
}

TEST_P(Differential, ChangesAgree) {
  create_tables(40);
  for (int i = 0; i < 150 && !HasFatalFailure(); ++i) {
    compare_change(generator_.below(3) == 0 ? generator_.control() : generator_.change());
    compare_select();
  }
  compare_change("ROLLBACK");
  sql_.close();
  EXPECT_THAT(must(open(OpenMode::read_only).check()).problems, testing::IsEmpty());
  sql_ = connect_to("t");
  compare_contents();
}

TEST_P(Differential, BatchedInsertsAgree) {
  create_tables(40, "");
  for (int i = 0; i < 30 && !HasFatalFailure(); ++i) {
    // Nothing is read between these, so rows stay held back across statements and savepoints.
    for (std::size_t step = generator_.below(8); step > 0; --step) {
      const std::string sql =
          generator_.below(3) == 0 ? generator_.control() : generator_.bulk_change();
      ASSERT_EQ(sql_.attempt(sql).code == SQLITE_OK, native_.attempt(sql).code == SQLITE_OK) << sql;
    }
    compare_change("INSERT INTO t SELECT * FROM t ORDER BY rowid LIMIT 20");
    if (sqlite3_changes(sql_.get()) == 0) continue;
    EXPECT_EQ(sql_("SELECT last_insert_rowid()"), sql_("SELECT max(rowid) FROM t"));
  }
  compare_change("ROLLBACK");
  sql_.close();
  EXPECT_THAT(must(open(OpenMode::read_only).check()).problems, testing::IsEmpty());
}

class LargeDifferential : public Differential {};

TEST_P(LargeDifferential, SortsAgree) {
  create_tables(6000);
  for (const Sql* sql : {&sql_, &native_}) (*sql)("BEGIN; DELETE FROM t WHERE id % 11 = 5");
  for (int i = 0; i < 25 && !HasFatalFailure(); ++i) {
    compare(generator_.grouped_select());
    compare(generator_.distinct_select());
    compare(generator_.top_rows());
    compare(generator_.top_rows());
  }
  EXPECT_GT(answers_with_rows_, 50);
}

INSTANTIATE_TEST_SUITE_P(Seeds, LargeDifferential, testing::Values(1U));

// Sanitized builds are slow. They take one large table without indexes, and one small with.
constexpr bool is_sanitized = !std::string_view(EXTENSION_SANITIZERS).empty();
INSTANTIATE_TEST_SUITE_P(Seeds, Differential,
                         is_sanitized ? testing::Range(1U, 3U) : testing::Range(0U, 6U));

}  // namespace
}  // namespace espalier::sqlite
