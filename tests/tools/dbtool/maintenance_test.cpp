#include "tests/tools/dbtool/shell_test.h"

namespace espalier::dbtool {
namespace {

using testing::HasSubstr;

class Maintenance : public ShellTest {
 protected:
  /// The tree "t" of `db`, filled in no order, and what a dump of it gives in `dump`.
  void scatter() {
    output(
        R"sh(seq 20000 | awk '{ srand($1); print ($1 * 7919) % 20011 "\t" rand() rand() rand() rand() rand() }' |
                dbtool load db t; dbtool dump db t >dump)sh");
  }
};

TEST_F(Maintenance, StatsSaysWhatWouldHelpAndItDoes) {
  scatter();
  const std::string before = output("dbtool stats db --format table");
  EXPECT_THAT(before, HasSubstr("███"));
  EXPECT_THAT(before, HasSubstr("'dbtool defragment' would"));
  EXPECT_THAT(before, HasSubstr("'dbtool linearize' would"));
  EXPECT_THAT(output("dbtool defragment db 2>&1"),
              testing::MatchesRegex("Before: .*pages.*\nAfter: .*\n"));
  EXPECT_THAT(output("dbtool linearize db --spare 1M 2>&1"),
              testing::EndsWith(" 0.0% of leaves out of order\n"));
  EXPECT_THAT(output("dbtool stats db --format table"), HasSubstr("No maintenance is needed"));
  EXPECT_EQ(output("dbtool check db >&2; dbtool dump db t | cmp - dump; ls db*"), "db\n");
  expect_failure("dbtool defragment db --fill 0", 2, "--fill");
  expect_failure("dbtool linearize missing", 1, "missing");
}

TEST_F(Maintenance, ACopyTakesItsFillAndLevel) {
  scatter();
  output(
      R"sh(dbtool copy db fast --level 1; dbtool copy db small --level 15; dbtool copy db loose --fill 0.5
      [ "$(stat -c %s small)" -lt "$(stat -c %s fast)" ]; dbtool dump small t | cmp - dump)sh");
  EXPECT_THAT(output("dbtool stats loose --json"), HasSubstr("\"fill\": 0.49"));
  expect_failure("dbtool copy db fast", 1, "--merge");
  expect_failure("dbtool copy db other --level 23", 2, "--level");
  expect_failure("dbtool copy db missing/other", 1, "missing/other");
}

TEST_F(Maintenance, ACopyOfAPrivateFileIsPrivate) {
  EXPECT_EQ(
      output("umask 022; dbtool put db t k v; chmod 640 db; dbtool copy db copy; stat -c %a copy"),
      "640\n");
}

TEST_F(Maintenance, AKilledReaderPinsNothing) {
  scatter();
  EXPECT_EQ(output(R"sh(pinned() { dbtool stats db --json | grep -c '"pinned_bytes": 0,' || true; }
      mkfifo pipe; dbtool dump db t >pipe & exec 3<pipe; head -c 1 <&3 >/dev/null
      dbtool drop db t; pinned; kill -KILL $!; wait $! || true; pinned)sh"),
            "0\n1\n");
}

TEST_F(Maintenance, AMergeKeepsTrackOfWhatWasImported) {
  EXPECT_EQ(
      output(
          R"sh(printf 'n,word,late\n1,one,\n2,two,\n' >first; printf 'n,word,late\n3,three,x\n4,fo' >second
      dbtool import db first --table t; dbtool import other second --table t
      dbtool copy other db --merge
      dbtool import db first second --table t
      printf 'ur,y\n' >>second; printf '5,five,7\n' >>first; dbtool import db second first --table t
      dbtool check db >&2; dbtool export db t)sh"),
      "n,word,late\n1,one,\n2,two,\n3,three,x\n4,four,y\n5,five,7\n");
}

TEST_F(Maintenance, AMergeIsToldWhatToDoWithAnExistingKey) {
  output("dbtool put db t key old; dbtool put other t key new; dbtool put other t extra 1");
  expect_failure("dbtool copy other db --merge", 1, "--on-conflict");
  expect_failure("dbtool get db t extra", 1, "");
  EXPECT_EQ(output("dbtool copy other db --merge --on-conflict keep; dbtool get db t key"),
            "old\n");
  EXPECT_EQ(output("dbtool copy other db --merge --on-conflict replace; dbtool get db t key"),
            "new\n");
  EXPECT_EQ(output("dbtool copy other fresh --merge; dbtool get fresh t key"), "new\n");
  expect_failure("dbtool copy db ./db --merge", 1, "itself");
  expect_failure("dbtool copy other db --merge --salvage", 2, "--salvage");
}

}  // namespace
}  // namespace espalier::dbtool
