// JSON documents, the journal of systemd, and objects whose keys are data.
#include <fmt/format.h>

#include "tests/formats/import_fixture.h"

namespace espalier::formats {
namespace {

class Json : public ImportTest {
 protected:
  /// One line for each number, which is the argument of the pattern.
  static std::string numbered(std::string_view pattern, int first, int last) {
    std::string text;
    for (int n = first; n <= last; ++n) text += fmt::format(fmt::runtime(pattern), n) + '\n';
    return text;
  }

  std::string last_row() {
    const std::string table = shown();
    return table.substr(table.rfind('\n', table.size() - 2) + 1);
  }
};

TEST_F(Json, EveryLayoutGivesTheSameTable) {
  const std::string one = R"({"a":1,"b":{"c":"x]}\"\\"},"l":[1,{"k":" "}]})";
  const std::string two = R"({"a":2})";
  const std::string pretty =
      "{\r\n  \"a\": 1,\r\n  \"b\": {\r\n \"c\": \"x]}\\\"\\\\\"\r\n },\r\n \"l\": [\r\n 1,\r\n "
      "{\"k\": \" \"}\r\n ]\r\n}";
  const std::string table = table_from(one + '\n' + two + '\n');
  for (const bool tiny : {false, true}) {
    if (tiny) use_tiny_batches();
    for (const char* layout :
         {"[{},{}]", "[\n{},\n{}\n]\n", "{}{}", "{},\n{},\n", "\x1E{}\n\x1E{}\n", "[{}]\n[{}]\n"}) {
      for (const std::string& first : {one, pretty}) {
        EXPECT_EQ(table_from(fmt::format(fmt::runtime(layout), first, two)), table)
            << layout << first;
        EXPECT_EQ(rejects(), "");
      }
    }
  }
}

TEST_F(Json, EveryLineOfADocumentIsCounted) {
  const ImportCounts counts = import("[\n{\n\"a\":1\n},\n\n7,\n{\"a\":2,\n{\"a\":3}\n]\n");
  EXPECT_EQ(shown(), "a:int64\n1\n3\n");
  EXPECT_THAT(rejects(),
              testing::ContainsRegex("^6: not a JSON object: 7\n7: not valid JSON.*\"a\":2,\n$"));
  EXPECT_EQ(std::tuple(counts.rows, counts.rejects, counts.skipped, counts.continued),
            std::tuple(2, 2, 3, 2));
}

TEST_F(Json, ACommentOrAFenceDoesNotHideADocument) {
  EXPECT_EQ(table_from("// exported\n[\n{\"a\":1}\n]\n"), "a:int64\n1\n");
  EXPECT_THAT(rejects(), testing::EndsWith(": // exported\n"));
  EXPECT_EQ(table_from("```json\n{\n\"a\":1\n}\n```\n"), "a:int64\n1\n");
}

TEST_F(Json, AnArrayOnOneLineIsReadAWindowAtATime) {
  const auto source =
      Source::of_bytes('[' + repeated(R"({"a":1,"b":"some text"},)", 20'000) + "{}]");
  TextWindow window = TextWindow::open(*source, "", 4096).value();
  const std::optional<Format> format = detect_format(window, "", {}).value();
  ASSERT_TRUE(format);
  EXPECT_LT(source->position(), 100'000U);
  RecordStream stream =
      RecordStream::open(TextWindow::open(*source, "", 4096).value(), *format, {}).value();
  std::size_t rows = 0;
  for (RecordBatch batch; stream.next(batch).value(); rows += batch.records.rows()) {
    ASSERT_LT(batch.buffer->capacity(), 10'000U);
  }
  EXPECT_EQ(rows, 20'001U);
}

TEST_F(Json, ADocumentMayGrow) {
  expect_growth_changes_nothing(
      "[\n{\"a\":1},\n{\n \"a\": 22,\n \"b\": \"x\"\n},{\"a\":3},{\"a\":4}\n]\n", 0);
  expect_growth_changes_nothing("{\n\"a\":1\n}\n{\n\"a\":2\n}\n", 2);
  table_from("[\n{\"a\":1},\n{\"a\":2}\n]\n");
  EXPECT_EQ(import("[\n{\"a\":1},\n{\"a\":2}\n]\n").rows, 0);
  import("[\n{\"a\":1},\n{\"a\":2},\n{\"a\":3}\n]\n");
  EXPECT_EQ(shown(), "a:int64\n1\n2\n3\n");
}

TEST_F(Json, TheJournalHasTimesAndMessagesOfAnyBytes) {
  const std::string text =
      R"({ "__REALTIME_TIMESTAMP" : "1740996000000001", "PRIORITY" : "6", "MESSAGE" : "up" }
{ "__REALTIME_TIMESTAMP" : "1500000000", "PRIORITY" : "3", "MESSAGE" : [ 27, 104, 105 ] }
)";
  EXPECT_EQ(table_from(text),
            "__REALTIME_TIMESTAMP:timestamp|PRIORITY:int64|MESSAGE\n"
            "2025-03-03T10:00:00.000001Z|6|up\n1970-01-01T00:25:00Z|3|\x1Bhi\n");
}

TEST_F(Json, AnObjectWhoseKeysAreDataStaysText) {
  constexpr std::string_view line = R"({{"n":{0},"m":{{"x":1,"by_user":{{"u{0}":{{"k":1}}}}}}}})";
  const std::string head = "n:int64|m.x:int64|m.by_user\n";
  EXPECT_EQ(import(numbered(line, 1, 1100)).rows, 1100);
  EXPECT_THAT(notes_, testing::HasSubstr("'m.by_user'"));
  EXPECT_EQ(import(numbered(line, 2001, 2020)).rows, 20);
  EXPECT_THAT(shown(), testing::StartsWith(head + "1|1|{\"u1\":{\"k\":1}}\n"));

  std::string keys = numbered(R"("u{0}":1,)", 1, 3000);
  std::erase(keys, '\n');
  EXPECT_EQ(table_from("{\"n\":1,\"all\":{" + keys + "\"z\":1}}\n"),
            "n:int64|all\n1|{" + keys + "\"z\":1}\n");
}

TEST_F(Json, KeysThatFillTheTableLateLoseNoRow) {
  constexpr std::string_view nested = R"({{"n":{0},"by_user":{{"u{0}":1}}}})";
  EXPECT_EQ(import(numbered(nested, 1, 990)).rows, 990);
  EXPECT_EQ(import(numbered(nested, 991, 1100)).rows, 110);
  EXPECT_THAT(last_row(), testing::EndsWith("|{\"u1100\":1}\n"));
  EXPECT_EQ(import(numbered(R"({{"n":{0},"k{0}":"v"}})", 1, 50)).rows, 50);
  EXPECT_THAT(last_row(),
              testing::AllOf(testing::StartsWith("50|"), testing::EndsWith("|{\"k50\":\"v\"}\n")));
}

}  // namespace
}  // namespace espalier::formats
