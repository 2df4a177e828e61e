// Inserted rows are held back to form batches, and nothing but the speed may show it.
#include <algorithm>
#include <fstream>
#include <iterator>
#include <thread>
#include <vector>

#include "tests/bindings/sqlite/sql_fixture.h"

namespace espalier::sqlite {
namespace {

class Batching : public SqlTest {
 protected:
  Batching() { sql_(declare("t", "a INT, s TEXT INDEXED")); }

  static std::string insert(const Sql& sql, int a) {
    return sql(fmt::format("INSERT INTO t(a) VALUES ({}); SELECT last_insert_rowid()", a));
  }
};

TEST_F(Batching, WritesFarLessLogThanSingleRows) {
  const auto log_of = [&](const std::string& name, bool alone) {
    const std::filesystem::path path = folder_ / name;
    const Sql sql;
    const Sql other;
    for (const Sql* each : {&sql, &other}) {
      (*each)(
          fmt::format("CREATE VIRTUAL TABLE b USING espalier('{}', 'b', a INT)", path.native()));
    }
    if (!alone) other("BEGIN; INSERT INTO b VALUES (0)");
    sql(numbers(3000) + "INSERT INTO b(a) SELECT x FROM n");
    std::ifstream log(path.native() + "-log", std::ios::binary);
    return std::count_if(std::istreambuf_iterator(log), {}, [](char byte) { return byte != 0; });
  };
  EXPECT_LT(3 * log_of("batches", true), log_of("singles", false));
}

TEST_F(Batching, EachRowKeepsTheIdThatItWasGiven) {
  const Sql other = connect_to("t");
  sql_("BEGIN");
  std::vector<std::string> ids;
  ids.reserve(100);
  for (int a = 0; a < 100; ++a) ids.push_back(insert(a % 30 == 29 ? other : sql_, a));
  sql_("COMMIT");
  for (int a = 0; a < 100; ++a) {
    EXPECT_EQ(other(fmt::format("SELECT rowid FROM t WHERE a = {}", a)), ids[a]);
  }
}

TEST_F(Batching, ThreadsGetTheirOwnIds) {
  const auto work = [&](int first) {
    const Sql sql = connect_to("t");
    sql("PRAGMA busy_timeout = 600000");
    std::string given;
    for (int round = 0; round < 10; ++round) {
      sql("BEGIN");
      for (int row = 0; row < 40; ++row) given += insert(sql, first) + '\n';
      sql("COMMIT");
    }
    EXPECT_EQ(sql(fmt::format("SELECT rowid FROM t WHERE a = {}", first)) + '\n', given);
  };
  const std::jthread first(work, 1);
  const std::jthread second(work, 2);
}

TEST_F(Batching, ARowThatIsRefusedFailsItsOwnStatement) {
  sql_("BEGIN");
  for (int a = 0; a < 20; ++a) insert(sql_, a);
  EXPECT_TRUE(sql_.fails("INSERT INTO t VALUES (1, hex(zeroblob(2000)))", SQLITE_TOOBIG, "index"));
  insert(sql_, 20);
  insert(sql_, 21);
  EXPECT_TRUE(sql_.fails("INSERT INTO t VALUES ('x', '')", SQLITE_MISMATCH, "cannot hold"));
  EXPECT_EQ(sql_("COMMIT; SELECT count(*), sum(a) FROM t"), "22|231");
}

TEST_F(Batching, ATriggerReadsTheRowsInsertedSoFar) {
  sql_(fmt::format("CREATE VIRTUAL TABLE temp.same USING espalier('{}', 't');", file_.native()) +
       "CREATE TEMP TABLE o(x); CREATE TEMP TRIGGER copy AFTER INSERT ON o BEGIN "
       "INSERT INTO same(a) VALUES (0), (0), (0); "
       "INSERT INTO same(a) VALUES ((SELECT count(*) FROM t)); END;"
       "INSERT INTO o VALUES (1), (2), (3)");
  EXPECT_EQ(sql_("SELECT a FROM t WHERE a > 0"), "3\n7\n11");
}

TEST_F(Batching, ManyBatchesHoldEveryValue) {
  sql_(numbers(6000) +
       "INSERT INTO t SELECT nullif(x, 77), iif(x % 9, printf('%.*c', x % 500, 'v'), NULL) FROM n");
  EXPECT_EQ(sql_("SELECT count(*) FROM t WHERE a IS nullif(rowid, 77) AND "
                 "s IS iif(rowid % 9, printf('%.*c', rowid % 500, 'v'), NULL)"),
            "6000");
}

}  // namespace
}  // namespace espalier::sqlite
