// How text logs are detected and taken apart. raw_export_test.cpp checks that they come back.
#include <fmt/format.h>

#include "formats/importer/import_history.h"
#include "formats/text_log/log_clock.h"
#include "formats/text_log/time_writer.h"
#include "formats/values/parse_time.h"
#include "tests/formats/text_log_fixture.h"

namespace espalier::formats {
namespace {

using testing::HasSubstr;
using testing::StartsWith;

TEST(TimeSpellings, EachReadsItsSampleAndWritesItBack) {
  for (const TimeSpelling& spelling : time_spellings()) {
    SCOPED_TRACE(spelling.syntax);
    WrittenTime time;
    ASSERT_TRUE(match_time(spelling, std::string(spelling.sample) + " more", time));
    EXPECT_EQ(time.length, spelling.sample.size());
    if (spelling.meaning.empty()) continue;
    const LogClock::Moment moment = LogClock(2024, nullptr).resolve(time);
    const std::int64_t micros = (moment.seconds * micros_per_second) + (time.nanoseconds / 1000);
    EXPECT_EQ(to_text(Value::from_number(Type::timestamp, micros)), spelling.meaning);
    std::string text;
    ASSERT_TRUE(append_time(text, time.pattern(),
                            micros + (moment.offset.value_or(0) * micros_per_second), 0));
    EXPECT_EQ(text, spelling.sample);
  }
}

TEST(TimeSpellings, TheCachesAgreeWithPlainMatchingAndWriting) {
  std::mt19937 random(1);
  for (const TimeSpelling& spelling : time_spellings()) {
    CachedTimeMatcher matcher;
    const std::string sample = std::string(spelling.sample) + " +01 CET and some more words";
    for (int round = 0; round < 600; ++round) {
      std::string text = sample;
      constexpr std::string_view bytes = "0123456789012566 :.,+-ZPMa";
      if (round % 2 == 1)
        text[random() % (spelling.sample.size() + 9)] = bytes[random() % bytes.size()];
      if (round % 50 == 49) text.resize(random() % text.size());
      WrittenTime plain;
      WrittenTime cached;
      const bool matches = match_time(spelling, text, plain);
      ASSERT_EQ(matcher.match(spelling, text, cached), matches) << text;
      const auto parts = [](const WrittenTime& time) {
        return std::tuple(time.length, time.year, time.month, time.day, time.seconds,
                          time.nanoseconds, time.offset, time.pattern());
      };
      if (matches) {
        ASSERT_EQ(parts(cached), parts(plain)) << text;
      }
    }
  }
  for (const char* pattern : {"%Y-%m-%d %H:%M:%S,%3f", "%b %e %I:%M:%S.%9f %p", "%H:%-M:%-S:%-L",
                              "%s.%6f", "%A %H:%M", "%S %S %1f %2f"}) {
    CachedTimeWriter writer(pattern);
    std::int64_t micros = -200 * micros_per_second;
    for (int round = 0; round < 500; ++round) {
      micros += static_cast<std::int64_t>(random() % 9'000'000) - 3'000'000;
      const auto nanos = static_cast<std::int64_t>(random() % 1000);
      std::string plain;
      ASSERT_TRUE(append_time(plain, pattern, micros, nanos));
      ASSERT_EQ(writer.write(micros, nanos), plain) << pattern;
    }
  }
}

TEST_F(TextLog, FindsLevelsOnASecondLineAndAfterASyslogTag) {
  for (const char* end : {"\n", "\r\n"}) {
    const std::string java = fmt::format(
        "Mar 03, 2025 1:00:01 PM org.shop.Cart add{0}WARNING: out of tea{0}\tat Cart.add{0}"
        "Mar 03, 2025 1:00:02 PM shop{0}INFO: closed{0}"
        "Mar 03, 2025 1:00:03 PM the child said this{0}INFO: hello{0}",
        end);
    drop_tables();
    import(java);
    EXPECT_EQ(columns({"level", "context", "message"}),
              "WARNING|org.shop.Cart add|out of tea\n\tat Cart.add\nINFO|shop|closed\n"
              "~|~|the child said this\nINFO: hello\n");
    EXPECT_EQ(raw(), java);
  }
  const std::string auth =
      "Mar  3 10:00:01 web1 sshd[7]: error: no such key\n"
      "Mar  3 10:00:02 web1 sshd[7]: error reading the key\n";
  drop_tables();
  import(auth);
  EXPECT_EQ(columns({"level", "message"}), "error|no such key\n~|error reading the key\n");
  EXPECT_EQ(raw(), auth);
}

TEST_F(TextLog, OnlyATableWithBarsIsSaidToBeLikeCsv) {
  import("2025-03-03 10:00:00|INFO|cart|item added\n2025-03-03 10:00:01|WARN|cart|out of tea\n");
  EXPECT_EQ(notes_, "");
  drop_tables();
  import("2025-03-03 10:00:00|4|2.5\n2025-03-03 10:00:01|5|2.75\n");
  EXPECT_THAT(notes_, HasSubstr("if it is CSV"));
}

TEST_F(TextLog, FindsEachSpellingAtTheStartInBracketsAndFurtherIn) {
  for (const TimeSpelling& spelling : time_spellings()) {
    if (spelling.meaning.empty()) continue;
    options_.format.times.date_order = spelling.date_order;
    for (const auto& [before, after] : {std::pair{"", " "}, {"[", "] "}, {"node-7 api ", " "}}) {
      const std::string line =
          before + std::string(spelling.sample) + after + "WARN disk is full\n";
      drop_tables();
      import(line);
      EXPECT_EQ(columns({"time", "level", "message"}),
                std::string(spelling.meaning) + "|WARN|disk is full\n")
          << line;
      EXPECT_EQ(raw(), line);
    }
  }
}

TEST_F(TextLog, JoinsContinuationLines) {
  const ImportCounts counts = import(
      "banner\r\n2025-03-03 10:00:00,5 ERROR failed, twice\r\nIOError: since 2025-03-01 "
      "09:00:00\r\n"
      "\tat main\r\n\r\n2025-03-03 10:00:01,0 INFO  fine\r\n");
  EXPECT_EQ(columns({"time", "level", "message"}),
            "~|~|banner\n2025-03-03T10:00:00.5Z|ERROR|failed, twice\nIOError: since 2025-03-01 "
            "09:00:00\n\tat main\n2025-03-03T10:00:01Z|INFO|fine\n");
  EXPECT_EQ(std::tuple(counts.rows, counts.continued, counts.skipped), std::tuple(3, 3, 0));
}

TEST_F(TextLog, AFileWithNoTimesGivesARowALine) {
  import("plain words\n  and more\n\nERROR: the end");
  EXPECT_EQ(columns({"time", "level", "message"}),
            "~|~|plain words\n~|~|  and more\n~|~|\n~|ERROR|the end\n");
  EXPECT_THAT(notes_, HasSubstr("read as lines"));
}

TEST_F(TextLog, TakesApartTheHeadersThatItKnows) {
  const auto cases = std::to_array<std::pair<std::string_view, std::string_view>>({
      {"Mar  3 10:00:00 web1 cron[41]: job started",
       "host=web1|app=cron|pid=41|message=job started"},
      {"<13>Mar 13 10:00:00 web1 kernel: error: no",
       "level=error|priority=13|host=web1|app=kernel|message=no"},
      {"Mar  3 10:00:00 box daemon.warn dns[7]: slow",
       "level=warn|host=box|app=dns|pid=7|module=daemon|message=slow"},
      {"2025-03-03T10:00:00.123456789+01:00 web1 su[5]: ok",
       "time_nanos=123456789|host=web1|app=su|pid=5|message=ok"},
      {R"(<34>1 2025-03-03T10:00:00Z web1 app - ID1 [m k="]"][n] idle)",
       R"(priority=34|host=web1|app=app|msgid=ID1|data=[m k="]"][n]|message=idle)"},
      {R"(2025/03/03 10:00:00 [error] 7#8: *1 no file, client: ::1, server: , request: "GET /a")",
       "level=error|pid=7|thread=8|client=::1|request=GET /a|message=*1 no file"},
      {"[Mon Mar 03 10:00:00.1 2025] [core:error] [pid 1:tid 2] [client 192.0.2.1:80] AH1: no",
       "level=error|pid=1|thread=2|module=core|client=192.0.2.1:80|message=AH1: no"},
      {"2025-03-03 10:00:00 UTC [41]: [3-1] user=ann,db=shop LOG:  done, at last",
       "level=LOG|pid=41|user=ann|database=shop|context=[3-1]|message=done, at last"},
      {"2025-03-03 10:00:00.1 +03 [41] ann@shop ERROR:  no",
       "level=ERROR|pid=41|user=ann|database=shop|message=no"},
      {"7:M 03 Mar 2025 10:00:00.123 * Ready", "level=*|pid=7|message=Ready"},
      {"W0303 10:00:00.123456 17 main.cc:9] low", "level=W|message=17 main.cc:9] low"},
      {"03-17 16:13:38.811  170  239 D Power: on", "level=D|context=170  239|message=Power: on"},
      {"2025-03-03 10:00:00,1 - app.db - INFO - up", "level=INFO|context=app.db|message=up"},
      {"INFO  [main] 2025-03-03 10:00:00,123 up", "level=INFO|prefix=main|message=up"},
      {"\x1B[2m2025-03-03 10:00:00\x1B[0m \x1B[1;32mINFO\x1B[0m up", "level=INFO|message=up"},
      {"[2025-03-03 10:00:00] shop.ERROR: no", "level=ERROR|context=shop|message=no"},
      {"[2025-03-03T10:00:00.5 #41] WARN slow", "level=WARN|context=#41|message=slow"},
      {"2025-03-03 10:00:00 status of the error log", "message=status of the error log"},
  });
  for (const auto& [line, expected] : cases) {
    drop_tables();
    import(line);
    EXPECT_EQ(first_row_but_time(), expected);
    EXPECT_THAT(columns({"time"}), StartsWith("202")) << line;
    EXPECT_EQ(raw(), line);
  }
}

TEST_F(TextLog, PaddedLevelsShareALayout) {
  for (const char* text : {"[INFO ] a\n[ERROR] b\n", "INFO  a\nERROR b\n",
                           "2025-03-03 10:00:00  INFO a\n2025-03-03 10:00:00 ERROR b\n"}) {
    drop_tables();
    import(text);
    const std::string layouts = columns({"_layout"});
    EXPECT_EQ(layouts, repeated(layouts.substr(0, layouts.find('\n') + 1), 2));
  }
}

TEST_F(TextLog, CsvNeedsEvidence) {
  for (const char* log :
       {"2025-03-03 10:00:00,123 INFO a\n2025-03-03 10:00:01,123 INFO b\n",
        "2025-03-03 10:00:00 UTC [41]: user=,db= LOG:  one\n\tpages: 0 removed, 12 remain\n",
        "250303 100000 INFO node started\n250303 100001 INFO peer joined\n",
        "20171223-22:15:29:606|Step|30|on\n20171223-22:15:29:615|Step|30|off\n",
        "starting\n2025-03-03 10:00:00 node is up\n", "INFO starting, wait\nWARN slow, sorry\n",
        "loading one, two\nloading three, four\n", "1\n2\n3\n"}) {
    EXPECT_THAT(table_from(log), StartsWith("time:timestamp|level|")) << log;
  }
  EXPECT_EQ(table_from("at\n2025-03-03 10:00:00\n"), "at:timestamp\n2025-03-03T10:00:00Z\n");
  EXPECT_EQ(table_from("who,2025-03-03 10:00\na,1\n"), "who|2025-03-03 10:00:int64\na|1\n");
  EXPECT_EQ(table_from("Order No.\n1\n"), "Order No.:int64\n1\n");
  EXPECT_EQ(table_from("level,text\nINFO,all is well\n"), "level|text\nINFO|all is well\n");
  EXPECT_EQ(table_from("first name,last name\nAnn,Lee\n"), "first name|last name\nAnn|Lee\n");
  drop_tables();
  import("full name\nAnn Lee\n", "names.csv");
  import("full name\nBo Chen\n");
  EXPECT_EQ(shown(), "full name\nAnn Lee\nBo Chen\n");
}

TEST_F(TextLog, RaggedAndOneColumnCsvNeedsNoName) {
  const auto cases = std::to_array<std::pair<std::string_view, std::string_view>>({
      {"first name,last name,town\nAl,B\nCy,D\n", "first name|last name|town\nAl|B|~\nCy|D|~\n"},
      {"item name\tunit price\nnut\nbolt\nnail\t2\n",
       "item name|unit price:int64\nnut|~\nbolt|~\nnail|2\n"},
      {"item name,unit price\nnut,1,\nbolt,2,\n", "item name|unit price:int64\nnut|1\nbolt|2\n"},
      {"run id, run time\nrun one,1\n", "run id|run time:int64\nrun one|1\n"},
      {"when\n03 Mar 2025 10:00:01\n", "when:timestamp\n2025-03-03T10:00:01Z\n"},
      {"note\nmet at 2025-03-03 10:00:00\nok\n", "note\nmet at 2025-03-03 10:00:00\nok\n"},
      {"first name, last name\n", "first name|last name\n"},
      {"Order Date, Unit Price\n", "Order Date|Unit Price\n"},
      {"first name, last name, town\nAl, B\n", "first name|last name|town\nAl| B|~\n"},
      {"message\n2025-03-03 10:00:00 INFO node is up\n",
       "message\n2025-03-03 10:00:00 INFO node is up\n"},
      {"%\n1\n2\n", "%:int64\n1\n2\n"},
      {"2025-03-03 10:00:00\nid,n\n1,2\n3,4\n", "id:int64|n:int64\n1|2\n3|4\n"},
  });
  for (const auto& [text, table] : cases) EXPECT_EQ(table_from(std::string(text)), table);
  for (const char* log :
       {"Hello there, all of you\nthe end\nwell, nearly\n", "starting up, please wait\n",
        "Server started, no errors, all is well\n",
        "my app,build 7\n2025-03-03 10:00:00 node is up\n2025-03-03 10:00:01 node is down\n",
        "my app,build 7,debug\n2025-03-03 10:00:00,123 INFO up\n2025-03-03 10:00:01,123 INFO up\n",
        "2025-03-03 10:00:00 INFO totals\nid,n\n1,2\n2025-03-03 10:00:01 INFO all done\n"}) {
    EXPECT_THAT(table_from(log), StartsWith("time:timestamp|level|")) << log;
  }
}

TEST_F(TextLog, ATimeInACommentStartsARecord) {
  const std::string query = "# Query_time: 2.5  Rows_sent: 1\nuse shop;\nSELECT a\nFROM b;\n";
  for (const std::string& log :
       {fmt::format("# Time: 2025-03-03T10:00:00Z\n{0}# Time: 2025-03-03T10:00:01Z\n{0}", query),
        std::string("#1740996000\nmake\n#1740996001\nexit\n"),
        std::string("#+1740996000\nmake\n#+1740996001\nexit\n")}) {
    drop_tables();
    import(log);
    EXPECT_EQ(columns({"time"}), "2025-03-03T10:00:00Z\n2025-03-03T10:00:01Z\n") << log;
    EXPECT_EQ(raw(), log);
  }
}

TEST_F(TextLog, TheYearStepsBackFromTheFilesTime) {
  options_.format.times.year.reset();
  const auto years_of = [&](const std::string& text, std::chrono::year_month_day written) {
    drop_tables();
    std::ofstream(folder_ / "old") << text;
    std::filesystem::last_write_time(folder_ / "old",
                                     std::chrono::file_clock::from_sys(Timestamp(Date(written))));
    EXPECT_TRUE(try_import_path(folder_ / "old").failures.empty());
    EXPECT_EQ(raw(), text);
    std::string years;
    std::istringstream times(columns({"time"}));
    for (std::string time; std::getline(times, time);) years += time.substr(0, 4) + ' ';
    return years;
  };
  using namespace std::chrono_literals;
  const std::string winter =
      "Dec 20 10:00:00 h a: x\nJan  1 00:00:01 h a: x\nDec 31 23:59:59 h a: x\nJan  2 10:00:00 h "
      "a: x\n";
  EXPECT_EQ(years_of(winter, 2022y / 1 / 2), "2021 2022 2021 2022 ");
  EXPECT_EQ(years_of(winter, 2022y / 12 / 24), "2021 2022 2021 2022 ");
  EXPECT_EQ(years_of("Nov  5 10:00:00 h a: x\n", 2022y / 3 / 1), "2021 ");
  EXPECT_EQ(years_of("Feb 28 10:00:00 h a: x\nFeb 29 10:00:00 h a: x\n", 2022y / 3 / 1),
            "2020 2020 ");
  options_.format.times.year = 2010;
  EXPECT_EQ(years_of(winter, 2022y / 1 / 2), "2010 2011 2010 2011 ");
}

TEST_F(TextLog, TheWholeFileSettlesTheOrderOfDates) {
  options_.window_bytes = 64;
  const std::string early = repeated("01/02/2025 10:00:00 a\n", 20);
  import(early + "13/02/2025 10:00:00 b\n");
  EXPECT_THAT(columns({"time"}), StartsWith("2025-02-01"));
  EXPECT_THAT(notes_, testing::Not(HasSubstr("--date-order")));
  drop_tables();
  import(early);
  EXPECT_THAT(notes_, HasSubstr("--date-order"));
}

TEST_F(TextLog, AZoneHasGapsAndFolds) {
  const Result<TimeZone> paris = TimeZone::load("Europe/Paris");
  ASSERT_TRUE(paris) << paris.error().message();
  options_.format.times.zone = std::make_shared<const TimeZone>(*paris);
  std::string times;
  for (const char* time : {"2024-03-31 01:59:00", "2024-03-31 02:30:00", "2024-10-27 02:50:00",
                           "2024-10-27 02:10:00", "2024-10-27 02:55:00", "2024-10-27 03:00:00",
                           "2090-07-01 12:00:00", "2090-07-01 12:00:00Z"}) {
    times += std::string(time) + '\n';
  }
  const std::string utc =
      "2024-03-31T00:59:00Z\n2024-03-31T01:30:00Z\n2024-10-27T00:50:00Z\n2024-10-27T01:10:00Z\n"
      "2024-10-27T01:55:00Z\n2024-10-27T02:00:00Z\n2090-07-01T10:00:00Z\n2090-07-01T12:00:00Z\n";
  EXPECT_EQ(table_from("time\n" + times), "time:timestamp\n" + utc);
  drop_tables();
  for (std::size_t size = 20; size < times.size(); size += 20) import(times.substr(0, size));
  import(times);
  EXPECT_EQ(columns({"time"}), utc);
  EXPECT_EQ(raw(), times);
}

TEST_F(TextLog, AResumedImportKnowsWhichOfTheRepeatedHoursItIsIn) {
  options_.format.times.zone =
      std::make_shared<const TimeZone>(TimeZone::load("Europe/Paris").value());
  // Each column has its own clock. The last line is read twice if it is first seen with no end.
  const std::string csv =
      "a,b\n2024-10-27 02:50:00,2024-10-27 02:05:00\n2024-10-27 02:10:00,\n"
      "2024-10-27 02:20:00,2024-10-27 02:15:00\n";
  EXPECT_EQ(table_from(csv),
            "a:timestamp|b:timestamp\n2024-10-27T00:50:00Z|2024-10-27T00:05:00Z\n"
            "2024-10-27T01:10:00Z|~\n2024-10-27T01:20:00Z|2024-10-27T00:15:00Z\n");
  expect_growth_changes_nothing(csv, csv.find(":00\n") + 4);
  const std::string log =
      "2024-10-27 02:50:00 INFO a\n2024-10-27 02:10:00 INFO b\n2024-10-27 02:20:00 INFO c\n";
  drop_tables();
  for (std::size_t size = log.find('\n'); size <= log.size(); ++size) import(log.substr(0, size));
  EXPECT_EQ(columns({"time"}),
            "2024-10-27T00:50:00Z\n2024-10-27T01:10:00Z\n2024-10-27T01:20:00Z\n");

  use_tiny_batches();
  const std::string padding(64, ' ');
  drop_tables();
  import(R"({"at":"2024-10-27 02:50:00"})" + padding + "\n" +
         R"({"at":"2024-10-27 02:10:00","x":1})" + padding + "\n" +
         R"({"at":"2024-10-27 02:20:00","y":1})" + padding + "\n");
  EXPECT_EQ(columns({"at"}), "2024-10-27T00:50:00Z\n2024-10-27T01:10:00Z\n2024-10-27T01:20:00Z\n");

  // Here the file is loaded a second time, because a column becomes text.
  drop_tables();
  import("at,x\n" + repeated("2024-10-27 02:10:00,1.5\n", 9) +
         repeated("2024-10-27 02:50:00,1.5\n", 9) + "2024-10-27 02:55:00,x\n");
  EXPECT_THAT(notes_, HasSubstr("widened"));
  EXPECT_THAT(columns({"at"}), testing::Not(HasSubstr("T01:")));
}

TEST_F(TextLog, AZoneMovesJustTheTimesThatHaveNone) {
  struct Case {
    std::string text;
    std::string stored;
    bool zoneless = true;
  };
  const std::vector<Case> cases = {{"20240517100503", "2024-05-17T08:05:03Z"},
                                   {"45429.5", "2024-05-17T10:00:00Z"},
                                   {"45429", "2024-05-16T22:00:00Z"},
                                   {"May 17 2024 9:05:00\u202FPM", "2024-05-17T19:05:00Z"},
                                   {"May 17 2024 9:05\u00A0PM", "2024-05-17T19:05:00Z"},
                                   {"Fri May 17 10:05:03 2024", "2024-05-17T08:05:03Z"},
                                   {"17.05.2024", "2024-05-17T00:00:00Z"},
                                   {"Fri May 17 10:05:03 UTC 2024", "2024-05-17T10:05:03Z", false},
                                   {"2024-05-17 10:05:03+00", "2024-05-17T10:05:03Z", false},
                                   {"-1000000000", "1938-04-24T22:13:20Z", false},
                                   {"0", "1970-01-01T00:00:00Z", false},
                                   {"\" \"", "~", false}};
  options_.typing.schema = Schema{.columns = {{"at", Type::timestamp}}, .indexes = {}};
  for (const auto& [text, stored, zoneless] : cases) {
    const std::string csv = "at,n\n" + repeated(text + ",1\n", 2);
    options_.format.times.zone = std::make_shared<const TimeZone>(TimeZone::load("+02").value());
    EXPECT_EQ(table_from(csv), "at:timestamp|n:int64\n" + repeated(stored + "|1\n", 2)) << text;
    options_.format.times.zone = nullptr;
    table_from(csv);
    Transaction txn = db_.begin();
    EXPECT_EQ(has_zoneless_times(txn, "t", "at").value(), zoneless) << text;
  }
}

TEST_F(TextLog, ADateIsStoredAlikeBeforeAndAfterItsColumnWidens) {
  options_.format.times.zone = std::make_shared<const TimeZone>(TimeZone::load("+02").value());
  import("at,n\n2024-05-17,1\n");
  import("at,n\n2024-05-17,2\n2024-05-17 00:00:00,3\n");
  EXPECT_EQ(columns({"at"}), "2024-05-17T00:00:00Z\n2024-05-17T00:00:00Z\n2024-05-16T22:00:00Z\n");
}

TEST_F(TextLog, ATimeThatItsZoneTakesOutOfFourDigitYearsImportsAgain) {
  options_.format.times.zone = std::make_shared<const TimeZone>(TimeZone::load("-05").value());
  const std::string far = "10000-01-01T04:59:59Z\n-0001-12-31T22:00:00Z\n";
  EXPECT_EQ(table_from("at\n9999-12-31 23:59:59\n0000-01-01 00:00:00+02:00\n"),
            "at:timestamp\n" + far);
  EXPECT_EQ(table_from("at\n" + far), "at:timestamp\n" + far);
  for (const char* text : {"10000-01-01", "02024-01-01T00:00:00Z", "67560-01-01T00:00:00Z"}) {
    EXPECT_FALSE(parse_number(Type::timestamp, text, {})) << text;
  }
}

TEST_F(TextLog, ASpaceThatDoesNotBreakMayComeBeforePm) {
  const std::string log =
      "May 17, 2024 9:05:00\u202FPM a\nMay 17, 2024 9:05:01\u202FAM b\n"
      "May 17, 2024 9:05:02\u00A0PM c\n";
  import(log);
  EXPECT_EQ(columns({"time"}),
            "2024-05-17T21:05:00Z\n2024-05-17T09:05:01Z\n2024-05-17T21:05:02Z\n");
  EXPECT_EQ(raw(), log);
}

TEST(TimeZone, TakesOffsetsAndSouthernRules) {
  EXPECT_EQ(TimeZone::load("-03:30")->offset_at(0), -12'600);
  EXPECT_EQ(TimeZone::load("Australia/Lord_Howe")->offset_at(4'102'444'800),
            39'600);  // January 2100
  EXPECT_EQ(TimeZone::load("Australia/Lord_Howe")->offset_at(4'118'083'200), 37'800);  // July 2100
  for (const char* name : {"Mars/Olympus", "+25:00", "../zoneinfo/UTC", "Europe", "zone.tab", ""}) {
    EXPECT_FALSE(TimeZone::load(name)) << name;
  }
}

TEST_F(TextLog, AnOffsetAfterGmtMayHaveOneDigit) {
  const std::string text =
      "2025-03-03 10:00:00 GMT+1 a\n2025-03-03 10:00:00 GMT+2 b\n2025-03-03 10:00:00 UTC-3:30 c\n"
      "2025-03-03 10:00:00 GMT+10 d\n2025-03-03 10:00:00 UTC -3 e\n";
  import(text);
  EXPECT_EQ(columns({"time", "message"}),
            "2025-03-03T09:00:00Z|a\n2025-03-03T08:00:00Z|b\n2025-03-03T13:30:00Z|c\n"
            "2025-03-03T00:00:00Z|d\n2025-03-03T10:00:00Z|-3 e\n");
  EXPECT_EQ(raw(), text);
}

TEST_F(TextLog, TheHistoryKnowsOfTimesWithNoZone) {
  const auto zoneless = [&](std::string_view text) {
    drop_tables();
    import(text);
    Transaction txn = db_.begin();
    return has_zoneless_times(txn, "t", "time").value();
  };
  EXPECT_TRUE(zoneless("2025-03-03 10:00:00Z a\n2025-03-03 10:00:01 b\n"));
  EXPECT_FALSE(zoneless("2025-03-03 10:00:00 CET a\n1740996001 b\n"));
  EXPECT_TRUE(zoneless("time\n2025-03-03 10:00:00+01:00\n2025-03-03 9:00 PM\n"));
  EXPECT_FALSE(zoneless("time\n17/May/2015:10:05:03 -0700\n"));
  options_.format.times.zone = std::make_shared<const TimeZone>(TimeZone::load("UTC").value());
  EXPECT_FALSE(zoneless("2025-03-03 10:00:01 b\n"));
}

TEST_F(TextLog, AStaleHistoryKeepsItsDoubtsWhileTheTableHasRows) {
  import("day,n\n2025-03-03 10:00:00Z,1\n");
  Transaction txn = db_.begin();
  // This is how a file of format 1 has them.
  txn.open_tree(history_tree_name).value().put(txn, Key{"t", "zoneless", "day"}, "").value();
  const Table table = txn.open_table("t").value();
  const auto is_zoneless = [&] {
    ImportHistory::open(txn, "t").value();
    return has_zoneless_times(txn, "t", "day").value();
  };
  const RowId other = table.insert(txn, {Timestamp(), 2}).value();
  ASSERT_TRUE(table.erase(txn, 1).value());
  EXPECT_TRUE(is_zoneless());
  EXPECT_EQ(ImportHistory::open(txn, "t").value().last_row(txn).value(), std::nullopt);
  ImportHistory::open(txn, "t").value().set_last_row(txn, other).value();
  ASSERT_TRUE(table.erase(txn, other).value());
  EXPECT_FALSE(is_zoneless());
}

TEST_F(TextLog, DatesThatAreWidenedToTimestampsHaveNoZone) {
  import("day,n\n2025-03-03,1\n");
  import("day,n\n2025-03-04T10:00:00Z,2\n");
  Transaction txn = db_.begin();
  EXPECT_TRUE(has_zoneless_times(txn, "t", "day").value());
}

TEST_F(TextLog, ACorrectedPatternImportsTheRejectsAndNothingElse) {
  for (const std::string text :
       {"1 INFO a\n2 WARN b\n3 ERROR c", "1 INFO a\n3 ERROR c\n2 WARN b"}) {
    drop_tables();
    options_.format.pattern = R"((?P<n>\d) (?P<level>INFO|WARN) (?P<s>.*))";
    EXPECT_EQ(import(text).rejects, 1);
    EXPECT_EQ(import(text).known, 3);
    options_.format.pattern = R"((?P<n>\d) (?P<level>\w+) (?P<s>.*))";
    const ImportCounts counts = import(text);
    EXPECT_EQ(std::pair(counts.rows, counts.known), std::pair(1UL, 2UL));
    EXPECT_EQ(import(text).known, 3);
    EXPECT_EQ(shown() + rejects(), "n:int64|level|s\n1|INFO|a\n2|WARN|b\n3|ERROR|c\n");
  }
}

TEST_F(TextLog, AnOverlapGetsANote) {
  import("2025-03-03 10:00:01 a\n2025-03-03 10:00:02 b\n");
  import("2025-03-03 10:00:02 c\n");
  EXPECT_EQ(notes_, "");
  EXPECT_EQ(import("2025-03-03 10:00:02 b\n2025-03-03 10:00:03 d\n").rows, 2);
  EXPECT_THAT(notes_, HasSubstr("overlap"));
}

}  // namespace
}  // namespace espalier::formats
