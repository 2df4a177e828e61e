// ORDER BY, GROUP BY and DISTINCT where no index gives the order.
#include <cmath>
#include <limits>

#include "tests/bindings/sqlite/sql_fixture.h"

namespace espalier::sqlite {
namespace {

class Ordering : public SqlTest {
 protected:
  /// Makes `t`, and a native copy of it called `copy`. `u` has no two values alike.
  void fill(int rows) {
    sql_(declare("t", "cache_mib=1, u INT, g INT, s TEXT") + numbers(rows) +
         "INSERT INTO t SELECT x * 7919 % 100003, nullif(x % 5, 4), 'some/path/' || (x % 900) "
         "FROM n; CREATE TABLE copy AS SELECT * FROM t");
  }

  /// `select` has {} for the table's name.
  void expect_as_native(std::string_view select) {
    EXPECT_TRUE(sql_(fmt::format(fmt::runtime(select), "t")) ==
                sql_(fmt::format(fmt::runtime(select), "copy")))
        << select;
  }

  int counter_after(const std::string& sql, int counter) {
    Query query = sql_.query(sql);
    EXPECT_NE(query.next(), "") << sql;
    while (!query.next().empty()) continue;
    return sqlite3_stmt_status(sqlite3_next_stmt(sql_.get(), nullptr), counter, 0);
  }
};

TEST_F(Ordering, SqliteSortsNothing) {
  fill(5000);
  for (const char* select :
       {"SELECT g, count(*), max(s) FROM t GROUP BY g", "SELECT count(*) FROM t GROUP BY s, g",
        "SELECT s, sum(u) FROM t WHERE g IN (1, 2) GROUP BY s ORDER BY s DESC",
        "SELECT DISTINCT s FROM t ORDER BY s", "SELECT * FROM t ORDER BY g DESC, u LIMIT 3"}) {
    EXPECT_EQ(counter_after(select, SQLITE_STMTSTATUS_SORT), 0) << select;
  }
  EXPECT_EQ(counter_after("SELECT count(*) FROM t GROUP BY +g", SQLITE_STMTSTATUS_SORT), 1);
}

TEST_F(Ordering, SqliteSeesOnlyTheFirstOrDistinctRows) {
  fill(5000);
  for (const char* select : {"SELECT * FROM t ORDER BY u DESC LIMIT 20",
                             "SELECT * FROM t ORDER BY g LIMIT 20", "SELECT max(s) FROM t",
                             "SELECT DISTINCT g FROM t", "SELECT DISTINCT g FROM t ORDER BY g"}) {
    EXPECT_LT(counter_after(select, SQLITE_STMTSTATUS_VM_STEP), 1000) << select;
  }
}

TEST_F(Ordering, TiesKeepTheOrderOfTheRowsThroughProbesAndSpills) {
  fill(40'000);
  expect_as_native("SELECT g, group_concat(u) FROM {} GROUP BY g");
  expect_as_native("SELECT s, group_concat(rowid || s) FROM {} GROUP BY s");
  expect_as_native("SELECT rowid, * FROM {} ORDER BY s DESC LIMIT 30000");
  expect_as_native("SELECT rowid FROM {} ORDER BY g, u DESC LIMIT 50 OFFSET 8000");
  expect_as_native("SELECT u FROM {} ORDER BY u LIMIT 50000");
  expect_as_native("SELECT DISTINCT u, s FROM {}");
}

TEST_F(Ordering, ADuplicateMattersIfItsRowidDoes) {
  fill(3000);
  expect_as_native("SELECT sum(g), count(*) FROM (SELECT DISTINCT g FROM {} WHERE +rowid > 2997)");
  expect_as_native("SELECT DISTINCT g FROM {} WHERE g != 3 OR +rowid = 2003 ORDER BY g");
  expect_as_native("SELECT DISTINCT g FROM {} WHERE u % 1000 = 7");
}

// Each value has 600 rows, so the chance that a sample of half of them misses it is negligible.
TEST_F(Ordering, EachDuplicateHasItsOwnChanceInASample) {
  sql_(declare("t", "g INT") + numbers(24'000) + "INSERT INTO t SELECT x % 40 FROM n");
  const auto expect_all_values = [&](std::string_view from) {
    for (const char* order : {"", "ORDER BY g LIMIT 99"}) {
      EXPECT_EQ(
          sql_(fmt::format("SELECT count(*) FROM (SELECT DISTINCT g FROM {} {})", from, order)),
          "40")
          << from << ' ' << order;
    }
  };
  expect_all_values("t WHERE RANDOM() % 2");
  sql_("CREATE TEMP VIEW sample AS SELECT g FROM t WHERE randomblob(1) < x'80'");
  expect_all_values("sample");
}

TEST_F(Ordering, RowsThatWereOnlyCountedCanStillBeRead) {
  fill(40'000);
  for (const char* table : {"t", "copy"}) {
    sql_(fmt::format("DELETE FROM {} WHERE u % 7 = 0 OR rowid BETWEEN 5000 AND 33000", table));
  }
  for (const char* where : {"1", "g = 2", "rowid <= 36000", "rowid <= 4000"}) {
    expect_as_native(fmt::format("SELECT count(*) FROM {{}} WHERE {}", where));
    for (const int offset : {2047, 2900, 4200, 4400, 9000, 20'000}) {
      expect_as_native(
          fmt::format("SELECT rowid, s FROM {{}} WHERE {} LIMIT 900 OFFSET {}", where, offset));
    }
  }

  // A cursor that has counted ahead must not give rows that are then deleted.
  Query blind = sql_.query("SELECT 1 FROM t");
  for (int row = 0; row < 4000; ++row) ASSERT_EQ(blind.next(), "1");
  sql_("DELETE FROM t WHERE rowid > 4999");
  int rows = 4000;
  while (!blind.next().empty()) ++rows;
  EXPECT_EQ(std::to_string(rows), sql_("SELECT count(*) FROM t"));
}

TEST_F(Ordering, ANanIsANullAndTheZerosAreOneGroup) {
  {
    Database db = open();
    const Table table = must(db.create_table("t", {{"r", Type::float64}}));
    Transaction txn = db.begin();
    const double infinity = std::numeric_limits<double>::infinity();
    for (int row = 0; row < 500; ++row) {
      for (const Value& value : {Value(std::nan("")), Value(-0.0), Value(), Value(infinity),
                                 Value(0.0), Value(-infinity), Value(row - 250.5)}) {
        must(table.insert(txn, {value}));
      }
    }
    must(std::move(txn).commit());
  }
  sql_(declare("t") + "CREATE TABLE copy AS SELECT * FROM t");
  expect_as_native("SELECT r, count(*), sum(rowid) FROM {} GROUP BY r");
  expect_as_native("SELECT rowid FROM {} ORDER BY r LIMIT 2000");
  expect_as_native("SELECT rowid FROM {} ORDER BY r DESC LIMIT 3000");
  expect_as_native("SELECT min(r), (SELECT max(r) FROM {0}) FROM {0}");
  expect_as_native("SELECT DISTINCT r FROM {} ORDER BY r");
}

TEST_F(Ordering, ARunningSortDoesNotSeeLaterChanges) {
  fill(5000);
  for (const char* order : {"u", "g"}) {
    for (const char* change :
         {"UPDATE t SET u = -u, g = 3 - g", "BEGIN; DELETE FROM t WHERE u % 2; COMMIT"}) {
      const std::string select = fmt::format("SELECT * FROM t ORDER BY {} LIMIT 9999", order);
      const std::string before = sql_(select);
      Query running = sql_.query(select);
      std::string rows = running.next();
      sql_(change);
      for (std::string row; !(row = running.next()).empty();) rows += '\n' + row;
      EXPECT_TRUE(rows == before) << select << " during " << change;
    }
  }
}

TEST_F(Ordering, AnInsertDoesNotReadItsOwnRowsThroughASecondDeclaration) {
  fill(3000);
  sql_(fmt::format("CREATE VIRTUAL TABLE alias USING espalier('{}', 't')", file_.native()));
  for (const char* select : {"-u FROM {} ORDER BY u DESC LIMIT 9999", "u + 1 FROM {} ORDER BY u"}) {
    sql_("INSERT INTO t(u) SELECT " + fmt::format(fmt::runtime(select), "alias"));
    sql_("INSERT INTO copy(u) SELECT " + fmt::format(fmt::runtime(select), "copy"));
    expect_as_native("SELECT rowid, u FROM {}");
  }
}

}  // namespace
}  // namespace espalier::sqlite
