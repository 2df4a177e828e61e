// The tests named EveryFormat run on each line of readers/formats.def.
#include "formats/readers/input_format.h"

#include <ranges>

#include "tests/formats/import_fixture.h"

namespace espalier::formats {
namespace {

std::string_view detected_in(const std::string& text, std::string_view file_name = "input") {
  const std::unique_ptr<Source> source = Source::of_bytes(text);
  TextWindow window = TextWindow::open(*source, "", 1U << 16U).value();
  return detect_format(window, file_name, {}).value().value().kind->name;
}

class EveryFormat : public ImportTest, public testing::WithParamInterface<size_t> {
 protected:
  static const InputFormat& kind() { return *input_formats()[GetParam()]; }
  static std::string file_name() {
    return "input" + std::string(kind().extensions.substr(0, kind().extensions.find('|')));
  }
};

TEST_P(EveryFormat, IsFoundByItsNameAndAliasesAlone) {
  const std::string names = input_format_names(input_formats().subspan(GetParam(), 1));
  for (const auto name : std::views::split(names, '|')) {
    EXPECT_EQ(input_format_named({name.begin(), name.end()}), &kind()) << names;
  }
}

TEST_P(EveryFormat, IsDetectedInItsExample) {
  const std::unique_ptr<Source> source = Source::of_bytes(std::string(kind().example));
  TextWindow window = TextWindow::open(*source, "", 1U << 16U).value();
  const Result<std::optional<Format>> format = detect_format(window, file_name(), {});
  ASSERT_TRUE(format) << format.error().message();
  ASSERT_TRUE(format->has_value()) << "the example is empty, or only a header";
  EXPECT_EQ((*format)->kind->name, kind().name);
}

TEST_P(EveryFormat, ImportsItsExampleAlikeWhetherDetectedOrNamed) {
  const ImportCounts counts = import(kind().example, file_name());
  EXPECT_GT(counts.rows, 0U);
  EXPECT_EQ(shown("t_rejects"), "");
  const std::string detected = shown();
  options_.format.format = &kind();
  EXPECT_EQ(table_from(kind().example), detected);
}

TEST_P(EveryFormat, IsNotDetectedInTheQuotedCellsOfATable) {
  std::string cell = "\"see this\n";
  for (const char c : repeated(kind().example, 20)) cell.append(c == '"' ? 2 : 1, c);
  const std::string closed = cell + "\"\n";
  for (const std::string& text : {
           "id,body\n1," + closed + "2,none\n",
           "id\tbody\tnote\n1\t" + closed,
           "Open tickets\n\nid;Field [1]\n1;" + closed + "2;none\n",
           "body\n" + closed,
       }) {
    for (const char* name : {"input", "input.csv"}) {
      EXPECT_EQ(detected_in(text, name), "csv") << name << ": " << text.substr(0, 40);
    }
  }
  EXPECT_EQ(detected_in("id,body\n1," + cell, "input.csv"), "csv") << "cut within the cell";
}

INSTANTIATE_TEST_SUITE_P(Table, EveryFormat, testing::Range<size_t>(0, input_formats().size()),
                         [](const testing::TestParamInfo<size_t>& format) {
                           return std::string(input_formats()[format.param]->name);
                         });

TEST(InputFormat, MatchesWholeAliasesAndExtensions) {
  const InputFormat format{.name = "one", .aliases = "uno|eins", .extensions = ".one|.1st"};
  for (const char* name : {"one", "uno", "eins"}) EXPECT_TRUE(format.has_name(name)) << name;
  for (const char* name : {"", "un", "uno|eins"}) EXPECT_FALSE(format.has_name(name)) << name;
  for (const char* file : {"a.one", "A.ONE", "a.1st.gz"}) {
    EXPECT_TRUE(format.has_extension_of(file)) << file;
  }
  for (const char* file : {"", "one", "a.ones"})
    EXPECT_FALSE(format.has_extension_of(file)) << file;
  EXPECT_EQ(input_format_names(std::array{&csv_format, &format}), "csv|one|uno|eins");
  EXPECT_EQ(input_format_named(""), nullptr);
  EXPECT_EQ(input_format_named("pattern"), nullptr);
}

TEST_F(ImportTest, LogLinesBelowAPlainHeaderAreCells) {
  const std::string line = "Mar  3 10:00:00 web1 cron[41]: job started";
  EXPECT_EQ(table_from("line,count\n" + line + ",2\n"), "line|count:int64\n" + line + "|2\n");
  EXPECT_EQ(detected_in("id,body\n1,\"cut\n" + repeated(line + '\n', 9)), "csv");
  EXPECT_EQ(detected_in("message\n" + line + '\n'), "csv");
  EXPECT_EQ(detected_in("line\tcount\n" + repeated("a=1 b=2 c=3 d=4\t2\n", 9)), "csv");
}

TEST_F(ImportTest, LogsWithStrayQuotesOrBannersStayLogs) {
  const std::string line = "Mar  3 10:00:00 web1 cron[41]: job started";
  const std::string lines = repeated(line + '\n', 9);
  const std::vector<std::string> logs = {
      line + ",\"a\n" + lines,
      line + ",\"a\n" + lines + line + "\"\n",
      "restarted\n" + lines,
      "restarted\n\"a\n" + lines,
      "up,again\n" + lines,
      "up,\"again\n" + lines,
      "ted, at last\n" + repeated(line + ", at last\n", 9),
      "up,again\n\"a\n" + line + "\"\n" + lines,
      "starting up, please wait\n\"a\n" + lines,
  };
  for (const std::string& text : logs) EXPECT_EQ(detected_in(text), "syslog") << text;
  EXPECT_EQ(detected_in(line + ",\"a\n" + lines, "input.csv"), "syslog");
  const std::string request =
      "10.0.0.1 - - [03/Mar/2025:10:00:00 +0000] \"GET / HTTP/1.1\" 200 5 \"-\" "
      "\"(KHTML,Gecko)\"\n";
  EXPECT_EQ(detected_in("HTML,Gecko)\"\n" + repeated(request, 9)), "access");
}

TEST_F(ImportTest, ContentOutranksTheExtensionAndOnlyNamingTsvForcesTabs) {
  import("{\"a\":1}\n", "json.csv");
  const std::string by_content = shown();
  EXPECT_EQ(by_content, table_from("a\n1\n"));
  drop_tables();
  import("a,b\n1,2\n", "commas.tsv");
  const std::string by_extension = shown();
  EXPECT_EQ(by_extension, table_from("a,b\n1,2\n"));
  options_.format.format = &tsv_format;
  EXPECT_NE(by_extension, table_from("a,b\n1,2\n"));
}

}  // namespace
}  // namespace espalier::formats
