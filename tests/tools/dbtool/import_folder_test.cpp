// Importing whole folders of logs.
#include "tests/tools/dbtool/shell_test.h"

namespace espalier::dbtool {
namespace {

using testing::HasSubstr;

class ImportFolder : public ShellTest {
 protected:
  ImportFolder() {
    output(R"(mkdir -p logs/web; cd logs
              line() { echo "Mar  3 10:00:$1 host su[1]: $1"; }
              line 01 | gzip >auth.log.10.gz; line 02 >auth.log.2; line 03 >auth.log.1; line 04 >auth.log
              for day in 1 2; do echo "2025-03-0$day 10:00:00 day $day" >web/error.log-2025030$day; done
              echo '2025-03-03 10:00:00 day 3' >web/error.log
              printf 'n,s\n1,a\n' >web/sizes.csv
              printf '\001\002\376\003\200\004\n\005' >wtmp; ln -s nowhere gone; : >empty.log)");
  }
};

TEST_F(ImportFolder, NamesWhatItLeavesOutAndTakesTheOldestFirst) {
  const std::string notes = output("dbtool import db logs 2>&1");
  EXPECT_THAT(notes, HasSubstr("logs/web: this subfolder is left out; --recursive"));
  EXPECT_THAT(notes, HasSubstr("logs/wtmp: passed over: this is not text"));
  EXPECT_THAT(notes, HasSubstr("logs/gone: passed over"));
  EXPECT_EQ(output("dbtool export db logs --format raw"),
            output("cd logs; gzip -dcf auth.log.10.gz auth.log.2 auth.log.1 auth.log"));
  EXPECT_THAT(output("dbtool import db logs --recursive 2>&1"),
              HasSubstr("--split gives each family"));
  expect_failure("dbtool export db logs --format raw", 1, "also has rows that were read as csv");
}

TEST_F(ImportFolder, SplitsByFamily) {
  EXPECT_THAT(
      output("dbtool import db logs --recursive --split --year 2020 --timezone +02:00 2>&1"),
      HasSubstr("values are kept in web_sizes, but not the exact bytes; --input-format lines"));
  EXPECT_EQ(output("dbtool export db web_error --format raw"),
            output("cd logs/web; cat error.log-* error.log"));
  output(R"(cd logs; echo 'Mar  3 10:00:05 host su[1]: 05' >>auth.log; mv auth.log auth.log.0
            echo 'Mar  3 10:00:06 host su[1]: 06' >auth.log)");
  output("dbtool import db logs --recursive --split --year 2020 --timezone +02:00");
  EXPECT_EQ(output("dbtool export db auth | sed -n '1p;6,$p'"),
            "time,level,host,app,pid,message\n2020-03-03T08:00:05Z,,host,su,1,05\n"
            "2020-03-03T08:00:06Z,,host,su,1,06\n");
  expect_failure("dbtool import db logs --timezone Nowhere", 2, "no time zone 'Nowhere'");
}

}  // namespace
}  // namespace espalier::dbtool
