#include <espalier/espalier.h>

#include "tests/tools/dbtool/shell_test.h"

namespace espalier::dbtool {
namespace {

class QueryCommand : public ShellTest {
 protected:
  void SetUp() override {
    write_file("hits.csv",
               "at,the url,status,bytes,a = b\n"
               "2024-05-17T10:00:00Z,/shop/Cart,200,100,x\n"
               "2024-05-17T11:00:00Z,/café,404,,x = y\n"
               "2024-05-18T00:00:00Z,/shop/Cart,200,300,\n"
               "2024-05-18T12:00:00Z,/\x1b[2J,500,5,\"\"\n"
               "2024-05-19T09:00:00Z,/shop/pay,200,50,x\n");
    output("dbtool import db hits.csv --table hits");
  }

  std::string query(const std::string& options) {
    return output("dbtool query db hits " + options);
  }
  std::string on_terminal(const std::string& command) {
    return output("TERM=xterm NO_COLOR= script -qec \"dbtool " + command +
                  "\" /dev/null | tr -d '\\r'");
  }
  /// The `bytes` of the rows that pass.
  std::string where(const std::string& clause) {
    return query("--select bytes --no-header --where '" + clause + "' | paste -sd ' '");
  }
  void expect_refusal(const std::string& options, int status, const std::string& message) {
    expect_failure("dbtool query db hits " + options, status, message);
  }
};

TEST_F(QueryCommand, SelectsOrdersAndLimitsRows) {
  EXPECT_EQ(query(""), output("dbtool export db hits"));
  EXPECT_EQ(query("--select status --select 'the url' --limit 2"),
            "status,the url\n200,/shop/Cart\n404,/café\n");
  EXPECT_EQ(query("--select status --limit 0"), "status\n");
  EXPECT_EQ(query("--select status --order-by bytes"), "status\n404\n500\n200\n200\n200\n");
  EXPECT_EQ(query("--select bytes --order-by status --desc --limit 3 --format jsonl"),
            "{\"bytes\":5}\n{\"bytes\":null}\n{\"bytes\":100}\n");
}

TEST_F(QueryCommand, Compares) {
  EXPECT_EQ(where("status = 200"), "100 300 50\n");
  EXPECT_EQ(where("bytes != 100"), "300 5 50\n");
  EXPECT_EQ(where("bytes < 50.5"), "5 50\n");
  EXPECT_EQ(where("at >= 2024-05-18"), "300 5 50\n");
  EXPECT_EQ(where("at <= 2024-05-17T12:00:00+02:00"), "100\n");
  EXPECT_EQ(where("the url > /shop/Cart"), "50\n");
  EXPECT_EQ(where("status  =  500"), "5\n");
  EXPECT_EQ(where("a = b is null"), "300\n");
  EXPECT_EQ(where("bytes IS NOT NULL"), "100 300 5 50\n");
  EXPECT_EQ(where("a = b = "), "5\n");
  EXPECT_EQ(query("--where 'a = b = x = y' --select status"), "status\n404\n");
  EXPECT_EQ(query("--where 'status = 200' --where 'bytes > 60' --count"), "count\n2\n");
}

TEST_F(QueryCommand, MatchesPatterns) {
  EXPECT_EQ(where("the url like /SHOP/%"), "100 300 50\n");
  EXPECT_EQ(where("the url like %p%a_"), "50\n");
  EXPECT_EQ(where("the url like /shop"), "\n");
  EXPECT_EQ(where("the url not like %a%"), "5\n");
  EXPECT_EQ(query("--where 'the url like /caf_' --select status"), "status\n404\n");
  EXPECT_EQ(where("status like 5%%"), "5\n");
  EXPECT_EQ(where("the url ~ /[A-Z]"), "100 300\n");
  EXPECT_EQ(where("a = b !~ ^x"), "5\n");
}

TEST_F(QueryCommand, GroupsAndAggregates) {
  EXPECT_EQ(query("--avg bytes --max at --min 'the url' --sum bytes --count --group-by status"),
            "status,count,sum(bytes),min(the url),max(at),avg(bytes)\n"
            "200,3,450,/shop/Cart,2024-05-19T09:00:00Z,150\n"
            "404,1,,/café,2024-05-17T11:00:00Z,\n"
            "500,1,5,/\x1b[2J,2024-05-18T12:00:00Z,5\n");
  EXPECT_EQ(query("--group-by 'the url' --sum bytes --order-by 'sum(bytes)' --desc --limit 2"),
            "the url,sum(bytes)\n/shop/Cart,400\n/shop/pay,50\n");
  EXPECT_EQ(query("--group-by status --select status --desc"), "status\n500\n404\n200\n");
  EXPECT_EQ(query("--where 'status = 0' --count --sum bytes"), "count,sum(bytes)\n0,\n");
}

TEST_F(QueryCommand, ATerminalGetsBarsAndEscapes) {
  const std::string shown = output(
      R"(script -qec "dbtool query db hits --group-by 'the url' --count --order-by count --desc --limit 2" /dev/null | tr -d '\r')");
  EXPECT_EQ(shown,
            "the url     count\n"
            "----------  -----  ------------------------\n"
            "/shop/Cart      2  ████████████████████████\n"
            "/\\x1b[2J        1  ████████████\n");
}

TEST_F(QueryCommand, TheLiteralOfAPatternLosesNoMatch) {
  for (const char* regex : {"shop/Cx?art", "shop/Cx*a", "Cx{0}art", "^/shop\\/C", "zzzzzz|Cart",
                            "(?i)CART", "\\x43art", "sho+p.C", "\\wart$", "Cé?art", "C(zzz)?a"}) {
    EXPECT_EQ(where(std::string("the url ~ ") + regex), "100 300\n") << regex;
  }
  EXPECT_EQ(where("the url like %CART%"), "100 300\n");
  EXPECT_EQ(where("the url like %SHOP"), "\n");
}

TEST_F(QueryCommand, ARegularExpressionGetsPastBytesThatAreNotUtf8) {
  output(R"x(dbtool sql db "UPDATE hits SET \"a = b\" = 'caf' || x'e9' || '!' WHERE bytes = 5")x");
  for (const char* regex : {"c.*!", "^caf.!$", "f[^a]!", "f\uFFFD"}) {
    EXPECT_EQ(where(std::string("a = b ~ ") + regex), "5\n") << regex;
    EXPECT_EQ(where(std::string("a = b !~ ") + regex), "100  50\n") << regex;
  }
}

TEST_F(QueryCommand, Searches) {
  EXPECT_EQ(query("--search x --search /shop --select bytes"), "bytes\n100\n50\n");
  EXPECT_EQ(query("--search cart --count"), "count\n0\n");
  EXPECT_EQ(query("--search cart --ignore-case --count"), "count\n2\n");
  EXPECT_EQ(query("--search CAFÉ --ignore-case --select status"), "status\n404\n");
  EXPECT_EQ(query("--search 200 --count"), "count\n0\n");
  EXPECT_EQ(on_terminal("query db hits --search '[2' --select 'the url' --select status"),
            "the url   status\n"
            "--------  ------\n"
            "/\\x1b\x1b[1;31m[2\x1b[0mJ     500\n");
}

TEST_F(QueryCommand, FiltersAndGroupsByTime) {
  EXPECT_EQ(query("--since 2024-05-18 --until 2024-05-19T09:00:00Z --select bytes"),
            "bytes\n300\n5\n");
  EXPECT_EQ(query("--since 1d --count"), "count\n0\n");
  EXPECT_EQ(query("--since 9000w --until 5min --count"), "count\n5\n");
  EXPECT_EQ(
      query("--percentile 50:bytes --distinct status --bucket 1d --count"),
      "at,count,distinct(status),p50(bytes)\n"
      "2024-05-17T00:00:00Z,2,2,100\n2024-05-18T00:00:00Z,2,2,5\n2024-05-19T00:00:00Z,1,1,50\n");
  const std::string histogram =
      "at                    count\n"
      "--------------------  -----  ------------------------\n"
      "2024-05-17T00:00:00Z      2  ████████████████████████\n"
      "2024-05-17T12:00:00Z      0\n"
      "2024-05-18T00:00:00Z      1  ████████████\n";
  EXPECT_EQ(on_terminal("query db hits --bucket 12h --count --limit 3"), histogram);
  EXPECT_EQ(query("--bucket 12h --histogram --limit 3"), histogram);
  EXPECT_THAT(query("--bucket 1s --histogram"), testing::HasSubstr("(3,599 empty buckets)"));
  EXPECT_EQ(query("--bucket auto --count --no-header --limit 1"), "2024-05-17T09:00:00Z,2\n");
}

TEST_F(QueryCommand, EmptyBucketsAfterTheLeastTimestampAreAligned) {
  {
    Database db = Database::open(folder_ / "ends").value();
    const Table table = db.create_table("t", {{"at", Type::timestamp}}).value();
    Transaction txn = db.begin();
    for (const Timestamp at : {Timestamp::min(), Timestamp()}) {
      ASSERT_TRUE(table.insert(txn, {at}));
    }
    ASSERT_TRUE(std::move(txn).commit());
  }
  EXPECT_EQ(output("dbtool query ends t --bucket 7000000w --histogram --no-header | cut -d T -f 1"),
            "-290308-12-21\n-266345-02-11\n-132188-07-23\n1970-01-01\n");
}

TEST_F(QueryCommand, ADateAndATimeMakeOneTime) {
  write_file("iis.log",
             "#Fields: date time sc-status\n"
             "2024-05-17 23:30:00 200\n2024-05-18 00:10:00 404\n2024-05-18 23:45:00 500\n");
  output("dbtool import db iis.log --table iis");
  EXPECT_EQ(output("dbtool query db iis --since '2024-05-17 23:40' --bucket 1h --max sc-status"),
            "time,max(sc-status)\n2024-05-18T00:00:00Z,404\n2024-05-18T23:00:00Z,500\n");
  EXPECT_EQ(output("dbtool query db iis --latest 3 --select sc-status"),
            "sc-status\n500\n404\n200\n");
  EXPECT_EQ(output("dbtool query db iis --latest 1 --select sc-status"), "sc-status\n500\n");
  EXPECT_EQ(query("--latest 2 --select bytes"), "bytes\n50\n5\n");
}

TEST_F(QueryCommand, TheLatestRowsOfOneSecondAreItsLast) {
  write_file("iis.log",
             "#Fields: date time sc-status\n2024-05-17 23:30:00 1\n2024-05-17 23:30:00 2\n"
             "2024-05-18 00:10:00 3\n2024-05-18 00:10:00 4\n");
  output("dbtool import db iis.log --table iis");
  for (const std::string time : {"date", "time"}) {
    EXPECT_EQ(output("dbtool query db iis --latest 3 --select sc-status --time " + time),
              "sc-status\n4\n3\n2\n");
  }
}

TEST_F(QueryCommand, ATextLogHidesItsLayoutsAndHasPatterns) {
  write_file("app.log",
             "2024-05-17 10:00:00 INFO took 12 ms\n"
             "2024-05-17 10:00:01 ERROR lost \x1b[2J\n\tat Main.run\n"
             "2024-05-17 10:00:02 INFO took 7 ms\n");
  output("dbtool import db app.log --table app");
  EXPECT_THAT(output("dbtool query db app"), testing::Not(testing::HasSubstr("_layout")));
  EXPECT_EQ(output("dbtool query db app --search '{message}' --count"), "count\n0\n");
  EXPECT_EQ(on_terminal("query db app --search Main"),
            "2024-05-17 10:00:01 ERROR lost \\x1b[2J\n        at \x1b[1;31mMain\x1b[0m.run\n");
  EXPECT_EQ(output("dbtool patterns db app --limit 1"),
            "count,pattern,example\n2,took <*> ms,took 12 ms\n");
  EXPECT_EQ(output("dbtool patterns db app --since '2024-05-17 10:00:02' --no-header"),
            "1,took <*> ms,took 7 ms\n");
  EXPECT_THAT(run("dbtool query db app --since 2h").err, testing::HasSubstr("--timezone"));
  EXPECT_EQ(run("dbtool query db app --since 2024-05-17").err, "");
  EXPECT_THAT(run("dbtool patterns db hits").err, testing::HasSubstr("patterns of 'the url'"));
}

TEST_F(QueryCommand, ATinyMemoryChangesNoAnswerAndLeavesNoFile) {
  output("(echo n; seq 6000) | dbtool import db - --table numbers");
  const std::string files = output("ls -A");
  for (const std::string options :
       {"--group-by n --count", "--order-by n --desc", "--distinct n --percentile 99.9:n"}) {
    EXPECT_TRUE(output("dbtool query db numbers --memory 100 " + options) ==
                output("dbtool query db numbers " + options));
  }
  EXPECT_EQ(output("ls -A"), files);
}

TEST_F(QueryCommand, MistakesGetAdvice) {
  expect_refusal("--group-by staus", 1,
                 "table 'hits' has no column 'staus'; did you mean 'status'?");
  expect_refusal("--where 'URL = /'", 1, "did you mean 'the url'?");
  expect_refusal("--select zzzzzz", 1, "it has 'at', 'the url', 'status'");
  expect_refusal("--sum bytes --order-by bytes", 1, "did you mean 'sum(bytes)'?");
  expect_refusal("--where 'status = ok'", 1,
                 "column 'status': 'ok' is not of type int64, such as 42");
  expect_refusal("--where 'at < May'", 1, "such as 2024-05-17T10:05:03Z");
  expect_refusal("--where 'bytes = NULL'", 1, "'COL is null'");
  expect_refusal("--where 'the url ~ ('", 1, "'(' is not a regular expression");
  expect_refusal("--sum 'the url'", 1, "only int64, float64 and bool have a sum");
  expect_refusal("--where status=200", 2, "between spaces");
  expect_refusal("--since yesterday", 2, "an age such as 2h");
  expect_refusal("--bucket 0s", 2, "a span above zero");
  expect_refusal("--bucket 1h --time status", 1, "'status' is of type int64");
  expect_refusal("--percentile 101:bytes", 2, "from 0 to 100");
  expect_refusal("--percentile '50:the url'", 1, "have percentiles");
  expect_refusal("--desc", 2, "--desc needs --order-by");
  expect_refusal("--count --select status", 2, "use --group-by");
  EXPECT_THAT(run(R"(dbtool query db hits --where "the url = '/'")").err,
              testing::HasSubstr("taken as part of the value"));
}

TEST_F(QueryCommand, ExplainsAndRunsBesideAWriter) {
  output("(echo n; seq 2000) | dbtool import db - --table numbers; dbtool index db numbers n");
  Database database = Database::open(folder_ / "db").value();
  const Table numbers = database.open_table("numbers").value();
  Transaction finished = database.begin();
  ASSERT_TRUE(numbers.insert(finished, {7}));
  ASSERT_TRUE(std::move(finished).commit());
  Transaction unfinished = database.begin();
  ASSERT_TRUE(numbers.insert(unfinished, {7}));
  ASSERT_TRUE(database.checkpoint());
  const Run result = run("dbtool query db numbers --where 'n = 7' --count --explain --threads 1");
  EXPECT_EQ(result.out, "count\n2\n");
  EXPECT_EQ(result.err, "Index 'by_n': 1 page read, 0 skipped\n");
}

}  // namespace
}  // namespace espalier::dbtool
