// dbtool import and export, as a user runs them.
#include <random>

#include "tests/tools/dbtool/shell_test.h"

namespace espalier::dbtool {
namespace {

using testing::HasSubstr;
using Import = ShellTest;

TEST_F(Import, SummarisesOnStandardErrorAndExitsZeroWithRejects) {
  write_file("hits.2.csv", "n,s\n1,a\n\n2,b,c\n");
  const Run result = run("dbtool import db hits.2.csv");
  EXPECT_EQ(result.status, 0);
  EXPECT_EQ(result.out, "");
  EXPECT_THAT(result.err,
              testing::ContainsRegex(
                  "hits: 1 row, 1 reject, 2 lines skipped.* 15 B in, .* stored, .* s\n"));
  EXPECT_EQ(output("dbtool export db hits_rejects"),
            "file,line,reason,text\nhits.2.csv,4,3 fields where 2 are expected,\"2,b,c\"\n");
}

TEST_F(Import, RotatedAndCompressedLogsAreNotDoubled) {
  EXPECT_EQ(output(R"(mkdir logs; (echo n; seq 30000) >logs/a; dbtool import db logs
      seq 30001 30005 >>logs/a; gzip logs/a; (echo n; seq 30006 30009) >logs/a; dbtool import db logs/
      zcat logs/a.gz | zstd -q >logs/b.zst; (head -2 logs/a | gzip; tail -n+3 logs/a | gzip) >logs/c
      dbtool import db logs; dbtool import db - --table logs <logs/b.zst
      dbtool export db logs --no-header | sort -n | cmp - <(seq 30009) && echo same)"),
            "same\n");
}

TEST_F(Import, AFolderLeavesOutOnlyTheDatabaseItself) {
  EXPECT_EQ(output(R"(printf 'n\n1\n' >site.csv; printf 'n\n2\n' >site-old.csv
      dbtool import site . --table t; dbtool import site . --table t; dbtool export site t)"),
            "n\n2\n1\n");
  expect_failure("dbtool import other site", 1, "this is an Espalier database");
}

TEST_F(Import, ACutOffArchiveFailsButKeepsItsLinesAndTheOtherFiles) {
  output(
      "(echo n; seq 100000) | gzip >whole.gz; head -c 100000 whole.gz >cut.gz; printf 'n\\n0\\n' "
      ">other");
  expect_failure("dbtool import db cut.gz other --table t", 1,
                 "cut.gz: cannot read further as gzip");
  output(
      "dbtool import db whole.gz --table t; dbtool export db t --no-header | sort -n | cmp - <(seq "
      "0 100000)");
}

TEST_F(Import, AKilledImportResumes) {
  output(
      R"sh(mkfifo pipe; dbtool import db pipe --table t & exec 3>pipe; (echo n; seq 50000; printf 50) >&3
      until [ "$(dbtool export db t 2>/dev/null | tail -1)" = 50000 ]; do sleep 0.05; done
      kill -KILL $!; wait $! || true; dbtool check db
      (echo n; seq 60000) >file; dbtool import db file --table t; dbtool export db t | cmp - file)sh");
}

TEST_F(Import, AnInterruptStopsItCleanly) {
  const Run result =
      run(R"sh(mkfifo pipe; dbtool import db pipe --table t & exec 3>pipe; printf 'n\n1\n' >&3
      until [ "$(dbtool export db t 2>/dev/null | tail -1)" = 1 ]; do sleep 0.05; done
      kill -INT $!; wait $! || echo "status $?"; ls db*; dbtool export db t)sh");
  EXPECT_EQ(result.out, "status 1\ndb\nn\n1\n");
  EXPECT_THAT(result.err, HasSubstr("interrupted"));
}

TEST_F(Import, ALongLineIsReadAndAnEndlessOneRefused) {
  output(R"((echo n,s; printf 1,; head -c 64M /dev/zero | tr '\0' x; printf '\n2,y\n') >long.csv
      dbtool import db long.csv; dbtool export db long | cmp - long.csv)");
  expect_failure(R"((echo n,s; echo 1,a; tr '\0' x </dev/zero || true) | dbtool import db -)", 1,
                 "line 3 is longer than the limit of 80 MiB");
}

TEST_F(Import, WrongUsageCreatesNothing) {
  write_file("a.csv", "n\n1\n");
  expect_failure("dbtool import db a.csv --pattern '('", 2, "not valid");
  expect_failure("dbtool import db a.csv --encoding klingon", 2, "unknown encoding");
  expect_failure("dbtool import db missing.csv", 1, "missing.csv");
  expect_failure("dbtool export db a", 1, "db");
  EXPECT_FALSE(std::filesystem::exists(folder_ / "db"));
}

TEST_F(Import, EveryExportImportsBackTheSame) {
  const std::vector<std::string> pieces = {
      "a",     "é",     R"(\udce9)", R"(\udcff)", ",",     ";", R"(\t)",    R"(\")",
      R"(\n)", R"(\r)", R"(\u0000)", " ",         R"(\\)", "-", R"(\ufeff)"};
  std::mt19937 random(1);
  std::string lines = R"({"s":"s","t":"t","n":null,"f":null,"at":null})"
                      "\n{}\n"
                      R"({"s":"caf\udce9","n":-5,"f":0.1,"at":"2024-01-01T00:00:00.25Z"})"
                      "\n";
  for (int row = 0; row < 500; ++row) {
    std::array<std::string, 2> texts;
    for (auto count = random() % 6; count > 0; --count)
      texts.at(random() % 2) += pieces[random() % pieces.size()];
    lines += R"({"s":")" + texts[0] + R"(","t":")" + texts[1] + "\"}\n";
  }
  write_file("first", lines);
  output(R"(dbtool import db first --strict; dbtool export db first --format jsonl >expected
      for format in csv tsv jsonl; do
        dbtool export db first --format $format | dbtool import db - --table $format --strict
        dbtool export db $format --format jsonl | cmp - expected
        cmp <(dbtool schema db first) <(dbtool schema db $format)
      done)");
  EXPECT_THAT(output("dbtool export db first"),
              HasSubstr("\"caf\xE9\",,-5,0.1,2024-01-01T00:00:00.25Z"));
}

TEST_F(Import, ExportServesSpreadsheetsAndClosedPipes) {
  write_file("a.csv", "s,n\n=cmd(),-1\né,2\n");
  EXPECT_EQ(output("dbtool import db a.csv; dbtool export db a --spreadsheet"),
            "\xEF\xBB\xBFs,n\r\n'=cmd(),-1\r\né,2\r\n");
  output("(echo n; seq 200000) | dbtool import db -");
  const Run result = run("dbtool export db stdin | head -1");
  EXPECT_EQ(std::tuple(result.status, result.out, result.err), std::tuple(0, "n\n", ""));
}

TEST_F(Import, ADroppedTableOfRejectsIsNotTakenForItsSuccessor) {
  EXPECT_EQ(output(R"sh(printf '{"n":1}\n{"n":' >growing; printf '{"n":2}\n{"n":3}\nbad\n' >other
      dbtool import db growing --table t; dbtool drop db t_rejects; dbtool import db other --table t
      echo '4}' >>growing; dbtool import db growing --table t
      dbtool query db t_rejects --select text)sh"),
            "text\nbad\n");
}

}  // namespace
}  // namespace espalier::dbtool
