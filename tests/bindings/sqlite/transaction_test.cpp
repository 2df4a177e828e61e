// One connection's transactions.
#include <sys/resource.h>

#include <csignal>

#include "tests/bindings/sqlite/sql_fixture.h"

namespace espalier::sqlite {
namespace {

class Transactions : public SqlTest {
 protected:
  /// The first column of a table, as another process sees it.
  std::string committed(std::string_view name) {
    Database db = open(OpenMode::read_only);
    Transaction txn = db.begin();
    const Result<Table> table = txn.open_table(name);
    if (!table) return "missing";
    std::string text;
    Scan scan = must(table->scan(txn));
    while (const std::optional<Batch> batch = must(scan.next())) {
      for (std::size_t row = 0; row < batch->size(); ++row) text += to_text(batch->columns[0][row]);
    }
    return text;
  }
};

TEST_F(Transactions, TablesOfOneFileShareOne) {
  sql_(declare("t", "a INT") + declare("u", "a INT"));
  sql_.load();  // A second time changes nothing.
  sql_("DROP TABLE u;" + declare("u") +
       fmt::format("CREATE VIRTUAL TABLE same USING espalier('{}/./site.esp', t)",
                   folder_.path().native()));
  sql_(
      "BEGIN; INSERT INTO t VALUES (1); INSERT INTO u SELECT a + 1 FROM same; UPDATE same SET a = "
      "3");
  EXPECT_EQ(committed("t") + committed("u"), "");
  sql_("COMMIT");
  EXPECT_EQ(committed("t") + committed("u"), "32");
}

TEST_F(Transactions, ATableThatJoinsLateKeepsEarlierSavepointsInPlace) {
  sql_(declare("t", "a INT") + declare("u", "a INT"));
  sql_(
      "SAVEPOINT first; INSERT INTO t VALUES (1); SAVEPOINT second; INSERT INTO t VALUES (2);"
      "INSERT INTO u VALUES (3); ROLLBACK TO second; INSERT INTO u VALUES (4)");
  EXPECT_EQ(sql_("SELECT * FROM t, u"), "1|4");
  sql_("ROLLBACK TO first; INSERT INTO t VALUES (5); RELEASE first");
  EXPECT_EQ(committed("t") + committed("u"), "5");
}

TEST_F(Transactions, SavepointsReachEveryFile) {
  sql_(declare("t", "a INT") +
       fmt::format("CREATE VIRTUAL TABLE far USING espalier('{}2', far, a INT)", file_.native()));
  sql_(
      "BEGIN; INSERT INTO t VALUES (1); SAVEPOINT s; INSERT INTO far VALUES (2); ROLLBACK TO s;"
      "INSERT INTO far VALUES (3); COMMIT");
  EXPECT_EQ(sql_("SELECT * FROM t, far"), "1|3");
}

TEST_F(Transactions, ANewTableIsPartOfTheTransaction) {
  sql_("BEGIN;" + declare("t", "a INT") + "INSERT INTO t VALUES (1); ROLLBACK");
  EXPECT_EQ(committed("t"), "missing");
  sql_("BEGIN; SAVEPOINT s;" + declare("t", "a INT") +
       "INSERT INTO t VALUES (1); ROLLBACK TO s; COMMIT");
  EXPECT_EQ(committed("t"), "missing");
  sql_("BEGIN;" + declare("t", "a INT") + "INSERT INTO t VALUES (1)");
  EXPECT_TRUE(sql_.fails(declare("u", "a INT, INDEX(b)"), SQLITE_ERROR, "'b'"));
  sql_("COMMIT");
  EXPECT_EQ(committed("t") + committed("u"), "1missing");

  // SQLite calls no xBegin for a table that it has just declared.
  sql_("DROP TABLE t; BEGIN; SAVEPOINT s;" + declare("t") +
       "INSERT INTO t VALUES (2); ROLLBACK TO s;" + declare("t") +
       "INSERT INTO t VALUES (3); COMMIT");
  EXPECT_EQ(committed("t"), "13");
}

TEST_F(Transactions, WritesToADroppedTableStillEndWithTheTransaction) {
  sql_(declare("t", "a INT") + "BEGIN; INSERT INTO t VALUES (1); DROP TABLE t; ROLLBACK");
  sql_("BEGIN; INSERT INTO t VALUES (2); DROP TABLE t; COMMIT");
  EXPECT_EQ(committed("t"), "2");
}

TEST_F(Transactions, AFailedStatementIsUndoneAlone) {
  sql_(declare("t", "a INT UNIQUE") + "BEGIN; INSERT INTO t VALUES (1)");
  EXPECT_TRUE(sql_.fails("INSERT INTO t VALUES (2), (1)", SQLITE_CONSTRAINT, "by_a"));
  EXPECT_TRUE(sql_.fails("INSERT INTO t VALUES (3), ('x')", SQLITE_MISMATCH, "'x'"));
  EXPECT_TRUE(sql_.fails("INSERT OR FAIL INTO t VALUES (4), (1), (5)", SQLITE_CONSTRAINT, "by_a"));
  sql_("INSERT OR IGNORE INTO t VALUES (1), (6); COMMIT");
  EXPECT_EQ(committed("t"), "146");
}

TEST_F(Transactions, AReplaceThatFailsLosesNoRow) {
  sql_(declare("t", "a INT UNIQUE, s TEXT INDEXED") + "BEGIN; INSERT INTO t VALUES (1, 'old')");
  EXPECT_TRUE(sql_.fails("REPLACE INTO t VALUES (1, hex(zeroblob(2000)))", SQLITE_TOOBIG, "limit"));
  EXPECT_EQ(sql_("COMMIT; SELECT * FROM t"), "1|'old'");
}

TEST_F(Transactions, ACursorOutlivesWritesCommitsAndRollbacks) {
  sql_(declare("t", "a INT, g INT INDEXED, seen INT") + numbers(30) +
       "INSERT INTO t SELECT x, x % 2, 0 FROM n");
  for (const std::string order : {"rowid", "rowid DESC", "g, rowid", "g DESC, rowid DESC"}) {
    const std::string select = "SELECT a FROM t WHERE a > 2 ORDER BY " + order;
    const std::string expected = sql_(select) + '\n';
    std::string found;
    Query query = sql_.query(select);
    for (std::string a = query.next(); !a.empty(); a = query.next()) {
      found += a + '\n';
      sql_("BEGIN; DELETE FROM t; ROLLBACK; UPDATE t SET seen = seen + 1 WHERE a = " + a);
    }
    EXPECT_EQ(found, expected) << order;
  }
  EXPECT_EQ(sql_("SELECT sum(seen) FROM t"), "112");
}

TEST_F(Transactions, ACursorShowsNoRowThatWasRolledBack) {
  sql_(declare("t", "a INT") +
       "BEGIN; INSERT INTO t VALUES (1), (2); SAVEPOINT s; INSERT INTO t VALUES (3)");
  Query query = sql_.query("SELECT a FROM t");
  EXPECT_EQ(query.next(), "1");
  sql_("ROLLBACK TO s");
  EXPECT_EQ(query.next(), "2");
  EXPECT_EQ(query.next(), "");
}

TEST_F(Transactions, ACommitThatFailsSaysSo) {
  sql_(declare("t", "a INT") + "BEGIN; INSERT INTO t VALUES (1)");
  const auto old_handler = std::signal(SIGXFSZ, SIG_IGN);
  rlimit old_limit{};
  ::getrlimit(RLIMIT_FSIZE, &old_limit);
  const rlimit no_room{0, old_limit.rlim_max};
  ::setrlimit(RLIMIT_FSIZE, &no_room);
  const Answer commit = sql_.attempt("COMMIT");
  ::setrlimit(RLIMIT_FSIZE, &old_limit);
  std::signal(SIGXFSZ, old_handler);
  EXPECT_EQ(commit.code, SQLITE_IOERR);
  EXPECT_THAT(commit.message, HasSubstr("may or may not be on disk"));
}

TEST_F(Transactions, OursCommitsBeforeSqlitesOwnAndApartFromIt) {
  const Sql writer((folder_ / "native.db").native());
  const Sql reader((folder_ / "native.db").native());
  writer("CREATE TABLE native(a);" + declare("t", "a INT"));
  reader("BEGIN; SELECT * FROM native");
  writer("BEGIN; INSERT INTO native VALUES (1); INSERT INTO t VALUES (1)");
  EXPECT_TRUE(writer.fails("COMMIT", SQLITE_BUSY, "locked"));
  writer("INSERT INTO t VALUES (2); ROLLBACK");
  EXPECT_EQ(committed("t"), "1");
  EXPECT_EQ(writer("SELECT count(*) FROM native"), "0");
}

}  // namespace
}  // namespace espalier::sqlite
