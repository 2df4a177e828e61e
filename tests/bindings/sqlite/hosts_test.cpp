// The module in the programs that people use: dbtool, the sqlite3 shell and Python.
#include <espalier/espalier.h>

#include "tests/support/expect.h"
#include "tests/tools/dbtool/shell_test.h"

namespace espalier::sqlite {
namespace {

class DbtoolSql : public dbtool::ShellTest {
 protected:
  DbtoolSql() {
    write_file(
        "hits.csv",
        "at,url,sc-status\n2015-05-17T10:05:03Z,/a,200\n2015-05-18T00:00:00Z,\"/b,c\",404\n");
    output("dbtool import db hits.csv");
  }

  std::string sql(const std::string& text, const std::string& options = "") {
    write_file("script.sql", text);
    return output("dbtool sql db - <script.sql " + options);
  }

  void expect_refusal(const std::string& text, const std::string& message) {
    write_file("script.sql", text);
    expect_failure("dbtool sql db - <script.sql", 1, message);
  }
};

TEST_F(DbtoolSql, ReadsAndWrites) {
  EXPECT_EQ(output("dbtool sql db 'SELECT * FROM hits'"), read_file("hits.csv"));
  EXPECT_EQ(
      sql("UPDATE hits SET url = '' WHERE \"sc-status\" = 200; -- A comment\n"
          "INSERT INTO hits(at) VALUES ('2016-01-01'); DELETE FROM hits WHERE url LIKE '/B%';"),
      "");
  EXPECT_EQ(output("ls db*; dbtool export db hits --no-header"),
            "db\n2015-05-17T10:05:03Z,\"\",200\n2016-01-01T00:00:00Z,,\n");
  EXPECT_EQ(sql("SELECT count(*) n, 0.5 r FROM hits", "--format jsonl"), "{\"n\":2,\"r\":0.5}\n");
  EXPECT_EQ(sql("SELECT url FROM hits WHERE 0; SELECT 1 AS one"), "url\none\n1\n");
}

TEST_F(DbtoolSql, StopsAtTheFirstErrorAndKeepsWhatWasCommitted) {
  expect_failure("dbtool sql missing 'SELECT 1'", 1, "No such file");
  expect_failure("dbtool sql db", 2, "SQL");
  expect_refusal("SELECT nope FROM hits", "no such column: nope");
  expect_refusal("DELETE FROM hits WHERE rowid = 1; UPDATE hits SET at = 'soon'; DELETE FROM hits",
                 "cannot hold the text 'soon'");
  expect_refusal("BEGIN; DELETE FROM hits", "no COMMIT");
  EXPECT_EQ(sql("SELECT url FROM hits", "--no-header") + output("ls db* missing* || true"),
            "\"/b,c\"\ndb\n");
}

TEST_F(DbtoolSql, CreatesAndDropsTablesInTheFile) {
  sql("CREATE TABLE \"a (b\"(n INT UNIQUE, s VARCHAR(5) -- )\n); INSERT INTO \"a (b\" VALUES (1, "
      "'x');"
      "CREATE TABLE totals AS SELECT url, count(*) n, avg(\"sc-status\") mean FROM hits GROUP BY 1;"
      "CREATE TABLE IF NOT EXISTS totals(x); CREATE TEMP TABLE scratch(x); DROP TABLE hits;"
      "BEGIN; DROP TABLE totals; CREATE TABLE undone(x INT); ROLLBACK");
  EXPECT_EQ(output("dbtool schema db | grep table"), "a (b,table\ntotals,table\n");
  EXPECT_EQ(sql("SELECT typeof(n), typeof(mean), * FROM totals LIMIT 1", "--no-header"),
            "integer,real,/a,1,200\n");
  expect_refusal("INSERT INTO \"a (b\" VALUES (1, 'y')", "twice");
  sql("CREATE TABLE hits(at TIMESTAMP, url TEXT, \"sc-status\" INT)");
  EXPECT_EQ(output("dbtool import db hits.csv; dbtool export db hits"), read_file("hits.csv"));
}

TEST_F(DbtoolSql, RefusesWhatTheFileWouldNotKeep) {
  expect_refusal("CREATE VIEW v AS SELECT 1", "CREATE TEMP VIEW");
  expect_refusal("CREATE VIRTUAL TABLE f USING fts5(x)", "temp.NAME");
  expect_refusal("CREATE INDEX i ON hits(url)", "dbtool index");
  expect_refusal("ALTER TABLE hits RENAME TO other", "dbtool alter");
  expect_refusal("ALTER TABLE hits ADD COLUMN x", "dbtool alter");
  expect_refusal("ALTER TABLE hits RENAME url TO x", "dbtool alter");
  expect_refusal("VACUUM INTO 'backup'", "dbtool copy");
  EXPECT_FALSE(std::filesystem::exists(folder_ / "backup"));
  expect_refusal("PRAGMA Integrity_Check", "dbtool check");
  EXPECT_EQ(sql("ATTACH 'native' AS n; PRAGMA n.quick_check", "--no-header"), "ok\n");
  expect_refusal("CREATE TABLE t(x INT NOT NULL)", "'NOT NULL' is not supported");
  expect_refusal("CREATE TABLE t AS SELECT 1 x UNION ALL SELECT x'00'", "cannot hold a blob");
  EXPECT_EQ(output("dbtool schema db | grep table"), "hits,table\n");
}

TEST_F(DbtoolSql, ATempTriggerWritesToTheFile) {
  sql("CREATE TEMP TABLE inbox(url); CREATE TEMP TRIGGER note AFTER INSERT ON inbox BEGIN "
      "INSERT INTO hits(url) VALUES (new.url); END; INSERT INTO inbox VALUES ('/new')");
  EXPECT_EQ(sql("SELECT url FROM hits WHERE rowid = 3"), "url\n/new\n");
}

TEST_F(DbtoolSql, EveryTableHasAName) {
  output("dbtool import db hits.csv --table Hits; dbtool import db hits.csv --table sqlite_master");
  EXPECT_EQ(sql("SELECT count(*) n FROM Hits, hits_2, _sqlite_master"), "n\n8\n");
  expect_refusal("DROP TABLE Hits; CREATE TABLE hits(at TIMESTAMP, url TEXT, \"sc-status\" INT)",
                 "already has a table 'hits'");
}

TEST_F(DbtoolSql, ANulInANameDoesNotShutOutTheFile) {
  using namespace std::string_literals;
  Database database = must(Database::open(folder_ / "db"));
  must(database.create_table("odd", {{"a\0b"s}}));
  must(database.create_table("c\0d"s, {{"e"}}));
  must(database.close());
  EXPECT_EQ(sql("SELECT * FROM odd"), "a_b\n");
}

TEST_F(DbtoolSql, AClosedPipeSkipsNoStatement) {
  write_file("script.sql",
             "BEGIN; WITH n(x) AS (SELECT 1 UNION ALL SELECT x + 1 FROM n) SELECT x FROM n;"
             "DELETE FROM hits WHERE rowid = 1;"
             "INSERT INTO hits(url) VALUES ('/new') RETURNING hex(zeroblob(100000)); COMMIT");
  EXPECT_EQ(output("dbtool sql db - <script.sql | head -1; dbtool query db hits --select url"),
            "x\nurl\n\"/b,c\"\n/new\n");
}

TEST_F(DbtoolSql, AnUpdateKeepsANanThatItDoesNotSet) {
  output("printf 'n,f\\n1,nan\\n2,nan\\n3,0.5\\n' | dbtool import db - --table t");
  sql("UPDATE t SET n = n + x FROM (SELECT 10 x); UPDATE t SET f = NULL WHERE n = 12");
  EXPECT_EQ(output("dbtool export db t"), "n,f\n11,nan\n12,\n13,0.5\n");
}

TEST_F(DbtoolSql, ReadsBesideAWriterButDoesNotWrite) {
  const Database writer = must(Database::open(folder_ / "db"));
  EXPECT_EQ(sql("CREATE TEMP TABLE c AS SELECT * FROM hits; SELECT count(*) n FROM c"), "n\n2\n");
  expect_refusal("DELETE FROM hits", "another writer has the database open");
}

TEST_F(DbtoolSql, AnInterruptRollsBackAndCloses) {
  write_file(
      "script.sql",
      "BEGIN; DELETE FROM hits; SELECT 'started';"
      "WITH n(x) AS (SELECT 1 UNION ALL SELECT x + 1 FROM n) SELECT count(*) FROM n; COMMIT");
  expect_failure(
      "mkfifo pipe; dbtool sql db - <script.sql >pipe & read -r <pipe; kill -INT $!; wait $!", 1,
      "interrupted");
  EXPECT_EQ(output("ls db*; dbtool export db hits"), "db\n" + read_file("hits.csv"));
}

TEST_F(DbtoolSql, PrintsATableForMariadb) {
  sql("CREATE TABLE t(n INT, r REAL, f BOOL, \"a-b\" TEXT, at TIMESTAMP, raw BLOB, \"x`y\" INT);"
      "INSERT INTO t(\"a-b\") VALUES (hex(zeroblob(1500)))");
  const Run printed = run("mv db \"a;b'\"; dbtool schema \"a;b'\" t --mariadb");
  EXPECT_THAT(printed.out, testing::StartsWith(
                               "CREATE TABLE `t` (\n  `n` BIGINT,\n  `r` DOUBLE,\n  `f` TINYINT,\n"
                               "  `a-b` VARCHAR(6000),\n  `at` VARCHAR(27)\n) ENGINE=CONNECT"));
  EXPECT_THAT(printed.out,
              testing::ContainsRegex("espalier=/.*/a%3Bb%27;LoadExt=/.*/lib/espalier_sqlite.so;"));
  EXPECT_THAT(printed.err,
              testing::ContainsRegex("Left out the column 'raw'.*Left out the column 'x`y'"));
  output("mv \"a;b'\" db");
  sql("UPDATE t SET \"a-b\" = hex(zeroblob(9000))");
  expect_failure("dbtool schema db t --mariadb", 1, "a row in MariaDB holds");
  expect_failure("dbtool schema db --mariadb", 2, "needs a TABLE");
}

class Hosts : public DbtoolSql {
 protected:
  void SetUp() override {
    if (std::string_view(EXTENSION_SANITIZERS).empty()) return;
    GTEST_SKIP() << "only a sanitized program can load this build";
  }
};

TEST_F(Hosts, TheShellWorksAndLeavesNoLogEvenAfterAnError) {
  const std::string shell = "sqlite3 -init /dev/null -batch keep.db '.load " EXTENSION_FILE "' ";
  output(shell + "\"CREATE VIRTUAL TABLE h USING espalier('db', 'hits')\"");
  EXPECT_NE(run(shell + "'DELETE FROM h WHERE rowid = 2' 'nonsense'").status, 0);
  EXPECT_EQ(output("ls db*;" + shell + "'SELECT * FROM h'"), "db\n2015-05-17T10:05:03Z|/a|200\n");
}

TEST_F(Hosts, PythonWorks) {
  write_file("test.py", R"py(
import sqlite3, sys
def connect() -> sqlite3.Connection:
    db = sqlite3.connect(":memory:")
    db.enable_load_extension(True)
    db.load_extension(sys.argv[1])
    db.execute("CREATE VIRTUAL TABLE hits USING espalier('db', 'hits')")
    return db
a, b = connect(), connect()
a.executemany("INSERT INTO hits(url) VALUES (?)", [("/é",), ("/d",)])
print(b.execute("SELECT count(*) FROM hits").fetchone())
a.commit()
for (rowid,) in a.execute("SELECT rowid FROM hits WHERE url > ?", ("/c",)):
    a.execute("UPDATE hits SET url = url || '!' WHERE rowid = ?", (rowid,))
    a.commit()
try:
    a.execute("UPDATE hits SET at = ?", (5,))
except sqlite3.IntegrityError:
    a.rollback()
    print(b.execute("SELECT url FROM hits WHERE url LIKE ?", ("%!",)).fetchall())
)py");
  EXPECT_EQ(output("PYTHONUTF8=1 /usr/bin/python3 test.py " EXTENSION_FILE "; ls db*"),
            "(2,)\n[('/é!',), ('/d!',)]\ndb\n");
}

}  // namespace
}  // namespace espalier::sqlite
