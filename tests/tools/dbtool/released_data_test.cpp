// What version 1 of dbtool stored must keep its meaning. Never make these files again.
//
//   dbtool import imported.esp imported.csv --table t
//   dbtool dump DB TREE > tree.dump
#include "tests/tools/dbtool/shell_test.h"

namespace espalier::dbtool {
namespace {

class ReleasedData : public ShellTest {
 protected:
  ReleasedData() {
    output("cp --no-preserve=mode '" FIXTURE_FOLDER "'/v1/{imported.*,tree.dump} .");
  }
};

TEST_F(ReleasedData, AnImportGoesOnWhereItStopped) {
  const std::string rejects =
      "file,line,reason,text\nimported.csv,3,4 fields where 3 are expected,\"2,two,,too many\"\n";
  const std::string import_and_show =
      "dbtool import imported.esp imported.csv --table t;"
      "dbtool export imported.esp t; dbtool export imported.esp t_rejects";
  EXPECT_EQ(output(import_and_show), "n,word,late\n1,one,\n3,th,\n" + rejects);

  // The half-written row is replaced, and the column that had only NULLs gets a type.
  output("printf 'ree,7\\n4,four,8\\n' >>imported.csv");
  EXPECT_EQ(output(import_and_show), "n,word,late\n1,one,\n3,three,7\n4,four,8\n" + rejects);
  EXPECT_THAT(output("dbtool schema imported.esp t"),
              testing::HasSubstr(R"("late", "type": "int64")"));
}

TEST_F(ReleasedData, AFileKeepsItsFormatUntilItIsUpgraded) {
  output("dbtool put imported.esp settings theme dark; dbtool export imported.esp t >before");
  EXPECT_THAT(
      output("dbtool stats imported.esp --format table"),
      testing::AllOf(testing::HasSubstr("format 1."), testing::HasSubstr("dbtool upgrade")));
  EXPECT_THAT(output("dbtool upgrade imported.esp 2>&1"),
              testing::StartsWith("Upgraded from format 1 to format 2"));
  EXPECT_THAT(output("dbtool stats imported.esp --json"),
              testing::HasSubstr(R"("format_version": 2)"));
  EXPECT_THAT(output("dbtool upgrade imported.esp 2>&1"),
              testing::HasSubstr("already has format 2"));
  EXPECT_EQ(output("dbtool check imported.esp >&2; dbtool export imported.esp t"),
            read_file("before"));
  expect_failure("dbtool upgrade missing.esp", 1, "missing.esp");
  expect_failure("dbtool upgrade tree.dump", 1, "not an Espalier database");
}

TEST_F(ReleasedData, ADumpLoadsAndIsWrittenAlike) {
  EXPECT_EQ(output("dbtool load db t tree.dump; dbtool scan db t --hex --no-header"),
            "\"\",6e6f206b6579\n00090a0d5cff,5c783431e9\n656d707479,\"\"\n");
  EXPECT_EQ(output("dbtool dump db t"), read_file("tree.dump"));
}

}  // namespace
}  // namespace espalier::dbtool
