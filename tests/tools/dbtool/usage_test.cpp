// What all commands have in common.
#include <espalier/version.h>

#include <map>

#include "tests/tools/dbtool/shell_test.h"
#include "tools/dbtool/arguments.h"
#include "tools/dbtool/console.h"

namespace espalier::dbtool {
namespace {

using testing::HasSubstr;
using testing::Not;
using Usage = ShellTest;

TEST(Figures, SizesAreParsed) {
  EXPECT_EQ(parse_size("4096"), 4096U);
  EXPECT_EQ(parse_size("32M"), 32U << 20);
  EXPECT_EQ(parse_size("2GiB"), 2U << 30);
  EXPECT_EQ(parse_size("512kb"), 512U << 10);
  for (const char* bad : {"", "M", "-1M", "1.5G", "3X", "1MM", "16777216T"}) {
    EXPECT_EQ(parse_size(bad), std::nullopt) << bad;
  }
}

TEST(Figures, AreWrittenForPeople) {
  EXPECT_EQ(readable_bytes(999), "999 B");
  EXPECT_EQ(readable_bytes(1250), "1.25 kB");
  EXPECT_EQ(readable_bytes(999'900), "1.00 MB");
  EXPECT_EQ(readable_bytes(UINT64_MAX), "18.4 EB");
  EXPECT_EQ(counted(1, "row"), "1 row");
  EXPECT_EQ(counted(6'400'000, "row"), "6,400,000 rows");
}

TEST_F(Usage, EveryCommandHasAnExampleThatRuns) {
  write_file("access.log",
             R"(10.0.0.1 - - [17/May/2024:10:05:03 +0000] "GET /a HTTP/1.1" 200 5 "-" "curl")"
             "\n");
  std::istringstream entries(
      output(R"(dbtool --help | sed -n 's/^  \([a-z]\+\) .*/\1/p; s/^ \+dbtool /dbtool /p')"));
  std::string results;
  int count = 0;
  for (std::string name, example; getline(entries, name) && getline(entries, example); ++count) {
    EXPECT_THAT(example, testing::StartsWith("dbtool " + name));
    EXPECT_THAT(output("dbtool " + name + " --help"),
                testing::EndsWith("Example: " + example + '\n'));
    results += output(example);
  }
  EXPECT_EQ(count, 24);
  EXPECT_THAT(results, testing::StartsWith("path,count\n/a,1\ncount,pattern,example\n1,/a,/a\n"
                                           "status,count(*)\n200,1\n"));
  EXPECT_THAT(results, HasSubstr("dark\nkey,value\ntheme,dark\n"));
  EXPECT_EQ(output("dbtool get copy.esp settings theme; dbtool export backup.esp access"),
            "dark\n" + read_file("access.csv"));
}

TEST_F(Usage, TheVersionNamesTheFormat) {
  EXPECT_THAT(output("dbtool --version"),
              testing::MatchesRegex(R"(dbtool \(Espalier\) [0-9]+\.[0-9]+\.[0-9]+, file format )" +
                                    std::to_string(format_version) + '\n'));
}

// Scripts rely on these. More may be added, but none may go.
TEST_F(Usage, ReleasedOptionsStay) {
  const std::string rows = "format no-header cache ";
  const std::map<std::string, std::string> released = {
      {"import",
       "table input-format pattern multiline schema all-text no-header header skip-lines "
       "delimiter encoding date-order decimal strict again cache"},
      {"export", rows + "spreadsheet"},
      {"query", rows + "where select group-by count sum min max avg order-by desc limit explain "
                       "threads memory"},
      {"sql", rows},
      {"stats", rows + "json"},
      {"check", "cache"},
      {"schema", rows + "mariadb"},
      {"create", "schema cache"},
      {"alter", "add column storage type rename cache"},
      {"index", "unique name cache"},
      {"drop", "index cache"},
      {"put", "hex cache"},
      {"get", "raw hex cache"},
      {"scan", rows + "from to prefix reverse limit hex"},
      {"dump", "cache"},
      {"load", "fill cache"},
      {"del", "hex cache"},
      {"copy", "fill level salvage merge on-conflict cache"},
      {"defragment", "fill spare cache"},
      {"linearize", "spare cache"},
      {"crashtest", "seed runs sweep kill details"}};
  for (const auto& [command, options] : released) {
    const std::string help = output("dbtool help " + command);
    std::istringstream names(options);
    for (std::string name; names >> name;) EXPECT_THAT(help, HasSubstr("\n  --" + name + ' '));
  }
}

TEST_F(Usage, AnEmptyValueAfterAnEqualsSignIsEmpty) {
  EXPECT_EQ(output("dbtool put db t a= 1=; dbtool put db t b 2; dbtool scan db t --prefix= "
                   "--reverse --no-header"),
            "b,2\na=,1=\n");
}

TEST_F(Usage, EveryToolNamesAnIndexAlike) {
  write_file(
      "t.json",
      R"({"columns": [{"name": "a"}, {"name": "b"}], "indexes": [{"columns": ["a", "b"]}]})");
  EXPECT_EQ(output(R"(dbtool create db t --schema - <t.json; dbtool index db t b a
      dbtool sql db 'CREATE TABLE u(a INT, b INT, UNIQUE(a, b))'
      dbtool stats db --no-header | grep ^index | cut -d, -f2,3)"),
            "t,by_a_b\nt,by_b_a\nu,by_a_b\n");
}

TEST_F(Usage, WrongUsageExitsWithTwoAndMakesNoFile) {
  expect_failure("dbtool", 2, "a command is required");
  expect_failure("dbtool frob db", 2, "no command 'frob'");
  expect_failure("dbtool put db t", 2, "KEY is required");
  expect_failure("dbtool put db t k v extra", 2, "extra");
  expect_failure("dbtool put db t k v --frob", 2, "--frob");
  expect_failure("dbtool put db t k v --cache lots", 2, "--cache takes a size");
  expect_failure("dbtool put db t k v --cache 1K", 2, "--cache takes at least 524288");
  expect_failure("dbtool schema db t --format csv", 2, "either TABLE or --format");
  expect_failure("dbtool put db t 0 00 --hex", 2, "hexadecimal");
  expect_failure("dbtool scan db t --format xml", 2, "csv|tsv|jsonl|table");
  expect_failure("dbtool scan db t --limit -1", 2, "--limit");
  expect_failure("dbtool load db t --fill 2", 2, "from 0.1 to 1");
  expect_failure("dbtool alter db t", 2, "--add or --column");
  EXPECT_EQ(output("ls"), "");
}

TEST_F(Usage, MostCommandsNeedTheFileToExist) {
  for (const std::string command :
       {"stats no.esp", "check no.esp", "schema no.esp", "alter no.esp t --add c", "drop no.esp t",
        "index no.esp t c", "get no.esp t k", "del no.esp t k", "scan no.esp t", "dump no.esp t"}) {
    expect_failure("dbtool " + command, 1, "no.esp");
  }
  expect_failure("dbtool load db t no.dump", 1, "no.dump");
  expect_failure("dbtool create db t --schema no.json", 1, "no.json");
  EXPECT_EQ(output("ls"), "");
}

TEST_F(Usage, AFileThatIsNoDatabaseIsLeftAlone) {
  write_file("notes.txt", "precious\n");
  expect_failure("dbtool put notes.txt t k v", 1, "notes.txt");
  EXPECT_EQ(output("cat notes.txt; ls"), "precious\nnotes.txt\n");
  EXPECT_EQ(output("mv notes.txt db-new; dbtool put db t k v; cat db-new"), "precious\n");
  expect_failure("dbtool stats .", 1, "not a regular file");
}

TEST_F(Usage, ReadingChangesNothing) {
  output("dbtool put db t k v");
  const std::string before = read_file("db");
  output("dbtool stats db; dbtool check db; dbtool get db t k; dbtool scan db t; dbtool dump db t");
  EXPECT_TRUE(read_file("db") == before);
  EXPECT_EQ(output("ls"), "db\n");
}

TEST_F(Usage, AClosedPipeIsNoErrorButAFullDeviceIs) {
  output("seq -f '%06g\tvalue' 50000 | dbtool load db t");
  const Run piped = run("dbtool dump db t | head -1");
  EXPECT_EQ(piped.status, 0);
  EXPECT_EQ(piped.out + piped.err, "000001\tvalue\n");
  expect_failure("dbtool dump db t >/dev/full", 1, "No space left");
}

TEST_F(Usage, ATerminalGetsATableAndNoControlCharacters) {
  output(R"(dbtool put db t k $'\e[2J')");
  EXPECT_EQ(output("script -qec 'dbtool scan db t' /dev/null"),
            "key  value\r\n---  -------\r\nk    \\x1b[2J\r\n");
  EXPECT_EQ(output("script -qec 'dbtool get db t k' /dev/null"), "\\x1b[2J\r\n");
  EXPECT_THAT(run(R"(dbtool get db $'\e[2J' k)").err, Not(HasSubstr("\x1b")));
}

TEST_F(Usage, AFileSizeLimitGivesAnErrorAndLosesNothing) {
  output("dbtool put db t k v");
  expect_failure("ulimit -f 8192; head -c 12M /dev/urandom | dbtool put db t big", 1, "too large");
  EXPECT_EQ(output("ulimit -f 8192; dbtool check db >&2; dbtool dump db t"), "k\tv\n");
}

TEST_F(Usage, CheckNamesDamage) {
  output("head -c 1M /dev/urandom | dbtool put db t k");
  EXPECT_THAT(output("dbtool check db"), HasSubstr("ok"));
  std::string bytes = read_file("db");
  for (std::size_t at = bytes.size() / 3; at < bytes.size() / 2; at += 1000) bytes[at] ^= 1;
  write_file("db", bytes);
  expect_failure("dbtool check db", 1, "page");
  expect_failure("dbtool get db t k", 1, "page");
}

}  // namespace
}  // namespace espalier::dbtool
