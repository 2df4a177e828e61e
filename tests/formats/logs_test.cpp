// W3C logs, access logs, JSON Lines and patterns.
#include "tests/formats/import_fixture.h"

namespace espalier::formats {
namespace {

using namespace std::string_literals;
using testing::HasSubstr;
using Logs = ImportTest;

constexpr std::string_view access_columns =
    "client|ident|user|time:timestamp|method|path|protocol|status:int64|bytes:int64|referer|agent";

TEST_F(Logs, W3cFieldsChangeMidway) {
  const ImportCounts counts = import(
      "#Software: Microsoft Internet Information Services 10.0\r\n#Fields: date time cs-uri-query "
      "sc-status\r\n"
      "2024-01-01 10:00:00 123 200\r\n2024-01-01  10:00:01.25   \"a -\r\n2024-01-01 10:00:02 x\r\n"
      "#Date: 2024-01-02 00:00:00\r\n#Fields: sc-status cs(Cookie) date\r\n404\ta b\t2024-01-02\r\n\0\0\0"s);
  EXPECT_EQ(
      shown(),
      "date:date|time:time|cs-uri-query|sc-status:int64|cs(Cookie)\n"
      "2024-01-01|10:00:00|123|200|~\n2024-01-01|10:00:01.25|\"a|~|~\n2024-01-02|~|~|404|a b\n");
  EXPECT_EQ(rejects(), "5: 3 fields where #Fields names 4: 2024-01-01 10:00:02 x\n");
  EXPECT_EQ(counts.skipped, 4);
}

TEST_F(Logs, W3cQuotesAreDataOnlyForIisItself) {
  const std::string body = "#Fields: a b\n\"x\" \"y\"\"z\"\n";
  EXPECT_EQ(table_from("#Software: Microsoft Internet Information Services 8.5\n" + body),
            "a|b\n\"x\"|\"y\"\"z\"\n");
  EXPECT_EQ(table_from("#Software: IIS Advanced Logging Module\n" + body + "\"p q\"  -\n"),
            "a|b\nx|y\"z\np q|~\n");
}

TEST_F(Logs, AccessLinesWithTheirOddities) {
  import(
      R"(::1 - ann lee [17/May/2015:10:05:03 -0230] "GET /a b?\"\\\x41\xff HTTP/1.1" 200 - "-" "say \"hi\" \\"
host.example - - [17/May/2015:10:05:03 +0000] "\x16\x03" 400 0
10.0.0.1 - - [17/May/2015:10:05:03 +0000] "-" 408 - "" "-"
10.0.0.1 - - [17/May/2015:10:05:03 +0000] "GET /" 200 1 "r" "cut
10.0.0.1 - - [31/Feb/2015:10:05:03 +0000] "GET /" 200 1
)");
  EXPECT_EQ(
      shown(),
      std::string(access_columns) +
          "\n::1|~|ann lee|2015-05-17T12:35:03Z|GET|/a b?\"\\A\xFF|HTTP/1.1|200|~|~|say \"hi\" \\\n"
          "host.example|~|~|2015-05-17T10:05:03Z|~|\x16\x03|~|400|0|~|~\n"
          "10.0.0.1|~|~|2015-05-17T10:05:03Z|~|~|~|408|~||~\n");
  EXPECT_THAT(rejects(), testing::ContainsRegex(
                             "^4: a quote is never closed.*\n5: .* is not of type timestamp"));
}

TEST_F(Logs, AnOldServerMayLeaveAQuoteUnescaped) {
  EXPECT_THAT(table_from(R"(host - - [01/Jul/1995:00:00:01 -0400] "GET /a" b HTTP/1.0" 404 -)"),
              HasSubstr("|GET|/a\" b|HTTP/1.0|404|~|"));
}

TEST_F(Logs, AccessLinesKeepRawBytesAndSaySo) {
  EXPECT_THAT(table_from("::1 - - [17/May/2015:10:05:03 +0000] \"GET /caf\xE9\" 200 1\n"),
              HasSubstr("|/caf\xE9|"));
  EXPECT_THAT(notes_, HasSubstr("--encoding"));
}

TEST_F(Logs, AccessLinesKeepExtraFields) {
  EXPECT_EQ(
      table_from(
          R"(www:443 10.0.0.1, 10.0.0.2 - - [17/May/2015:10:05:03 +0000] "GET / HTTP/2.0" 200 1 "r" "a" "x y" 0.25)"),
      std::string(access_columns) + "|extra|vhost\n" +
          R"(10.0.0.1, 10.0.0.2|~|~|2015-05-17T10:05:03Z|GET|/|HTTP/2.0|200|1|r|a|"x y" 0.25|www:443)"
          "\n");
}

TEST_F(Logs, JsonIsFlattenedAndLosesNothing) {
  import(
      R"({"a": {"b": 1, "c": {"d": "\u00e9\ud83d\ude00\udcff"}}, "list": [1, {"x": null}] , "id": "07", "e": {}}
{"at": "2024-01-01T02:00:00+02:00", "a": {"b": 1e2}, "big": 12345678901234567890123, "id": null, "ok": true}

{"a.b": 3, "a": {"b": 4}}
)");
  EXPECT_EQ(shown(),
            "a.b:float64|a.c.d|list|id|e|at:timestamp|big|ok:bool|a.b_2:int64\n"
            "1|é😀\xFF|[1, {\"x\": null}]|07|{}|~|~|~|~\n"
            "100|~|~|~|~|2024-01-01T00:00:00Z|12345678901234567890123|true|~\n3|~|~|~|~|~|~|~|4\n");
}

TEST_F(Logs, BadJsonIsRejectedAndAddsNoColumn) {
  std::string many_keys = "{";
  for (int key = 0; key <= 1024; ++key) many_keys += "\"k" + std::to_string(key) + "\":1,";
  many_keys.back() = '}';
  const std::vector<std::string> bad = {
      R"({"x":1)",
      R"({"x":01})",
      R"({"x":[1,]})",
      R"({"x":tru})",
      "[1]",
      R"({"x":"\q"})",
      R"({"x":1}{"x":2})",
      R"({"x":"a":1})",
      R"({"x":})",
      many_keys,
      "{\"x\":" + repeated("[", 100'000) + repeated("]", 100'000) + "}"};
  std::string text = "{\"a\":1}\n";
  for (const std::string& line : bad) text += line + '\n';
  EXPECT_EQ(import(text).rejects, bad.size());
  EXPECT_EQ(shown(), "a:int64\n1\n");
  EXPECT_THAT(rejects(), HasSubstr("12: nested more than 256 deep"));
}

TEST_F(Logs, JsonMayNestDeeply) {
  EXPECT_EQ(table_from(repeated("{\"k\":", 256) + "1" + repeated("}", 256)),
            repeated("k.", 255) + "k:int64\n1\n");
  drop_tables();
  EXPECT_EQ(import(repeated("{\"a_long_key_name\":", 200) + "1" + repeated("}", 200)).rows, 1);
}

TEST_F(Logs, JsonKeysAndTypesMayChangeLate) {
  use_tiny_batches();
  EXPECT_EQ(table_from(repeated("{\"n\":1,\"z\":null}\n", 30) +
                       "{\"n\":\"two\",\"z\":1.5,\"new\":true}\n"),
            "n|z:float64|new:bool\n" + repeated("1|~|~\n", 30) + "two|1.5|true\n");
}

TEST_F(Logs, APatternNamesTheColumns) {
  options_.format.pattern = R"(^(?P<at>\S+) (?:\[(?<pid>\d+)\] )?(?P<message>.*)$)";
  const std::string head = "at:time|pid:int64|message\n";
  EXPECT_EQ(table_from("10:00:00 [7] a\xFF\xFE\nnothing\n10:00:01 b\n"),
            head + "10:00:00|7|a\xFF\xFE\n10:00:01|~|b\n");
  EXPECT_EQ(rejects(), "2: does not match the pattern: nothing\n");

  options_.format.multiline = true;
  use_tiny_batches();
  drop_tables();
  const ImportCounts counts =
      import("orphan\r\n10:00:00 [7] a\r\n" + repeated("\tat\r\n\r\n", 40) + "10:00:01 b\r\n");
  EXPECT_EQ(shown(), head + "10:00:00|7|a" + repeated("\n\tat\n", 39) + "\n\tat\n10:00:01|~|b\n");
  EXPECT_EQ(std::tuple(counts.rows, counts.rejects, counts.skipped, counts.continued),
            std::tuple(2, 1, 1, 79));
}

TEST_F(Logs, ABadPatternIsRefused) {
  options_.format.pattern = "(a)";
  EXPECT_THAT(check_import_options(options_).error().message(), HasSubstr("no named group"));
  options_.format.pattern = "(?P<a>";
  EXPECT_THAT(check_import_options(options_).error().message(), HasSubstr("not valid"));
}

}  // namespace
}  // namespace espalier::formats
