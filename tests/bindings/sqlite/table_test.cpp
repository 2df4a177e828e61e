// Declaring tables, and the values that they hold.
#include <cmath>

#include "tests/bindings/sqlite/sql_fixture.h"

namespace espalier::sqlite {
namespace {

using Declaring = SqlTest;
using Values = SqlTest;

TEST_F(Declaring, CreatesATableFromColumnDefinitions) {
  sql_(
      declare("t",
              "id BIGINT UNIQUE, \"a \"\"b\" varchar(20) dictionary indexed, [x] DOUBLE PRECISION, "
              "`ok` Boolean /* yes, or no */, raw blob INLINE, d date, tm time, at DATETIME, "
              "UNIQUE (D, \"tm\"), INDEX(at), cache_mib = 8"));
  Database db = open(OpenMode::read_only);
  Transaction txn = db.begin();
  const Schema schema = must(must(txn.open_table("t")).schema(txn));
  EXPECT_EQ(schema.columns, (std::vector<Column>{{"id", Type::int64},
                                                 {"a \"b", Type::text, Storage::dictionary},
                                                 {"x", Type::float64},
                                                 {"ok", Type::boolean},
                                                 {"raw", Type::blob, Storage::in_row},
                                                 {"d", Type::date},
                                                 {"tm", Type::time},
                                                 {"at", Type::timestamp}}));
  EXPECT_EQ(schema.indexes, (std::vector<Index>{{"by_id", {"id"}, true},
                                                {"by_a \"b", {"a \"b"}},
                                                {"by_d_tm", {"d", "tm"}, true},
                                                {"by_at", {"at"}}}));
}

TEST_F(Declaring, RefusesWhatItWouldNotKeep) {
  for (const auto& [columns, mention] :
       {std::pair{"a INTEGER PRIMARY KEY", "'PRIMARY KEY' is not supported"},
        {"a TEXT NOT NULL", "'NOT NULL' is not supported"},
        {"a INT DEFAULT 1", "'DEFAULT 1'"},
        {"a TEXT COLLATE NOCASE", "'COLLATE NOCASE'"},
        {"a INT, CHECK (a > 0)", "'CHECK (a > 0)'"},
        {"a INT UNIQUE ON CONFLICT IGNORE", "'ON CONFLICT IGNORE'"},
        {"a", "column 'a' needs one of the types"},
        {"a DECIMAL(5, 2)", "column 'a' needs one of the types"},
        {"a INT, INDEX(a DESC)", "a list of columns"},
        {"a INT, INDEX(b)", "'b'"},
        {"a INT, a TEXT", "already a column 'a'"},
        {"a INT, colour=red", "the only option"}}) {
    EXPECT_TRUE(sql_.fails(declare("t", columns), SQLITE_ERROR, mention));
  }
  EXPECT_TRUE(
      sql_.fails("CREATE VIRTUAL TABLE t USING espalier(x)", SQLITE_ERROR, "'FILE', 'TABLE'"));
  sql_(declare("u", "a INT"));
  EXPECT_TRUE(sql_.fails(declare("t"), SQLITE_ERROR, "no table 't'"));
}

TEST_F(Declaring, NeverCreatesAFileByAccident) {
  EXPECT_TRUE(sql_.fails(declare("t"), SQLITE_ERROR, "site.esp: No such file"));
  EXPECT_FALSE(std::filesystem::exists(file_));
}

TEST_F(Declaring, DropForgetsTheTableButKeepsItsRows) {
  sql_(declare("t", "a INT") + "INSERT INTO t VALUES (1); DROP TABLE t");
  EXPECT_FALSE(has_log());
  EXPECT_TRUE(sql_.fails(declare("t", "a TEXT"), SQLITE_ERROR, "other columns"));
  EXPECT_TRUE(
      sql_.fails(declare("t", "a INT UNIQUE"), SQLITE_ERROR, "other columns or constraints"));
  EXPECT_EQ(sql_(declare("t", "a INT") + "ALTER TABLE t RENAME TO u; SELECT * FROM u"), "1");
}

TEST_F(Declaring, QuotesNamesAndTellsThemApart) {
  {
    Database db = open();
    const Table table = must(db.create_table(
        "it's", {{"url"}, {"URL"}, {"url_2"}, {"a\" TEXT HIDDEN, \"b"}, {"select"}, {"rowid"}}));
    Transaction txn = db.begin();
    must(table.insert(txn, {"1", "2", "3", "4", "5", "6"}));
    must(std::move(txn).commit());
  }
  sql_(fmt::format("CREATE VIRTUAL TABLE t USING espalier('{}', 'it''s')", file_.native()));
  EXPECT_EQ(sql_("SELECT group_concat(name, ';') FROM pragma_table_info('t')"),
            "'url;URL_3;url_2;a\" TEXT HIDDEN, \"b;select;rowid'");
  EXPECT_EQ(sql_("SELECT _rowid_, * FROM t WHERE url_3 = '2'"), "1|'1'|'2'|'3'|'4'|'5'|'6'");
}

TEST_F(Declaring, IsOutOfReachOfAStoredViewOrTrigger) {
  sql_(declare("t", "a INT") +
       "CREATE VIEW stored AS SELECT * FROM t; CREATE TEMP VIEW own AS SELECT * FROM t;"
       "CREATE TABLE bait(x); CREATE TRIGGER trap INSERT ON bait BEGIN SELECT * FROM t; END");
  EXPECT_TRUE(sql_.fails("SELECT * FROM stored", SQLITE_ERROR, "unsafe use of virtual table"));
  EXPECT_TRUE(sql_.fails("INSERT INTO bait VALUES (1)", SQLITE_ERROR, "unsafe use"));
  EXPECT_EQ(sql_("SELECT count(*) FROM own"), "0");
}

TEST_F(Declaring, ATempTriggerWritesOnlyToATableInTemp) {
  sql_(declare("t", "a INT UNIQUE") + "CREATE TABLE orders(x);" +
       "CREATE TEMP TRIGGER note AFTER INSERT ON orders BEGIN INSERT INTO t VALUES (new.x); END");
  EXPECT_TRUE(sql_.fails("INSERT INTO orders VALUES (1)", SQLITE_ERROR, "unsafe use"));

  sql_(fmt::format("DROP TABLE t; CREATE VIRTUAL TABLE temp.t USING espalier('{}', 't');",
                   file_.native()));
  sql_("INSERT INTO orders VALUES (1), (2); BEGIN; INSERT INTO orders VALUES (3)");
  EXPECT_NE(sql_.attempt("INSERT INTO orders VALUES (4), (1)").code, SQLITE_OK);
  sql_("COMMIT; BEGIN; INSERT INTO orders VALUES (5); ROLLBACK");
  EXPECT_EQ(sql_("SELECT * FROM t"), "1\n2\n3");
  EXPECT_EQ(sql_("SELECT * FROM orders"), "1\n2\n3");
}

TEST_F(Declaring, ATableInTempIsOutOfReachOfAStoredSchema) {
  sql_(
      fmt::format("CREATE VIRTUAL TABLE temp.t USING espalier('{}', 't', a INT);"
                  "INSERT INTO t VALUES (1); CREATE TABLE bait(x)",
                  file_.native()));
  for (const char* body :
       {"INSERT INTO t VALUES (2)", "DELETE FROM t", "UPDATE t SET a = 2", "SELECT * FROM t",
        "SELECT 1 IN t", "SELECT (WITH c AS (SELECT a FROM t) SELECT a FROM c)"}) {
    sql_(fmt::format("CREATE TRIGGER trap INSERT ON bait BEGIN {}; END", body));
    EXPECT_TRUE(sql_.fails("INSERT INTO bait VALUES (1)", SQLITE_ERROR, "no such table: main.t"));
    sql_("DROP TRIGGER trap");
  }
  EXPECT_TRUE(sql_.fails("CREATE VIEW v AS SELECT * FROM t; SELECT * FROM v", SQLITE_ERROR,
                         "no such table: main.t"));
  EXPECT_TRUE(
      sql_.fails("CREATE VIEW w AS SELECT * FROM temp.t", SQLITE_ERROR, "cannot reference"));
}

TEST_F(Declaring, RefusesAConnectionInUtf16) {
  const Sql wide((folder_ / "wide.db").native());
  wide("PRAGMA encoding = 'UTF-16le'");
  EXPECT_TRUE(wide.fails(declare("t", "a TEXT"), SQLITE_ERROR, "UTF-8"));
}

TEST_F(Declaring, AUriNamesAFileWhoseTablesAreAllThere) {
  sql_(declare("t", "a TEXT") + declare("u", "b INT") + "INSERT INTO t VALUES ('A')");
  const Sql bridge("file:/dev/null?immutable=1&case_sensitive_like=1&espalier=" + file_.native());
  EXPECT_EQ(bridge("INSERT INTO u VALUES (2); SELECT a, b, a LIKE 'a' FROM t, u"), "'A'|2|0");
}

TEST_F(Declaring, ReadsColumnsPastTheSixtyFourth) {
  std::string columns = "c0 INT";
  for (int i = 1; i < 70; ++i) columns += fmt::format(", c{} INT", i);
  sql_(declare("t", columns) + "INSERT INTO t(c0, c62, c63, c69) VALUES (1, 2, 3, 4)");
  EXPECT_EQ(sql_("SELECT c69, c0 FROM t WHERE c63 = 3"), "4|1");
  EXPECT_EQ(sql_("SELECT c62 FROM t"), "2");
}

TEST_F(Values, AreConvertedOnlyIfNothingIsLost) {
  sql_(declare("t", "i INT, r REAL, s TEXT, b BLOB, f BOOL, d DATE, tm TIME, at TIMESTAMP"));
  const bool reals_are_rounded = sql_("SELECT CAST(0.1 + 0.2 AS TEXT)") == "'0.3'";
  struct Case {
    const char* column;
    const char* given;
    const char* stored;  // Null if it is refused.
  };
  for (const auto& [column, given, stored] : std::initializer_list<Case>{
           {"i", "' 12'", "12"},
           {"i", "3.0", "3"},
           {"i", "'1e3'", "1000"},
           {"i", "'-9223372036854775808'", "-9223372036854775808"},
           {"i", "3.5", nullptr},
           {"i", "'12abc'", nullptr},
           {"i", "''", nullptr},
           {"i", "9223372036854775808", nullptr},
           {"i", "'9007199254740993.0'", nullptr},
           {"i", "'1.00000000000000000001'", nullptr},
           {"i", "x'31'", nullptr},
           {"r", "5", "5.0"},
           {"r", "'0.1'", "0.1"},
           {"r", "9007199254740993", nullptr},
           {"r", "'1e999'", nullptr},
           {"r", "'nan'", nullptr},
           {"s", "5", "'5'"},
           {"s", "0.5", "'0.5'"},
           {"s", "''", "''"},
           {"s", "CAST(x'ff' AS TEXT)", "'\xff'"},
           {"s", "0.1 + 0.2", reals_are_rounded ? nullptr : "'0.30000000000000004'"},
           {"s", "x'61'", nullptr},
           {"b", "x''", "x''"},
           {"b", "zeroblob(2)", "x'0000'"},
           {"b", "'a'", nullptr},
           {"b", "1", nullptr},
           {"f", "TRUE", "1"},
           {"f", "'false'", "0"},
           {"f", "2", nullptr},
           {"f", "'maybe'", nullptr},
           {"d", "'2015-05-17 00:00:00'", "'2015-05-17'"},
           {"d", "'2015-05-17 10:00'", nullptr},
           {"d", "'2015-02-30'", nullptr},
           {"d", "'01/02/2015'", nullptr},
           {"d", "20150517", nullptr},
           {"tm", "'10:05'", "'10:05:00'"},
           {"tm", "'25:00:00'", nullptr},
           {"at", "'2015-05-17 10:05:03.250+02:00'", "'2015-05-17T08:05:03.25Z'"},
           {"at", "'2015-05-17T10:05:03.1234567Z'", nullptr},
           {"at", "1431857103", nullptr}}) {
    const std::string insert =
        fmt::format("INSERT OR IGNORE INTO t({}) VALUES ({})", column, given);
    if (stored == nullptr) {
      EXPECT_TRUE(sql_.fails(insert, SQLITE_MISMATCH, fmt::format("column '{}' holds", column)));
    } else {
      EXPECT_EQ(sql_(fmt::format("{}; SELECT {} FROM t; DELETE FROM t", insert, column)), stored)
          << given;
    }
  }
  EXPECT_EQ(sql_("SELECT count(*) FROM t"), "0");
}

TEST_F(Values, TextIsANumberJustWhereSqliteTakesItForOne) {
  sql_(declare("t", "r REAL") + "CREATE TABLE native(r REAL); BEGIN");
  const std::array parts = {"", " ", "+", "-", "12", ".", "e", "x"};
  for (std::size_t choice = 0; choice < 4096; ++choice) {
    std::string text;
    for (int shift = 0; shift < 12; shift += 3) text += parts.at((choice >> shift) % 8);
    const std::string native =
        sql_(fmt::format("INSERT INTO native VALUES ('{}') RETURNING r + 0.0, r IS +r + 0", text));
    const Answer ours = sql_.attempt(fmt::format(
        "INSERT INTO t VALUES ('{}'); SELECT r, 1 FROM t WHERE rowid = last_insert_rowid()", text));
    const bool is_finite_number = native.ends_with("|1") && !native.contains("inf");
    ASSERT_EQ(ours.rows, is_finite_number ? native : "") << "'" << text << "'";
  }
}

TEST_F(Values, TimesCompareByTimeInEitherSpelling) {
  sql_(declare("t", "at TIMESTAMP") +
       "INSERT INTO t VALUES ('2015-05-17 10:05:03.5'), ('2015-05-17 10:05:03'), "
       "('2015-05-17 10:05:03.25'), ('2015-05-17 09:00:00')");
  EXPECT_EQ(sql_("SELECT rowid FROM t ORDER BY at"), "4\n2\n3\n1");
  EXPECT_EQ(sql_("SELECT rowid FROM t WHERE at <= datetime('2015-05-17 10:05:03')"), "2\n4");
  EXPECT_EQ(sql_("SELECT rowid FROM t WHERE +at = '2015-05-17 10:05:03.250'"), "3");
  EXPECT_EQ(sql_("SELECT unixepoch(at) FROM t WHERE rowid = 2"), "1431857103");
}

TEST_F(Values, RowidsAreTheTablesOwn) {
  sql_(declare("t", "a INT") + "INSERT INTO t VALUES (1), (2); DELETE FROM t WHERE a = 2");
  EXPECT_EQ(sql_("INSERT INTO t VALUES (3); SELECT last_insert_rowid()"), "3");
  EXPECT_TRUE(sql_.fails("INSERT INTO t(rowid, a) VALUES (9, 9)", SQLITE_MISMATCH, "rowid"));
  EXPECT_TRUE(sql_.fails("UPDATE t SET rowid = 9", SQLITE_MISMATCH, "rowid"));
  EXPECT_EQ(sql_("SELECT rowid, a FROM t"), "1|1\n3|3");
}

TEST_F(Values, AnUpdateKeepsWhatSqliteCannotSee) {
  {
    Database db = open();
    const Table table = must(db.create_table("t", {{"a", Type::int64}, {"r", Type::float64}}));
    must(db.transact([&](Transaction& txn) {
      must(table.insert(txn, {1, std::nan("")}));
      return Status();
    }));
    sql_(declare("t"));
    must(db.transact([&](Transaction& txn) {
      must(table.add_column(txn, {"late"}));
      return table.update(txn, 1, {1, std::nan(""), "kept"});
    }));
  }
  EXPECT_EQ(sql_("UPDATE t SET a = 2; SELECT * FROM t WHERE r IS NULL"), "2|NULL");
  Database db = open(OpenMode::read_only);
  Transaction txn = db.begin();
  const Row row = must(must(txn.open_table("t")).get(txn, 1)).value();
  EXPECT_TRUE(std::isnan(row[1].real()));
  EXPECT_EQ(row[2], "kept");
}

TEST_F(SqlTest, ATextLogsLayoutIsHidden) {
  sql_(declare("log", "level TEXT, message TEXT, _layout TEXT") +
       "INSERT INTO log VALUES ('INFO', 'one', '{message}{lf}')");
  const Sql other = connect_to("log");
  other("INSERT INTO log VALUES ('WARN', 'two'); UPDATE log SET level = lower(level)");
  EXPECT_EQ(other("SELECT * FROM log"), "'info'|'one'\n'warn'|'two'");
  EXPECT_EQ(other("SELECT _layout FROM log"), "'{message}{lf}'\nNULL");
}

}  // namespace
}  // namespace espalier::sqlite
