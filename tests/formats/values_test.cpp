// Values to and from text: spellings, writers and schemas.
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <bit>
#include <cmath>
#include <random>

#include "formats/export/row_writer.h"
#include "formats/schema_json.h"
#include "formats/values/parse_value.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

using testing::HasSubstr;

std::string read_as(Type type, std::string_view text, const Spelling& spelling = {}) {
  const auto number = parse_number(type, text, spelling);
  return number ? to_text(Value::from_number(type, *number)) : "refused";
}

std::string written(const WriterOptions& options, std::vector<std::string> names,
                    const std::vector<std::vector<Value>>& rows) {
  std::string out;
  const auto sink = [&](std::string_view bytes) {
    out += bytes;
    return Status{};
  };
  RowWriter writer(sink, std::move(names), options);
  for (const std::vector<Value>& row : rows) EXPECT_TRUE(writer.write(row));
  EXPECT_TRUE(writer.finish());
  return out;
}

TEST(ParseValue, RefusesNumbersThatWouldLoseSomething) {
  for (const char* text : {"00501", "+5", "12345678901234567890123", "10000000000000000000000",
                           "NA", "0x10", "", "-", "1.", "00.5", "1e999", "1e-999", "1,000", "Nan",
                           "0.12345678901234567891", "1.2.3", "--1", "1e"}) {
    EXPECT_EQ(read_as(Type::int64, text), "refused") << text;
    EXPECT_EQ(read_as(Type::float64, text), "refused") << text;
  }
  EXPECT_EQ(read_as(Type::int64, "-0"), "refused");
  EXPECT_EQ(read_as(Type::int64, "-9223372036854775808"), "-9223372036854775808");
  EXPECT_EQ(read_as(Type::float64, "9007199254740993"), "refused");
  EXPECT_EQ(read_as(Type::float64, "12.50"), "12.5");
  EXPECT_EQ(read_as(Type::float64, "0.30000000000000004"), "0.30000000000000004");
}

TEST(ParseValue, ReadsGroupsAndDecimalCommas) {
  const Spelling comma{.decimal_mark = DecimalMark::comma};
  const Spelling point{.decimal_mark = DecimalMark::point};
  EXPECT_EQ(read_as(Type::float64, "-1.234,5", comma), "-1234.5");
  EXPECT_EQ(read_as(Type::float64, "1\u202F234,5", comma), "1234.5");
  EXPECT_EQ(read_as(Type::float64, "1.5", comma), "refused");
  EXPECT_EQ(read_as(Type::float64, "0.500", comma), "refused");
  EXPECT_EQ(read_as(Type::int64, "1,234,567", point), "1234567");
  EXPECT_EQ(read_as(Type::float64, "1'234.5", point), "1234.5");
  EXPECT_EQ(read_as(Type::float64, "12,34.5", point), "refused");
}

TEST(ParseValue, ReadsTheCommonSpellingsOfTimes) {
  for (const char* text :
       {"2024-05-17T22:05:03Z", "2024-05-17 22:05:03", "2024/5/17 10:05:03 PM",
        "2024-05-18T00:05:03+02:00", "2024-05-17 17:05:03-05", "18/May/2024:03:35:03 +0530",
        "2024-05-18 00:05:03 CEST", "Fri, 17 May 2024 22:05:03 GMT", "May 17, 2024, 10:05:03 pm",
        "Fri May 17 22:05:03 2024", "Fri May 17 22:05:03 UTC 2024", "2024-05-17 22:05:03,000",
        "2024-05-17T22:05:03.000000000Z"}) {
    EXPECT_EQ(read_as(Type::timestamp, text), "2024-05-17T22:05:03Z") << text;
  }
  for (const char* text :
       {"2023-02-29", "2024-05-17 24:00:00", "2024-05-17 10:05:03 CST",
        "2024-05-17T10:05:03.123456789Z", "01/02/2024", "2024-05-17T", "17 May"}) {
    EXPECT_EQ(read_as(Type::timestamp, text), "refused") << text;
  }
  EXPECT_EQ(read_as(Type::date, "1/2/2024", {.date_order = DateOrder::day_first}), "2024-02-01");
  EXPECT_EQ(read_as(Type::date, "1/2/2024", {.date_order = DateOrder::month_first}), "2024-01-02");
  EXPECT_EQ(read_as(Type::time, "12:30 AM"), "00:30:00");
}

TEST(ParseValue, ReadsNumbersAsTimesOnlyWhereThatIsAskedFor) {
  const Spelling serial{.declared = true, .serial_times = SerialTimes::by_size};
  for (const char* text :
       {"1740996000", "1740996000.0", "1740996000000", "1740996000000000", "1740996000000000000",
        "20250303100000", "45719.416667", "45719,4166666667"}) {
    EXPECT_EQ(read_as(Type::timestamp, text, serial), "2025-03-03T10:00:00Z") << text;
    EXPECT_FALSE(parse_value(text, Type::timestamp)) << text;
  }
  EXPECT_EQ(read_as(Type::timestamp, "1740996000.25", serial), "2025-03-03T10:00:00.25Z");
  EXPECT_EQ(read_as(Type::timestamp, "-100000000.5", serial), "1966-10-31T14:13:19.5Z");
  EXPECT_EQ(read_as(Type::timestamp, "0", serial), "1970-01-01T00:00:00Z");
  for (const char* text : {"2025", "86400", "202503031000", "17409960000", "1740996000.", "1e9"}) {
    EXPECT_EQ(read_as(Type::timestamp, text, serial), "refused") << text;
  }
  for (const auto& [text, day] : {std::pair("45719", "2025-03-03"),
                                  {"45719.0", "2025-03-03"},
                                  {"20250303", "2025-03-03"},
                                  {"1", "1900-01-01"},
                                  {"59", "1900-02-28"},
                                  {"60", "refused"},
                                  {"61", "1900-03-01"},
                                  {"2025", "refused"},
                                  {"45719.5", "refused"},
                                  {"-5", "refused"}}) {
    EXPECT_EQ(read_as(Type::date, text, serial), day) << text;
  }
}

TEST(ParseValue, ReadsBackWhatToTextWrites) {
  std::mt19937_64 random(1);
  const auto below = [&](std::uint64_t limit) {
    return static_cast<std::int64_t>(random() % limit);
  };
  for (int round = 0; round < 5000; ++round) {
    const auto real = std::bit_cast<double>(random());
    for (const Value value :
         {Value(std::bit_cast<std::int64_t>(random())), Value(std::isnan(real) ? 0.5 : real),
          Value::from_number(Type::date, below(3'000'000) - 700'000),
          Value::from_number(Type::time, below(86'400'000'000)),
          Value::from_number(Type::timestamp, below(1ULL << 56U) - (1LL << 55U))}) {
      ASSERT_EQ(parse_value(to_text(value), value.type().value_or(Type::text)), value);
    }
  }
}

TEST(ParseValue, TakesMoreForADeclaredTypeAndNamesWhatItCannot) {
  EXPECT_EQ(parse_value("007", Type::int64), Value(7));
  EXPECT_EQ(parse_value("yes", Type::boolean), Value(true));
  EXPECT_THAT(parse_value("1\x1B", Type::int64).error().message(),
              HasSubstr("'1\\x1b' is not of type int64"));
}

TEST(RowWriter, TellsNullFromEmptyAndQuotesOnlyWhereNeeded) {
  const std::vector<std::vector<Value>> rows = {
      {"", std::nullopt}, {"a,b", "some long text with \""}, {"x\ny", 1.5}, {"tab\there"}};
  EXPECT_EQ(written({}, {"a", "b"}, rows),
            "a,b\n\"\",\n\"a,b\",\"some long text with \"\"\"\n\"x\ny\",1.5\ntab\there,\n");
  EXPECT_EQ(written({.format = OutputFormat::tsv}, {"a", "b"}, {rows[3], {"a,b", 1}}),
            "a\tb\n\"tab\there\"\t\na,b\t1\n");
}

TEST(RowWriter, WritesJsonWithEveryByte) {
  EXPECT_EQ(written({.format = OutputFormat::jsonl}, {"t", "n", "d", "x"},
                    {{"é\xFF\x01\"", INFINITY, Date{}}}),
            R"({"t":"é\udcff\u0001\"","n":"inf","d":"1970-01-01","x":null})"
            "\n");
}

TEST(RowWriter, NumbersJsonKeysThatRepeat) {
  EXPECT_EQ(written({.format = OutputFormat::jsonl}, {"n", "n", "n_2", "n"}, {{1, 2, 3, 4}}),
            "{\"n\":1,\"n_3\":2,\"n_2\":3,\"n_4\":4}\n");
}

TEST(RowWriter, KeepsTextFromBecomingAFormula) {
  EXPECT_EQ(written({.spreadsheet = true}, {"=a", "b"}, {{"=1+1", -5}, {"x;=2", "@x"}}),
            "\xEF\xBB\xBF'=a,b\r\n'=1+1,-5\r\n\"x;=2\",'@x\r\n");
}

TEST(RowWriter, AlignsATableAndEscapesControls) {
  EXPECT_EQ(written({.format = OutputFormat::table}, {"name", "n"}, {{"日本", 5}, {"\x1B[m", 120}}),
            "name      n\n"
            "------  ---\n"
            "日本      5\n"
            "\\x1b[m  120\n");
  EXPECT_EQ(printable("a\n\xC2\x9B\xFFé"), "a\\n\\xc2\\x9b\\xffé");
}

TEST(SchemaJson, ReadsWhatItWrites) {
  const Schema schema{{{"a \"b\"", Type::timestamp}, {"url", Type::text, Storage::in_row}},
                      {{"by_url", {"url", "a \"b\""}, true}}};
  const Schema back = schema_from_json(schema_to_json({schema})).value().schema;
  EXPECT_EQ(back.columns, schema.columns);
  EXPECT_EQ(back.indexes, schema.indexes);
}

TEST(SchemaJson, NamesWhatIsWrong) {
  const auto error_of = [](std::string_view json) {
    return schema_from_json(json).error().message();
  };
  EXPECT_THAT(error_of("{\n,"), HasSubstr("line 2"));
  EXPECT_THAT(error_of(R"({"columns": [{"name": "a", "type": "int"}]})"), HasSubstr("'int'"));
  EXPECT_THAT(error_of(R"({"columns": [{"name": "a", "typ": "text"}]})"), HasSubstr("'typ'"));
  EXPECT_THAT(error_of(R"({"columns": [{"name": "a"}, {"name": "a"}]})"), HasSubstr("twice"));
  EXPECT_THAT(error_of(R"({"columns": [{"name": "a"}], "indexes": [{"columns": ["b"]}]})"),
              HasSubstr("'b'"));
}

}  // namespace
}  // namespace espalier::formats
