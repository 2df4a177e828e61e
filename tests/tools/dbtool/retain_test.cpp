// `dbtool retain`, and what the other commands make of a retention rule.
#include "tests/tools/dbtool/shell_test.h"

namespace espalier::dbtool {
namespace {

using testing::HasSubstr;

class Retain : public ShellTest {
 protected:
  /// Returns a command that writes a CSV file with a row for each age, in hours.
  static std::string rows_aged(const std::string& file, const std::string& hours,
                               const std::string& format = "%FT%TZ",
                               const std::string& header = "at,hours") {
    return "(echo " + header + "; for h in " + hours + "; do date -u -d \"$h hours ago\" +" +
           format + ",$h; done) > " + file + "; ";
  }
  std::string hours_in(const std::string& database = "db") {
    return output("dbtool sql " + database + " 'SELECT hours FROM t' --no-header | xargs");
  }

  const std::string import_ = "dbtool import db a.csv --table t; ";
};

TEST_F(Retain, CountsStoresAppliesAndRemoves) {
  output(rows_aged("a.csv", "100 1 49 47") + "echo ,0 >> a.csv;" + import_);
  EXPECT_THAT(run("dbtool retain db t 2d --dry-run").err, HasSubstr("2 rows would be erased"));
  EXPECT_THAT(output("dbtool schema db t"), testing::Not(HasSubstr("retention")));
  EXPECT_THAT(run("dbtool retain db t 48h").err, HasSubstr("2 rows erased"));
  EXPECT_EQ(hours_in(), "1 47 0\n");
  EXPECT_THAT(output("dbtool schema db t"),
              HasSubstr(R"("retention": {"age": "2d", "time": "at", "zoneless": false)"));
  EXPECT_THAT(output("dbtool schema db t | dbtool create db u --schema -; dbtool schema db u"),
              testing::Not(HasSubstr("retention")));

  const std::string insert = "dbtool sql db \"INSERT INTO t VALUES ('2001-01-01', 9)\"";
  output(insert);
  EXPECT_EQ(hours_in(), "1 47 0\n");
  output("dbtool retain db t --off; " + insert);
  EXPECT_EQ(hours_in(), "1 47 0 9\n");
}

TEST_F(Retain, RefusesWhatItMightMisread) {
  output(rows_aged("a.csv", "100") + import_);
  expect_failure("dbtool retain db t 3m", 2, "minutes or months");
  for (const std::string age : {"3", "0d", "1y", "d"}) {
    expect_failure("dbtool retain db t " + age, 2, "is not an age");
  }
  expect_failure("dbtool retain db t 1d --off", 2, "--off takes no");
  expect_failure("dbtool retain db t", 1, "no retention rule");
  expect_failure("dbtool retain db t 1d --time hours", 1, "int64");
  EXPECT_EQ(hours_in(), "100\n");
  output("dbtool retain db t 1w");
  expect_failure("dbtool alter db t --column at --type text", 1, "retention rule");
}

TEST_F(Retain, ExpiredLinesAreNotImportedAgain) {
  output(rows_aged("a.csv", "100 99") + import_ + "dbtool retain db t 1d");
  output("dbtool retain db t --off; dbtool copy db backup;" + import_ +
         "dbtool import backup a.csv --table t");
  EXPECT_EQ(hours_in() + hours_in("backup"), "\n\n");
  output("dbtool drop db t;" + import_);
  EXPECT_EQ(hours_in(), "100 99\n");
}

TEST_F(Retain, TimesWithNoZoneGetTwelveHoursMore) {
  output(rows_aged("a.csv", "37 35", "%FT%T") + import_ +
         "dbtool alter db t --column at --rename when; dbtool retain db t 1d");
  EXPECT_EQ(hours_in(), "35\n");
}

TEST_F(Retain, SoDoThoseThatAreImportedOrMergedLater) {
  output(rows_aged("a.csv", "1") + import_ + "dbtool retain db t 1d; cp db other;" +
         rows_aged("a.csv", "37 35", "%FT%T") + import_);
  EXPECT_EQ(hours_in(), "1 35\n");
  output("dbtool retain db t 1w; dbtool copy db other --merge");
  EXPECT_EQ(hours_in("other"), "1 1 35\n");
  EXPECT_THAT(output("dbtool schema other t"), HasSubstr(R"("age": "1d")"));
}

TEST_F(Retain, ADateAndATimeAreInUtcOnlyInAW3cLog) {
  output(rows_aged("a.csv", "37 35 23", "%F,%T", "date,time,hours") + import_ +
         "dbtool retain db t 1d; sed '1s/^/#Fields: /; s/,/ /g' a.csv > a.log;"
         "dbtool import w3c a.log --table t; dbtool retain w3c t 1d");
  EXPECT_EQ(hours_in(), "35 23\n");
  EXPECT_EQ(hours_in("w3c"), "23\n");
}

TEST_F(Retain, DatesAmongTimestampsGetADayMore) {
  const std::string dates = rows_aged("a.csv", "48", "%F");
  const std::string times = rows_aged("a.csv", "61 59");
  // The column is widened by an import or by hand, or it has timestamps first.
  const std::array histories{
      dates + import_ + times,
      dates + import_ + "dbtool alter db t --column at --type timestamp;" + times,
      times + import_ + "dbtool retain db t 1w;" + dates};
  for (const std::string& steps : histories) {
    output("rm -f db;" + steps + import_ + "dbtool alter db t --column at --rename when");
    EXPECT_THAT(run("dbtool retain db t 1d").err, HasSubstr("a day more"));
    EXPECT_EQ(output("dbtool sql db 'SELECT max(hours) FROM t' --no-header"), "59\n");
  }
}

TEST_F(Retain, ACopyAndAMergeRememberThatTimestampsWereDates) {
  output(R"sh(create() {
        echo '{"columns": [{"name": "at", "type": "'$2'"}]}' | dbtool create $1 t --schema -
      }
      create db date; dbtool sql db "INSERT INTO t VALUES ('2001-01-01')"
      dbtool alter db t --column at --type timestamp; dbtool copy db backup
      create other timestamp; dbtool retain other t 1d)sh");
  EXPECT_THAT(run("dbtool retain backup t 1d").err, HasSubstr("a day more"));
  output("dbtool copy db other --merge");
  EXPECT_THAT(output("dbtool schema other t"), HasSubstr(R"("has_dates": true)"));
}

TEST_F(Retain, AMergeOfUnlikeTextLogsKeepsTheExtraHours) {
  output(R"sh(line() { date -u -d "$1 hours ago" +"$2"; }
      line 1 '%FT%TZ web sshd[7]: with a zone and a host' > a.log
      (line 37 '%F %T first'; line 35 '%F %T second') > b.log
      dbtool import db a.log --table t; dbtool retain db t 1d; dbtool import other b.log --table t
      dbtool drop other espalier_imports; dbtool copy other db --merge)sh");
  EXPECT_NE(output("dbtool export db t | head -1"), output("dbtool export other t | head -1"));
  EXPECT_EQ(output("dbtool sql db 'SELECT message FROM t' --no-header | tail -n +2"), "second\n");
}

TEST_F(Retain, ACopyCarriesTheRuleSuspended) {
  output(rows_aged("a.csv", "1") + import_ + "dbtool retain db t 1d");
  for (const std::string option : {"", "--salvage"}) {
    output("rm -f backup; dbtool copy db backup " + option +
           "; dbtool sql backup \"INSERT INTO t VALUES ('2001-01-01', 9)\"");
    EXPECT_THAT(output("dbtool schema backup t"), HasSubstr(R"("suspended": true)"));
    EXPECT_EQ(hours_in("backup"), "1 9\n");
    output("dbtool retain backup t");
    EXPECT_EQ(hours_in("backup"), "1\n");
  }
}

}  // namespace
}  // namespace espalier::dbtool
