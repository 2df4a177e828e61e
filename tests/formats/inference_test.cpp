// Values that are easily misread: non-finite floats, nanoseconds, NULLs, cut-off values and dates.
#include "tests/formats/import_fixture.h"

namespace espalier::formats {
namespace {

using Inference = ImportTest;
using CsvOddities = ImportTest;

TEST_F(Inference, NanAndInfinitiesAreFloatsOnlyAmongNumbers) {
  EXPECT_EQ(table_from("f,i,word\n1.5,1,NaN\nNaN,+Inf,Infinity\n-Infinity,3,NaN\n"),
            "f:float64|i:float64|word\n1.5|1|NaN\nnan|inf|Infinity\n-inf|3|NaN\n");
  table_from("f,i\n9.5,1\n");
  import("f,i\nNaN,INF\n");
  EXPECT_EQ(shown(), "f:float64|i:float64\n9.5|1\nnan|inf\n");
}

TEST_F(Inference, JsonStringsThatAllSpellNumbersAreNumbers) {
  const std::string text =
      R"({"n":"900","f":"0.900","zip":"007","hash":"12e3","ok":"true","v":"1.1"}
{"n":12000,"f":"NaN","zip":"1","hash":"1e5","ok":"false","v":"1.10"}
)";
  EXPECT_EQ(
      table_from(text),
      "n:int64|f:float64|zip|hash|ok|v\n900|0.9|007|12e3|true|1.1\n12000|nan|1|1e5|false|1.10\n");
  drop_tables();
  ASSERT_TRUE(db_.create_table("t", {{"f", Type::text}, {"n", Type::int64}}));
  import(R"({"f":"0.900","n":"5"})");
  EXPECT_EQ(shown(), "f|n:int64\n0.900|5\n");
}

TEST_F(Inference, NanosecondsGoToAColumnBesideTheTime) {
  use_tiny_batches();
  EXPECT_EQ(table_from("at,n\n" + repeated("2025-03-03T10:00:00.5Z,1\n", 20) +
                       "2025-03-03T11:00:00.500000001+01:00,2\n2025-03-03 10:00:01.25123456,3\n"),
            "at:timestamp|n:int64|at_nanos:int64\n" + repeated("2025-03-03T10:00:00.5Z|1|~\n", 20) +
                "2025-03-03T10:00:00.5Z|2|500000001\n2025-03-03T10:00:01.251234Z|3|251234560\n");
  EXPECT_THAT(notes_, testing::HasSubstr("'at_nanos'"));
  import("at\n2025-03-04T00:00:00.000000007Z\n");
  EXPECT_THAT(shown(), testing::EndsWith("2025-03-04T00:00:00Z|~|7\n"));
  EXPECT_EQ(table_from("t,t_nanos\n10:00:00.123456789,5\n"),
            "t:time|t_nanos:int64|t_nanos_:int64\n10:00:00.123456|5|123456789\n");
  drop_tables();
  ASSERT_TRUE(db_.create_table("t", {{"at", Type::text}}));
  import("at\n2025-03-03T10:00:00.123456789Z\n");
  EXPECT_EQ(shown(), "at\n2025-03-03T10:00:00.123456789Z\n");
}

TEST_F(Inference, ADeclaredTimestampSaysWhenItDropsDigits) {
  options_.typing.schema = Schema{.columns = {{"at", Type::timestamp}}, .indexes = {}};
  for (const auto& [time, drops] : {std::pair{"1740996000123456789", true},
                                    {"1740996000123456000", false},
                                    {"1740996000.1234567", true},
                                    {"1740996000123.456", false},
                                    {"2025-03-03T10:00:00.123456789Z", true}}) {
    EXPECT_EQ(table_from(std::string("at\n") + time + '\n'),
              "at:timestamp\n2025-03-03T10:00:00.123456Z\n");
    EXPECT_EQ(notes_.contains("finer digits were dropped"), drops) << time;
  }
}

TEST_F(Inference, AFileThatStartsWithAHoleMayHaveLostItsHeader) {
  for (const std::size_t hole : {8U, 10'000U}) {
    EXPECT_EQ(table_from(std::string(hole, '\0') + "1,2\n3,4\n"),
              "column1:int64|column2:int64\n1|2\n3|4\n");
    EXPECT_TRUE(notes_.contains("read with no header"));
    EXPECT_EQ(table_from(std::string(hole, '\0') + "a,b\n3,4\n"), "a:int64|b:int64\n3|4\n");
  }
}

TEST_F(Inference, AValueThatIsStillBeingWrittenChangesNoType) {
  options_.typing.nulls = {"NULL"};
  expect_growth_changes_nothing("v\n1.5\n-2.5e-3\n-Infinity\nNaN\nNULL\n1E+5\n", 6);
  expect_growth_changes_nothing("v\n1\n-2\n", 4);
  expect_growth_changes_nothing("v\nTRUE\nFALSE\n", 7);
  expect_growth_changes_nothing("n,v\n1,2025-03-03T10:00:00Z\n2,2025-11-30T10:00:00.25+01:00\n",
                                27);
  table_from("n,v\n1,1.5\n");
  std::ignore = try_import("n,v\n2,-");
  import("n,v\n2,-3\n");
  EXPECT_EQ(shown(), "n:int64|v:float64\n1|1.5\n2|-3\n");
}

TEST_F(Inference, TheUserMayNameSpellingsOfNull) {
  options_.typing.nulls = {"NA", "-"};
  EXPECT_EQ(table_from("v,s\n1.5,NAB\nNA, - \n"), "v:float64|s\n1.5|NAB\n~|~\n");
  EXPECT_EQ(table_from("{\"v\":\"-\"}\n{\"v\":\"7\"}\n"), "v:int64\n~\n7\n");
  options_.typing.schema = Schema{{{"at", Type::timestamp}, {"day", Type::date}}, {}};
  EXPECT_EQ(table_from("at,day\n1740996000,NA\nNA,45719\n"),
            "at:timestamp|day:date\n2025-03-03T10:00:00Z|~\n~|2025-03-03\n");
}

TEST_F(Inference, AShortYearMayComeFirst) {
  const std::string text = "d,at\n17/06/09,99-12-31 10:00\n";
  EXPECT_EQ(table_from(text), "d|at\n17/06/09|99-12-31 10:00\n");
  EXPECT_THAT(notes_, testing::HasSubstr("--date-order dmy or --date-order ymd reads"));
  options_.typing.conventions.date_order = DateOrder::year_first;
  EXPECT_EQ(table_from(text), "d:date|at:timestamp\n2017-06-09|1999-12-31T10:00:00Z\n");
}

TEST_F(CsvOddities, QuotesMayBeEscapedWithBackslashes) {
  const std::string rows = R"(1,"said \"hi\" twice",5
2,"\"a\", then\",",6
3,"C:\\dir\\",7
4,"two
lines \"b\"",8
)";
  const std::string values =
      "1|said \"hi\" twice|5\n2|\"a\", then\",|6\n3|C:\\dir\\|7\n4|two\nlines \"b\"|8\n";
  EXPECT_EQ(table_from("id,msg,n\n" + rows), "id:int64|msg|n:int64\n" + values);
  expect_growth_changes_nothing("id,msg,n\n" + rows, 34);
  EXPECT_EQ(table_from("s,n\n\"C:\\\",1\n\"a\\\\b\",2\n"), "s|n:int64\nC:\\|1\na\\\\b|2\n");
  use_tiny_batches();
  EXPECT_THAT(table_from("n,s\n" + repeated("1,a\n", 100) + "2,\"x \\\"y\\\", z\"\n"),
              testing::EndsWith("2|x \"y\", z\n"));
}

TEST_F(CsvOddities, ADelimiterInSomeValuesOfALoneColumnIsData) {
  for (const char* text :
       {"host\nalpha\nbeta;gamma\n", "host\nalpha|beta\n", "host\na\nb;c\nd\ne\tf\ng\n"}) {
    EXPECT_EQ(table_from(text), text);
  }
}

}  // namespace
}  // namespace espalier::formats
