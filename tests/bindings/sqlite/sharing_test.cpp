// Several connections, threads and processes on one file.
#include <sys/fsuid.h>

#include <future>
#include <thread>

#include "tests/bindings/sqlite/sql_fixture.h"

namespace espalier::sqlite {
namespace {

class Sharing : public SqlTest {
 protected:
  /// Leaves sql_ as a connection that has not written.
  Sharing() {
    sql_(declare("t", "a INT INDEXED") + declare("u", "a INT") +
         "INSERT INTO t VALUES (1), (2); INSERT INTO u VALUES (1)");
    sql_.close();
    sql_ = connect_to_both();
  }

  [[nodiscard]] Sql connect_to_both() const {
    Sql sql = connect_to("t");
    sql(declare("u"));
    return sql;
  }

  static void insert(Database& db, std::int64_t a) {
    Transaction txn = db.begin();
    must(must(txn.open_table("t")).insert(txn, {a}));
    must(std::move(txn).commit());
  }

  const std::string all_ = "SELECT group_concat(a) FROM t";
};

TEST_F(Sharing, AReaderNeitherWaitsForNorSeesAnOpenTransaction) {
  const Sql other = connect_to_both();
  sql_("BEGIN; INSERT INTO t VALUES (3); UPDATE t SET a = 0 WHERE a = 1");
  EXPECT_EQ(other(all_), "'1,2'");
  EXPECT_EQ(other("SELECT count(*) FROM u CROSS JOIN t"), "2");
  sql_("COMMIT");
  EXPECT_EQ(other(all_), "'0,2,3'");
}

TEST_F(Sharing, InsertsDoNotWaitForEachOther) {
  const Sql other = connect_to_both();
  sql_("BEGIN; INSERT INTO t VALUES (3)");
  other("INSERT INTO t VALUES (4)");
  sql_("ROLLBACK");
  EXPECT_EQ(sql_(all_), "'1,2,4'");
}

TEST_F(Sharing, AConflictOnOneThreadIsBusyAndCanBeTriedAgain) {
  const Sql other = connect_to_both();
  sql_("BEGIN; UPDATE t SET a = a + 10");
  other("BEGIN; UPDATE u SET a = 7");
  EXPECT_TRUE(other.fails("UPDATE t SET a = a * 2", SQLITE_BUSY, "another connection"));
  sql_("COMMIT");
  other("UPDATE t SET a = a * 2; COMMIT");
  EXPECT_EQ(sql_("SELECT t.a, u.a FROM t, u"), "22|7\n24|7");
}

TEST_F(Sharing, ARunningStatementSeesOneState) {
  const Sql other = connect_to_both();
  const std::string select = "SELECT a, (SELECT count(*) FROM t AS v WHERE v.a >= t.a) FROM t";
  {
    Query on_snapshot = other.query(select);
    EXPECT_EQ(on_snapshot.next(), "1|2");
    sql_("INSERT INTO t VALUES (3)");
    EXPECT_EQ(on_snapshot.next(), "2|1");
  }
  Query under_locks = other.query(select);
  EXPECT_EQ(under_locks.next(), "1|3");
  EXPECT_TRUE(sql_.fails("INSERT INTO t VALUES (4)", SQLITE_BUSY, "database is locked"));
  EXPECT_EQ(under_locks.next(), "2|2");
}

TEST_F(Sharing, AReaderOfSnapshotsHoldsUpNoWriter) {
  const Sql dashboard;
  dashboard(declare("t", "isolation=snapshot") + declare("u"));
  sql_("INSERT INTO t VALUES (3); BEGIN; INSERT INTO u VALUES (2)");
  {
    Query running = dashboard.query("SELECT a, (SELECT count(*) FROM u WHERE a <= t.a) FROM t");
    EXPECT_EQ(running.next(), "1|1");
    sql_("DELETE FROM t WHERE a = 2; UPDATE t SET a = 9 WHERE a = 3; COMMIT");
    EXPECT_EQ(running.next(), "2|1");
    EXPECT_EQ(running.next(), "3|1");
  }
  EXPECT_EQ(dashboard("BEGIN; INSERT INTO t VALUES (4);" + all_ + "; COMMIT"), "'1,9,4'");
  EXPECT_TRUE(dashboard.fails(declare("v", "isolation=none"), SQLITE_ERROR, "isolation=snapshot"));
}

TEST_F(Sharing, AConnectionNeverWaitsForItsOwnCursor) {
  const Sql other = connect_to_both();
  other("BEGIN; INSERT INTO u VALUES (2)");
  Query half_locked = sql_.query("SELECT t.a, u.a FROM t CROSS JOIN u");
  EXPECT_EQ(half_locked.next(), "1|1");
  EXPECT_EQ(sql_("UPDATE t SET a = 9 WHERE a = 1;" + all_), "'9,2'");
  EXPECT_EQ(half_locked.next(), "2|1");
}

TEST_F(Sharing, TheVictimOfADeadlockCannotCommitItsRemains) {
  const Sql other = connect_to_both();
  sql_("PRAGMA busy_timeout = 600000; BEGIN; UPDATE t SET a = 5");
  other("PRAGMA busy_timeout = 600000; BEGIN; UPDATE u SET a = 6");
  auto older = std::async(std::launch::async, [&] { sql_("UPDATE u SET a = a + 10; COMMIT"); });
  EXPECT_TRUE(other.fails("UPDATE t SET a = 7", SQLITE_BUSY, "deadlock"));
  older.get();
  EXPECT_TRUE(other.fails("INSERT INTO u VALUES (8)", SQLITE_ABORT, "deadlock"));
  EXPECT_TRUE(other.fails("COMMIT", SQLITE_ABORT, "deadlock"));
  EXPECT_EQ(other("INSERT INTO u VALUES (9); SELECT * FROM u"), "11\n9");
}

TEST_F(Sharing, AnInterruptEndsAWait) {
  const Sql other = connect_to_both();
  sql_("BEGIN; DELETE FROM t");
  other("PRAGMA busy_timeout = 600000");
  const auto interrupt_on_asking = [](unsigned, void* db, void*, void* text) {
    if (std::string_view(static_cast<const char*>(text)).contains("busy_timeout")) {
      sqlite3_interrupt(static_cast<sqlite3*>(db));
    }
    return 0;
  };
  sqlite3_trace_v2(other.get(), SQLITE_TRACE_STMT, interrupt_on_asking, other.get());
  EXPECT_TRUE(other.fails("DELETE FROM t", SQLITE_INTERRUPT, "interrupted"));
}

TEST_F(Sharing, ThreadsLoseNoUpdateAndMeetNoDeadlock) {
  constexpr int rounds = 40;
  const auto work = [&] {
    for (int round = 0; round < rounds; ++round) {
      const Sql sql = connect_to_both();
      sql("PRAGMA busy_timeout = 600000; UPDATE t SET a = a + 1; INSERT INTO u VALUES (1)");
      EXPECT_EQ(sql("SELECT (SELECT max(a) FROM t) - (SELECT min(a) FROM t)"), "1");
    }
  };
  sql_.close();  // So that the file is also closed and opened meanwhile.
  {
    const std::jthread first(work);
    const std::jthread second(work);
    const std::jthread third(work);
  }
  EXPECT_FALSE(has_log());
  EXPECT_EQ(connect_to_both()("SELECT min(a), (SELECT count(*) FROM u) FROM t"), "121|121");
}

TEST_F(Sharing, TheLastConnectionClosesTheFile) {
  Sql other = connect_to_both();
  sql_("INSERT INTO t VALUES (3); BEGIN; INSERT INTO t VALUES (4)");
  sql_.close();
  EXPECT_ERROR(Database::open(file_), ErrorCode::busy);
  EXPECT_EQ(other(all_), "'1,2,3'");
  other.close();
  EXPECT_FALSE(has_log());
  EXPECT_THAT(must(open().check()).problems, testing::IsEmpty());
}

TEST_F(Sharing, ReadsFollowAnotherProcessAndKeepItFromNothing) {
  Query running = sql_.query("SELECT a FROM t");
  EXPECT_EQ(running.next(), "1");
  Database writer = open();
  insert(writer, 3);
  EXPECT_EQ(running.next(), "2");
  EXPECT_EQ(running.next(), "");
  EXPECT_EQ(sql_(all_), "'1,2,3'");
  insert(writer, 4);
  EXPECT_EQ(sql_(all_), "'1,2,3,4'");

  EXPECT_TRUE(
      sql_.fails("INSERT INTO t VALUES (5)", SQLITE_BUSY, "another writer has the database open"));
  EXPECT_EQ(Sql()(declare("t", "a INT") + all_), "'1,2,3,4'");
  must(writer.close());
  EXPECT_EQ(sql_("INSERT INTO t VALUES (5);" + all_), "'1,2,3,4,5'");
}

TEST_F(Sharing, AChangedTableIsNeverMisread) {
  EXPECT_EQ(sql_("SELECT a FROM t ORDER BY a DESC"), "2\n1");
  Database writer = open();
  const Table table = must(writer.open_table("t"));
  must(writer.transact([&](Transaction& txn) { return table.drop_index(txn, "by_a"); }));
  EXPECT_TRUE(sql_.fails("SELECT a FROM t ORDER BY a", SQLITE_ERROR, "'by_a' has been dropped"));
  EXPECT_EQ(sql_("SELECT a FROM t ORDER BY a"), "1\n2");
  must(writer.transact(
      [&](Transaction& txn) { return table.alter_column(txn, "a", {"a", Type::text}); }));
  EXPECT_TRUE(sql_.fails(all_, SQLITE_ERROR, "have changed"));
}

TEST_F(Sharing, ReadsAFileThatItMayNotWrite) {
  using std::filesystem::perms;
  sql_.close();
  const Sql reader;
  constexpr perms read = perms::owner_read | perms::group_read | perms::others_read;
  permissions(file_, read);
  permissions(folder_.path(), read | perms::owner_exec | perms::group_exec | perms::others_exec);
  constexpr uid_t nobody = 65534;
  const int own = ::setfsuid(nobody);  // For root, which may write anything.
  const Answer rows = reader.attempt(declare("t") + all_);
  const Answer write = reader.attempt("DELETE FROM t");
  ::setfsuid(own);
  permissions(folder_.path(), perms::owner_all);
  EXPECT_EQ(rows.rows, "'1,2'") << rows.message;
  EXPECT_THAT(write.message, HasSubstr("Permission denied"));
}

}  // namespace
}  // namespace espalier::sqlite
