// Whatever is imported as a text log comes back byte for byte.
#include <random>

#include "formats/importer/history_merge.h"
#include "formats/text_log/line_layout.h"
#include "tests/formats/text_log_fixture.h"

namespace espalier::formats {
namespace {

using namespace std::string_literals;
using testing::HasSubstr;

class RawExport : public TextLog {
 protected:
  void update(RowId id, std::string_view column, const Value& value) {
    Transaction txn = db_.begin();
    const Table table = txn.open_table("t").value();
    const Row row = table.get(txn, id).value().value_or(Row{});
    std::vector<Value> values = row.values();
    values.at(table.schema(txn)->find_column(column).value_or(SIZE_MAX)) = value;
    ASSERT_TRUE(table.update(txn, id, values));
    ASSERT_TRUE(std::move(txn).commit());
  }
};

/// Lines that are nearly those of real logs, with some of their bytes changed at random.
std::string random_log(std::mt19937& random, std::size_t lines) {
  static const std::vector<std::string> leads = {
      "",  "",     "",     "[",  "<34>",  "<34>1 ",      "INFO ",
      "I", "7:M ", "x y ", "\t", "\0\0"s, "\xEF\xBB\xBF"};
  static const std::vector<std::string> words = {" ",
                                                 "  ",
                                                 "] ",
                                                 " INFO ",
                                                 "[WARN ]",
                                                 " ERROR: ",
                                                 " host app[12]: ",
                                                 " h a 007 - [x] ",
                                                 " - ",
                                                 " [error] 7#7: x, client: c",
                                                 ", server: s",
                                                 "] [a:error] [pid 1] ",
                                                 " [4] u@d LOG:  ",
                                                 "user=,db=x ",
                                                 "\x1B[32m",
                                                 "{message}",
                                                 "{{",
                                                 "%Y",
                                                 "\xFF\xC3",
                                                 "\0"s,
                                                 "\r",
                                                 "é",
                                                 "Z",
                                                 " +0100",
                                                 " PM",
                                                 ".123456789",
                                                 "0"};
  static const std::vector<std::string> ends = {"\n",   "\n",   "\n",     "\r\n",
                                                "\r\n", "\n\n", "\r\r\n", "\r"};
  const auto any = [&](const auto& list) { return list[random() % list.size()]; };
  const TimeSpelling usual = any(time_spellings());
  const std::string usual_lead = any(leads);
  std::string text;
  for (; lines > 0; --lines) {
    std::string line = random() % 3 == 0 ? any(leads) : usual_lead;
    if (random() % 5 != 0) line += random() % 4 == 0 ? any(time_spellings()).sample : usual.sample;
    for (auto count = random() % 4; count > 0; --count) line += any(words);
    if (!line.empty() && random() % 3 == 0) {
      line[random() % line.size()] =
          static_cast<char>(random() % 2 == 0 ? '0' + (random() % 10) : random());
    }
    text += line + any(ends);
  }
  return text.substr(0, text.size() - (random() % 2));
}

TEST_F(RawExport, AnyBytesComeBackWholeOrCutIntoRuns) {
  const auto zone = std::make_shared<const TimeZone>(TimeZone::load("+05:30").value());
  for (unsigned seed = 0; seed < 80; ++seed) {
    std::mt19937 random(seed);
    options_.format.format = seed % 3 == 0 ? &syslog_format : &lines_format;
    options_.format.times.zone = seed % 4 == 0 ? zone : nullptr;
    options_.window_bytes = seed % 5 == 0 ? 64 : 4096;
    const std::string text = random_log(random, 2 + (random() % 30));
    drop_tables();
    for (std::size_t size = 1 + (random() % 4); seed % 2 == 0 && size < text.size();
         size += 1 + (random() % 300)) {
      import(text.substr(0, size));
      ASSERT_EQ(raw(), text.substr(0, size)) << "seed " << seed;
    }
    import(text);
    ASSERT_EQ(raw(), text) << "seed " << seed;
    EXPECT_EQ(import(text).rows, 0) << "seed " << seed;
  }
}

TEST_F(RawExport, ALogThatIsCaughtAtEveryByteEndsAsIfReadOnce) {
  const std::string text =
      "2025-03-03 10:00:00,123 INFO a\r\n\tat b\r\n\r\n2025-03-03 10:00:01,000 WARN c\r\nend";
  const std::string once = table_from(text);
  drop_tables();
  for (std::size_t size = 1; size <= text.size(); ++size) {
    import(text.substr(0, size));
    ASSERT_EQ(raw(), text.substr(0, size));
  }
  EXPECT_EQ(shown(), once);
}

TEST_F(RawExport, BytesThatLookLikeAnotherKindOfFileAreKeptWhenAskedFor) {
  options_.format.format = &lines_format;
  for (const std::string& text : {"\xFF\xFE\x00\xD8x"s, "a\0b\0c\0d"s, "PK\x03\x04"s, "\n\n"s, " "s,
                                  std::string(5000, '\0') + "a\nb\n" + std::string(9, '\0')}) {
    drop_tables();
    import(text);
    import(text);
    EXPECT_EQ(raw(), text);
  }
}

TEST_F(RawExport, MarksAndWideEncodingsComeBack) {
  const std::u16string wide = u"\uFEFF2025-03-03 10:00:00 é\U0001F600\r\n2025-03-03 10:00:01 b\r\n";
  std::string little;
  std::string big;
  for (const char16_t unit : wide) {
    little += {static_cast<char>(unit), static_cast<char>(unit >> 8U)};
    big += {static_cast<char>(unit >> 8U), static_cast<char>(unit)};
  }
  for (const std::string& text : {little, big, little.substr(2),
                                  "\xEF\xBB\xBF"
                                  "2025-03-03 10:00:00 é\U0001F600\n2025-03-03 10:00:01 b\n"s}) {
    drop_tables();
    import(text.substr(0, 42));
    import(text);
    EXPECT_EQ(columns({"message"}), "é\U0001F600\nb\n");
    EXPECT_EQ(raw(), text);
  }
}

TEST_F(RawExport, AVeryLongLineTakesSeveralRows) {
  const std::string text =
      "2025-03-03 10:00:00 " + std::string(longest_log_row, 'x') + "\n2025-03-03 10:00:01 b\n";
  import(text.substr(0, longest_log_row + 5), "long.log");
  import(text, "long.log");
  EXPECT_EQ(columns({"time"}), "2025-03-03T10:00:00Z\n~\n2025-03-03T10:00:01Z\n");
  EXPECT_TRUE(raw() == text);
}

TEST_F(RawExport, GrowingFilesKeepTheOrderOfTheirImports) {
  const std::string a = "2025-03-03 10:00:00 a\n more\n";
  const std::string b = "Mar  3 10:00:01 host b: b\n";
  const std::string c = "2025-03-03 10:00:02 c\n";
  import(a);
  import(b);
  const ImportCounts counts = import(a + c);
  EXPECT_EQ(std::tuple(counts.rows, counts.known, counts.replaced), std::tuple(1, 2, 0));
  EXPECT_EQ(raw(), a + b + c);
}

TEST_F(RawExport, ShowsChangedRowsAndSurvivesAMerge) {
  import(
      "[03/Mar/2025:10:00:00 +0100] INFO  a\r\n[03/Mar/2025:10:00:01 +0100] 7 ERROR b\r\n"
      "[03/Mar/2025:10:00:02 +0100] INFO  c\r\n[03/Mar/2025:10:00:03 +0100] d");
  update(1, "time", Timestamp(std::chrono::seconds(86'400)));
  update(1, "message", "new text");
  update(2, "level", "WARN");
  update(4, "level", "DEBUG");
  ASSERT_TRUE(db_.transact([](Transaction& txn) {
    const Table table = txn.open_table("t").value();
    EXPECT_EQ(table.erase(txn, 3), true);
    EXPECT_TRUE(table.insert(txn, {Timestamp{}, "INFO", nullptr, "added"}));
    return Status{};
  }));
  const std::string expected =
      "[02/Jan/1970:01:00:00 +0100] INFO  new text\r\n[03/Mar/2025:10:00:01 +0100] 7 WARN  b\r\n"
      "[03/Mar/2025:10:00:03 +0100] DEBUG d\n1970-01-01T00:00:00Z INFO added\n";
  EXPECT_EQ(raw(), expected);

  // Each side has columns that the other lacks.
  ASSERT_TRUE(db_.close());
  Database source = Database::open(folder_ / "test.esp", {.mode = OpenMode::read_only}).value();
  db_ = Database::open(folder_ / "other.esp", {.cache_bytes = 8 << 20}).value();
  import("Mar  3 10:00:00 host a[1]: first\n");
  Transaction txn = db_.begin();
  const Result<MergeReport> merged = merge_with_history(source, txn, {});
  ASSERT_TRUE(merged) << merged.error().message();
  ASSERT_TRUE(std::move(txn).commit());
  EXPECT_EQ(raw(), "Mar  3 10:00:00 host a[1]: first\n" + expected);
  EXPECT_EQ(merged->rows, 4);
}

TEST_F(RawExport, OptionsForTypesLoseNothing) {
  const std::string text = "Mar  3 10:00:00.123456789 host a[1]: NA\n";
  options_.typing.all_text = true;
  import(text);
  EXPECT_EQ(raw(), text);
}

TEST_F(RawExport, SaysWhyItCannot) {
  import("a,b\n1,2\n");
  EXPECT_THAT(raw(), HasSubstr("is not a text log"));
  import("2025-03-03 10:00:00 a\n");
  EXPECT_THAT(raw(), HasSubstr("also has rows that were read as csv"));
  drop_tables();
  import("2025-03-03 10:00:00 a\n");
  update(1, "_layout", "{host} {message}");
  EXPECT_THAT(raw(), HasSubstr("row 1: its text needs the column 'host'"));
  update(1, "_layout", "{time:%Q}");
  EXPECT_THAT(raw(), HasSubstr("row 1, column '_layout': '{time:%Q}' is not a placeholder"));
}

}  // namespace
}  // namespace espalier::formats
