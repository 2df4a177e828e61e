// What the scan takes over from SQLite, and what it must leave to it.
#include "tests/bindings/sqlite/sql_fixture.h"

namespace espalier::sqlite {
namespace {

class Pushdown : public SqlTest {
 protected:
  void fill(int rows) {
    sql_(declare("t", "n INT, s TEXT, d DATE, g INT, INDEX(g, n), INDEX(s)") + numbers(rows) +
         "INSERT INTO t SELECT x, 'v' || (x % 1000), date('2015-01-01', x || ' days'), x % 3 FROM "
         "n");
  }

  void fill_with_words() {
    sql_(declare("t", "s TEXT DICTIONARY INDEXED") +
         "INSERT INTO t VALUES ('b'), ('a'), ('A'), ('a '), ('5'), ('05'), ('é'), ('É'), (NULL)");
  }

  std::string ids_where(const std::string& condition) {
    return sql_("SELECT group_concat(rowid) FROM t WHERE " + condition);
  }

  /// The steps of SQLite's own machine: a few for each row that it is handed or sorts.
  int steps_of(const std::string& sql) {
    Query query = sql_.query(sql);
    EXPECT_NE(query.next(), "") << sql;
    while (!query.next().empty()) continue;
    return sqlite3_stmt_status(sqlite3_next_stmt(sql_.get(), nullptr), SQLITE_STMTSTATUS_VM_STEP,
                               0);
  }
};

TEST_F(Pushdown, SqliteSeesOnlyTheRowsThatMatter) {
  fill(5000);
  EXPECT_GT(steps_of("SELECT n FROM t WHERE +n = 7"), 10'000);
  for (const char* clause :
       {"WHERE n = 7", "WHERE n = '7'", "WHERE n > 4990.5", "WHERE n IN (1, 4000)",
        "WHERE s = 'v7'", "WHERE s LIKE '%V77_'", "WHERE s GLOB '*999'", "WHERE d = '2015-05-17'",
        "WHERE d >= '2015-05' AND d < '2015-06'", "WHERE rowid = 9", "WHERE rowid IN (9, 99)",
        "WHERE rowid BETWEEN 4000 AND 4010", "WHERE n = 1 OR s = 'v2'",
        "ORDER BY rowid DESC LIMIT 3", "ORDER BY s LIMIT 3", "ORDER BY g DESC, n DESC LIMIT 3",
        "WHERE g = 1 ORDER BY n DESC LIMIT 3",
        "WHERE rowid < 4 AND n IN (SELECT u.n FROM t AS u WHERE u.s = t.s)"}) {
    EXPECT_LT(steps_of(std::string("SELECT n FROM t ") + clause), 1000) << clause;
  }
  EXPECT_LT(steps_of("SELECT max(rowid) FROM t"), 100);
}

TEST_F(Pushdown, ReadsBackwardsOverGaps) {
  fill(12'000);
  sql_("DELETE FROM t WHERE n < 10 OR n BETWEEN 12 AND 11000 OR n > 11001");
  EXPECT_EQ(sql_("SELECT n FROM t ORDER BY rowid DESC"), "11001\n11\n10");
  EXPECT_EQ(sql_("SELECT n FROM t WHERE rowid < 11001 AND g = 1 ORDER BY rowid DESC"), "10");
}

TEST_F(Pushdown, TakesOnlyUsableConstraints) {
  fill(10);
  sql_("CREATE TABLE o(x); INSERT INTO o VALUES (2), (3)");
  EXPECT_EQ(sql_("SELECT n FROM t CROSS JOIN o ON t.n = o.x"), "2\n3");
  EXPECT_EQ(sql_("SELECT n FROM o CROSS JOIN t ON t.n = o.x"), "2\n3");
}

TEST_F(Pushdown, AnOuterJoinKeepsTheRowsWithNoPartner) {
  sql_(declare("hits", "user INT, url TEXT") +
       "INSERT INTO hits VALUES (1, '/shop/a.html'), (2, '/b'), (3, NULL);"
       "CREATE TABLE users(id); INSERT INTO users VALUES (1), (2), (3)");
  for (const char* test :
       {"url LIKE '/shop/%.html'", "url LIKE '%.html'", "url GLOB '/shop/*.html'", "url GLOB '/s*'",
        "url != '/b'", "user != 2", "url IS NOT NULL", "url IS NULL", "user IN (1, 7)"}) {
    for (const char* join : {"users LEFT JOIN hits", "hits LEFT JOIN users"}) {
      const std::string select =
          fmt::format("SELECT user, id FROM {} ON user = id AND {}", join, test);
      EXPECT_EQ(sql_("SELECT count(*) FROM (" + select + ")"), "3") << select;
      sql_("CREATE TEMP VIEW v AS " + select);
      EXPECT_EQ(sql_("SELECT count(*) FROM v"), "3") << "a view of " << select;
      sql_("DROP VIEW v; CREATE TEMP TRIGGER note DELETE ON users BEGIN " +
           fmt::format("SELECT raise(IGNORE) WHERE (SELECT count(*) FROM ({})) = 3; END", select));
      EXPECT_EQ(sql_("DELETE FROM users; DROP TRIGGER note; SELECT count(*) FROM users"), "3");
    }
  }
}

TEST_F(Pushdown, RespectsCollations) {
  fill_with_words();
  EXPECT_EQ(ids_where("s = 'a'"), "'2'");
  EXPECT_EQ(ids_where("s = 'a' COLLATE NOCASE"), "'2,3'");
  EXPECT_EQ(ids_where("s COLLATE RTRIM IN ('a', 'x')"), "'2,4'");
  EXPECT_EQ(ids_where("s COLLATE NOCASE IN (SELECT 'a')"), "'2,3'");
  EXPECT_EQ(ids_where("s != 'a' COLLATE NOCASE AND rowid < 5"), "'1,4'");
  EXPECT_EQ(sql_("SELECT s FROM t WHERE rowid < 4 ORDER BY s COLLATE NOCASE DESC LIMIT 1"), "'b'");
}

TEST_F(Pushdown, ATimeWithAZoneIsTheSameInstantInUtc) {
  sql_(declare("t", "at TIMESTAMP") +
       "INSERT INTO t VALUES ('2025-03-03 10:00:00'), ('2025-03-03 10:00:00.5'), "
       "('2025-03-03 11:00:00')");
  for (const std::string column : {"at", "+at"}) {  // The plus keeps the scan from helping.
    EXPECT_EQ(ids_where(column + " > '2025-03-03T11:30:00+01:00'"), "'3'");
    EXPECT_EQ(ids_where(column + " = '2025-03-02 23:00:00.5-1100'"), "'2'");
    EXPECT_EQ(ids_where(column + " != '2025-03-03 11:00 CET'"), "'2,3'");
    EXPECT_EQ(ids_where(column + " IN ('2025-03-03T11:00:00+00:00', 'x')"), "'3'");
    EXPECT_EQ(ids_where(column + " < '2025-03-03T11:00:00.000000001+01:00'"), "'1'");
  }
}

TEST_F(Pushdown, AppliesAffinityAsSqliteWould) {
  fill_with_words();
  sql_("CREATE TABLE o(n INT); INSERT INTO o VALUES (5), ('!')");
  EXPECT_EQ(ids_where("s = 5"), "'5'");
  EXPECT_EQ(sql_("SELECT s FROM o CROSS JOIN t ON s = n"), "'5'\n'05'");
  EXPECT_EQ(sql_("SELECT s FROM o CROSS JOIN t ON s < n WHERE n = '!'"), "'5'\n'05'");
  EXPECT_EQ(ids_where("rowid = '2'"), "'2'");
  EXPECT_EQ(ids_where("rowid = '2' || char(0)"),
            sql_("SELECT group_concat(rowid) FROM o WHERE rowid = '2' || char(0)"));
}

TEST_F(Pushdown, LikeIsTheConnectionsOwn) {
  fill_with_words();
  EXPECT_EQ(ids_where("s LIKE 'a'"), "'2,3'");
  EXPECT_EQ(ids_where("s LIKE 'é'"), "'7'");
  sql_("PRAGMA case_sensitive_like = ON");
  EXPECT_EQ(ids_where("s LIKE '%a'"), "'2'");
  const auto anything = [](sqlite3_context* context, int, sqlite3_value**) {
    sqlite3_result_int(context, 1);
  };
  sqlite3_create_function(sql_.get(), "like", 2, SQLITE_UTF8, nullptr, anything, nullptr, nullptr);
  EXPECT_EQ(sql_("SELECT count(*) FROM t WHERE s LIKE '%none'"), "9");
}

TEST_F(Pushdown, OrdersByValueAndNotByDictionaryId) {
  fill_with_words();
  EXPECT_EQ(sql_("SELECT rowid FROM t ORDER BY s LIMIT 5"), "9\n6\n5\n3\n2");
  EXPECT_EQ(ids_where("s < 'b' AND s > 'A'"), "'2,4'");
}

TEST_F(Pushdown, LeavesLimitAndOffsetToSqlite) {
  fill(100);
  EXPECT_EQ(sql_("SELECT n FROM t WHERE n % 10 = 0 LIMIT 2 OFFSET 3"), "40\n50");
  EXPECT_EQ(sql_("SELECT n FROM t WHERE s = 'V7' COLLATE NOCASE LIMIT 1"), "7");
  EXPECT_EQ(sql_("SELECT n FROM t WHERE n > 5 ORDER BY d DESC LIMIT 2 OFFSET 1"), "99\n98");
}

}  // namespace
}  // namespace espalier::sqlite
