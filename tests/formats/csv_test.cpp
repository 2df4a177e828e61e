// The forms in which CSV files come, and the types that their columns get.
#include <random>

#include "formats/readers/byte_finder.h"
#include "formats/schema_json.h"
#include "tests/formats/import_fixture.h"

namespace espalier::formats {
namespace {

using namespace std::string_literals;
using testing::EndsWith;
using testing::HasSubstr;
using testing::StartsWith;
using Csv = ImportTest;
using Types = ImportTest;

std::string as_utf16(std::u16string_view text, bool big_endian) {
  std::string bytes;
  for (const char16_t unit : text) {
    bytes += static_cast<char>(big_endian ? unit >> 8U : unit);
    bytes += static_cast<char>(big_endian ? unit : unit >> 8U);
  }
  return bytes;
}

TEST(ByteFinder, AgreesWithALoopOnEveryInstructionSet) {
  std::mt19937 random(1);
  for (const Instructions set :
       {Instructions::portable, Instructions::sse2,
        std::min(Instructions::avx2, best_instructions()), best_instructions()}) {
    for (const unsigned rarity : {1U, 3U, 20U, 9000U}) {
      std::string text(20'000 + (random() % 64), 'x');
      for (char& c : text) c = random() % rarity == 0 ? ",\n\""[random() % 3] : '\xAC';
      ByteFinder finder(text, {',', '\n', '"'}, set);
      for (std::size_t at = 0; (at = text.find_first_of(",\n\"", at)) != std::string::npos; ++at) {
        ASSERT_EQ(finder.next(), &text[at]);
        if (random() % 2000 != 0) continue;
        at -= random() % std::min<std::size_t>(at + 1, 500);
        finder.seek(&text[at + 1]);
      }
    }
  }
}

TEST(TypedColumn, ItsShortcutsAgreeWithTheFullParser) {
  std::mt19937 random(1);
  const auto layout = std::make_shared<const Layout>(Layout{{{"a"}}});
  Records records;
  for (const auto& [type, model] :
       {std::pair(Type::int64, "12045078"s), std::pair(Type::float64, "-1204.507"s),
        std::pair(Type::time, "19:50:07"s), std::pair(Type::date, "2024-02-29"s),
        std::pair(Type::timestamp, "2024-02-29T19:50:07.123456Z"s)}) {
    for (int round = 0; round < 5000; ++round) {
      std::string text = model;
      text[random() % text.size()] = "0123456789-.: /"[random() % 15];
      if (random() % 2 == 0) text.resize(1 + (random() % text.size()));
      records.clear(1);
      records.set_layout(layout, 1);
      records.add_row(text, std::array{records.arena().keep(text)});
      TypedColumn column;
      const bool fits = column.convert({records, 0}, {type});
      ASSERT_EQ(fits ? std::optional(column.view().numbers[0]) : std::nullopt,
                parse_number(type, text, {}))
          << text;
    }
  }
}

TEST_F(Csv, EveryFormGivesTheSameTable) {
  const std::string clean =
      "name|price:float64|day:date\nZoë|1234.5|2024-01-31\nAl|2.25|2024-02-01\n";
  const std::u16string wide =
      u"name\tprice\tday\r\nZoë\t1234.5\t2024-01-31\r\nAl\t2.25\t2024-02-01\r\n";
  const std::string rows = "Zoë,1234.5,2024-01-31\nAl,2.25,2024-02-01\n";
  for (
      const std::string& form : {
          "name,price,day\n" + rows,
          "\xEF\xBB\xBFname,price,day\n" + rows,
          " name , price ,day \n" + rows,
          "Sales, by day\n\nname,price,day\n" + rows,
          "Sales,,\n,,\nname,price,day\n" + rows + ",,\n\n  \n",
          "Exported:,today\nBy:,me\nname,price,day\n" + rows,
          "# made by x, y, z\n# more\nname,price,day\n# note\n" + rows,
          "name,price,day\nname,price,day\n" + rows + "\x1A",
          as_utf16(u"\uFEFF" + wide, false),
          as_utf16(u"\uFEFF" + wide, true),
          as_utf16(wide, false),
          "name,price,day\r\nZo\xEB,1234.5,2024-01-31\r\nAl,2.25,2024-02-01"s,
          "name,price,day\rZoë,1234.5,2024-01-31\rAl,2.25,2024-02-01\r"s,
          "name,price,day,\nZoë,1234.5,2024-01-31,\n\nAl,2.25,2024-02-01,\n"s,
          "name;price;day\nZoë;1.234,5;31.01.2024\nAl;2,25;01.02.2024\n"s,
          "sep=;\nname;price;day\nZoë;1\u00A0234,50;31 Jan 2024\nAl;2,25;1 Feb 2024\n"s,
          "name|price|day\nZoë|1.2345e3|2024/01/31\nAl|2.25|2024/02/01\n"s,
          "\"name\",\"price\",\"day\"\n\"Zoë\",\"1,234.5\",\"1/31/2024\"\n\"Al\",\"2.25\",\"2/1/2024\"\n"s,
      }) {
    EXPECT_EQ(table_from(form), clean) << form;
    EXPECT_EQ(shown("t_rejects"), "") << form;
  }
}

TEST_F(Csv, DecodesQuotesAndNeverTrims) {
  EXPECT_EQ(table_from("a,b\n\"x,\"\"y\"\"\r\nz\", p \n\"\",\n12\" disk,\"q\"\n"),
            "a|b\nx,\"y\"\r\nz| p \n|~\n12\" disk|q\n");
  EXPECT_EQ(table_from("a\tb\n\"Weird\" Al\t\"open\n"), "a|b\n\"Weird\" Al|\"open\n");
  EXPECT_EQ(table_from("n\n1\n\n2\n"), "n:int64\n1\n~\n2\n");
}

TEST_F(Csv, NamesEveryColumnAndMatchesNamesAcrossFiles) {
  import("id,,id,id_2,Né\n1,a,b,c,d\n");
  import("NÉ,new,ID\ne,f,2\n");
  EXPECT_EQ(shown(), "id:int64|column2|id_3|id_2|Né|new\n1|a|b|c|d|~\n2|~|~|~|e|f\n");
}

TEST_F(Csv, FindsUnusualHeaders) {
  EXPECT_EQ(table_from("#,tag\n1,a\n"), "#:int64|tag\n1|a\n");
  EXPECT_EQ(table_from("#tag,n\n#a,1\nb,2\n"), "#tag|n:int64\n#a|1\nb|2\n");
  EXPECT_EQ(table_from("#Version: 1\n#Fields: s,n\na,1\n"), "s|n:int64\na|1\n");
  EXPECT_EQ(table_from("land,2019\nFR,1\n"), "land|2019:int64\nFR|1\n");
  EXPECT_EQ(table_from(",s\n0,a\n1,b\n"), "column1:int64|s\n0|a\n1|b\n");
  EXPECT_EQ(table_from("sum\n1,5\n2\n"), "sum:float64\n1.5\n2\n");
}

TEST_F(Csv, TheUnnamedLastFieldOfTheWindowsEventViewerIsItsMessage) {
  const std::string header = "Level,Date and Time,Source,Event ID,Task Category\r\n";
  const std::string event = "Error,3/13/2025 1:00:01 PM,Disk,7,None";
  const std::string names = "Level|Date and Time:timestamp|Source|Event ID:int64|Task Category";
  const std::string row = "Error|2025-03-13T13:00:01Z|Disk|7|None";
  EXPECT_EQ(table_from(header + event + ",\"Bad\r\n\r\nblock.\"\r\n" + event + ",Gone.\r\n"),
            names + "|Message\n" + row + "|Bad\r\n\r\nblock.\n" + row + "|Gone.\n");
  EXPECT_EQ(table_from(header + event + "\r\n"), names + '\n' + row + '\n');
}

TEST_F(Csv, AccountsForEveryLine) {
  const ImportCounts counts =
      import("Title\n\na,b,c\n1,\"two\nlines\",3\n4\n\n5,6,7,8\n9,\"x\"y,9\n6,7,8\n");
  EXPECT_EQ(shown(), "a:int64|b|c:int64\n1|two\nlines|3\n4|~|~\n6|7|8\n");
  EXPECT_EQ(
      rejects(),
      "8: 4 fields where 3 are expected: 5,6,7,8\n9: text follows a closing quote: 9,\"x\"y,9\n");
  EXPECT_EQ(std::tuple(counts.rows, counts.rejects, counts.skipped, counts.continued),
            std::tuple(3, 2, 4, 1));
}

TEST_F(Csv, AStrayQuoteCostsOneLine) {
  for (const std::string& after :
       {repeated("2,b\n", 3), "2,b\n3,\"c\"\n"s, repeated("2,b\n", 400'000)}) {
    drop_tables();
    const ImportCounts counts = import("n,s\n1,\"a\n" + after);
    EXPECT_EQ(counts.rows, std::ranges::count(after, '\n'));
    EXPECT_EQ(rejects(), "2: a quote is never closed: 1,\"a\n");
  }
}

TEST_F(Csv, RefusesWhatItCannotTell) {
  EXPECT_THAT(failure("1,a\n2,b\n"), HasSubstr("--no-header"));
  EXPECT_THAT(failure("Ann,1990\nBob,1985\n"), HasSubstr("--no-header"));
  EXPECT_THAT(failure("PK\x03\x04zipped"), HasSubstr("Excel"));
  EXPECT_THAT(failure("\x01\x02\xFE\x03\x80\x04\n\x05"), HasSubstr("not text"));
  EXPECT_THAT(failure(""), HasSubstr("nothing to import"));
  EXPECT_THAT(failure("a,b\n" + repeated("1,\xCF\xF0\xE8\xE2\xE5\xF2\n", 9)),
              HasSubstr("--encoding"));
  EXPECT_THAT(failure("a,b\nx,y,z\n"), HasSubstr("no line can be read; line 2"));
  EXPECT_EQ(shown() + shown("t_rejects"), "");
}

TEST_F(Csv, ASignatureWithinAValueIsData) {
  const std::string name = std::string(97, 'x') + std::string(158, '\0') + "ustar  \n";
  EXPECT_THAT(failure("xx" + name), HasSubstr("tar archive"));
  EXPECT_EQ(table_from("s\n#Version: 1\n#Fields: a\n"), "s\n#Version: 1\n#Fields: a\n");
  EXPECT_EQ(table_from("s\n{}\n"), "s\n{}\n");
  EXPECT_EQ(table_from("s\n" + name), "s\n" + name);
}

TEST_F(Csv, OptionsSettleIt) {
  options_.format = {
      .delimiter = ':', .header = false, .skip_lines = 1, .encoding = "windows-1251"};
  EXPECT_EQ(table_from("junk\n1:\xCF\xF0\xE8\n"), "column1:int64|column2\n1|При\n");
  options_.format = {.header = true};
  EXPECT_EQ(table_from("1,2\n3,4\n"), "1:int64|2:int64\n3|4\n");
}

TEST_F(Types, LoseNothing) {
  const std::string text =
      "zip|big|na|phone|hash|version|section|address|picos\n"
      "00501|12345678901234567890123|NA|+15551234|12e345|1.5|1.1|192.168.100.200|2024-01-01T00:00:"
      "00.1234567891Z\n"
      "10001|1|2|555 123 456|1e5|2.0|1.10|192.168.100.201|2024-01-01T00:00:00Z\n";
  EXPECT_EQ(table_from(text), text);
}

TEST_F(Types, AreDetected) {
  EXPECT_EQ(
      table_from("b,i,f,t,at,none\nTRUE,-5,1,9:05 PM,2024-01-01,\nfalse, 7 "
                 ",2.50,10:00:01.5,2024-07-01 02:00:00+02:00,\n"),
      "b:bool|i:int64|f:float64|t:time|at:timestamp|none\n"
      "true|-5|1|21:05:00|2024-01-01T00:00:00Z|~\nfalse|7|2.5|10:00:01.5|2024-07-01T00:00:00Z|~\n");
  EXPECT_EQ(table_from("\"n\",\"s\"\n\"\",\"\"\n\"1\",\"x\"\n"), "n:int64|s\n~|\n1|x\n");
  options_.typing.all_text = true;
  EXPECT_EQ(table_from("n\n1.50\n"), "n\n1.50\n");
}

TEST_F(Types, AreNeverGuessed) {
  EXPECT_EQ(table_from("d;n\n01/02/2024;1.234\n"), "d|n\n01/02/2024|1.234\n");
  EXPECT_THAT(notes_, testing::AllOf(HasSubstr("--date-order"), HasSubstr("--decimal")));
  EXPECT_EQ(table_from("list,x\n\"1,2\",a\n"), "list|x\n1,2|a\n");
  EXPECT_EQ(table_from("n;m\n1.234;0,5\n"), "n:int64|m:float64\n1234|0.5\n");

  EXPECT_EQ(table_from("d\n13/02/2024\n"), "d:date\n2024-02-13\n");
  EXPECT_THAT(failure("d\n01/03/2024\n"), HasSubstr("--date-order"));
  options_.typing.conventions = {DateOrder::day_first, DecimalMark::comma};
  import("d;n\n01/03/24;1.234\n");
  EXPECT_EQ(shown(), "d:date|n:int64\n2024-02-13|~\n2024-03-01|1234\n");
}

TEST_F(Types, ALateDateSettlesTheOrderOfEarlyOnes) {
  use_tiny_batches();
  EXPECT_THAT(table_from("d\n" + repeated("01/02/2024\n", 100) + "01/13/2024\n"),
              StartsWith("d:date\n2024-01-02\n"));
}

TEST_F(Types, WidenLateAndKeepEarlierValues) {
  use_tiny_batches();
  const std::string table =
      table_from("a,b,c,d,e,f\n" + repeated("1,2,2024-01-01,9007199254740993,,0.5\n", 50) +
                 "1.5,007,2024-01-01 10:00:00,0.5,3,NA\n");
  EXPECT_EQ(table, "a:float64|b|c:timestamp|d|e:int64|f\n" +
                       repeated("1|2|2024-01-01T00:00:00Z|9007199254740993|~|0.5\n", 50) +
                       "1.5|007|2024-01-01T10:00:00Z|0.5|3|NA\n");
  EXPECT_THAT(notes_, HasSubstr("column 'b' widened from int64 to text: line 52 has '007'"));
}

TEST_F(Types, AFileKeepsItsSpellingsHoweverLateAColumnBecomesText) {
  use_tiny_batches();
  const std::string text = "v|d\n" + repeated("1.10|31.01.2024\n", 50) + "1.10.2|31.01.2024\n" +
                           repeated("1.10|31.01.2024\n", 50) + "1.10|soon\n";
  const std::string with_reject = "v|d\n1|2|3\n" + text.substr(4);
  EXPECT_EQ(import(with_reject).rows, 102);
  EXPECT_EQ(import(with_reject).rows, 0);
  EXPECT_EQ(shown(), text);
  EXPECT_EQ(rejects(), "2: 3 fields where 2 are expected: 1|2|3\n");
}

TEST_F(Types, ADecimalMarkDoesNotChangeMidway) {
  use_tiny_batches();
  EXPECT_EQ(table_from("n\tx\n" + repeated("1.234\ta\n", 50) + "1,5\ta\n"),
            "n|x\n" + repeated("1.234|a\n", 50) + "1,5|a\n");
}

TEST_F(Types, ALargeIntegerAlreadyStoredKeepsItsColumnFromBecomingFloat) {
  import("n\n9007199254740993\n");
  import("n\n0.5\n");
  EXPECT_EQ(shown(), "n\n9007199254740993\n0.5\n");
}

TEST_F(Types, OnlyColumnsThatImportLeftUntypedAreTypedLater) {
  ASSERT_TRUE(db_.create_table("t", {{"declared", Type::text}}));
  import("declared,open\n");
  import("declared,open\nx,\n");
  import("declared,open\n1,2\n");
  EXPECT_EQ(shown(), "declared|open:int64\nx|~\n1|2\n");
}

TEST_F(Types, ASchemaFixesNamesTypesAndStorage) {
  options_.typing.schema = schema_from_json(R"({"columns": [{"name": "id", "type": "int64"},
      {"name": "code", "storage": "inline"}], "indexes": [{"columns": ["id"], "unique": true}]})")
                               .value()
                               .schema;
  import("ID,Postcode\n007,12\nx,13\n8,14\n7,15\n");
  EXPECT_EQ(shown(), "id:int64|code\n7|12\n8|14\n");
  EXPECT_THAT(rejects(),
              testing::AllOf(StartsWith("3: 'x' in column 'id' is not of type int64: x,13\n5: "),
                             EndsWith(": 7,15\n")));
  read_table(
      "t", [](const auto& columns) { EXPECT_EQ(columns[1].storage, Storage::in_row); },
      [](const Batch&) {});
  options_.typing.schema->columns[0].type = Type::date;
  EXPECT_THAT(failure("id,code\n2024-01-01,1\n"),
              HasSubstr("int64 in the table but date in the schema"));
}

TEST_F(Types, OnlyWideNumbersThatRecurInNoOrderGetADictionary) {
  std::mt19937_64 random(1);
  const auto wide = [](std::uint64_t kind) {
    return std::to_string(kind * 0x9e3779b97f4a7c15 >> 24);
  };
  std::string text = "device,latitude,unique,burst,narrow,few\n";
  for (std::uint64_t row = 0; row < 12000; ++row) {
    text += wide(random() % 900) + ",0." + wide(random() % 900) + "1," + wide(row) + ',' +
            wide((row / 4) + (random() % 3)) + ',' + std::to_string(random() % 900) + ',' +
            wide(random() % 9) + '\n';
  }
  const auto in_dictionaries = [&] {
    std::string names;
    const auto note = [&](const std::vector<Column>& columns) {
      for (const Column& column : columns) {
        if (column.storage == Storage::dictionary) names += column.name + ' ';
      }
    };
    read_table("t", note, [](const Batch&) {});
    return names;
  };
  const std::string with_dictionaries = table_from(text);
  EXPECT_EQ(in_dictionaries(), "device latitude ");
  import("device\nunknown\n");
  EXPECT_EQ(in_dictionaries(), "latitude ");

  options_.typing.schema = Schema{
      {{"device", Type::int64, Storage::in_row}, {"latitude", Type::float64, Storage::in_row}}, {}};
  EXPECT_TRUE(table_from(text) == with_dictionaries);
  EXPECT_EQ(in_dictionaries(), "");
}

}  // namespace
}  // namespace espalier::formats
