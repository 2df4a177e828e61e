// Importing again: no line is lost, and none is doubled.
#include <sys/stat.h>

#include <atomic>
#include <future>
#include <semaphore>
#include <thread>

#include "tests/formats/import_fixture.h"

namespace espalier::formats {
namespace {

using namespace std::string_literals;
using testing::HasSubstr;

class Repeat : public ImportTest {
 protected:
  std::filesystem::path make_pipe() {
    std::filesystem::path path = folder_ / "pipe";
    std::filesystem::remove(path);
    EXPECT_EQ(::mkfifo(path.c_str(), 0600), 0);
    return path;
  }

  ImportCounts import_through_pipe(const std::string& text) {
    const std::filesystem::path path = make_pipe();
    const std::jthread writer([&] { std::ofstream(path, std::ios::binary) << text; });
    return try_import_path(path).counts;
  }
};

TEST_F(Repeat, ASourceIsKnownByItsContent) {
  const std::string first = "n,s\n1,a\n1,a\n";
  EXPECT_EQ(import(first).rows, 2);
  EXPECT_EQ(import(first, "renamed").known, 3);
  EXPECT_EQ(import(first + "1,a\n2,b,bad\n").rows, 1);
  EXPECT_EQ(import(first, "older copy").rows, 0);
  EXPECT_EQ(import(first + "1,a\n2,b,bad\n").known, 5);
  EXPECT_EQ(import("n,s\n1,a\n3,c\n").rows, 2);
  options_.again = true;
  EXPECT_EQ(import(first).rows, 2);
  EXPECT_EQ(shown(), "n:int64|s\n1|a\n1|a\n1|a\n1|a\n3|c\n1|a\n1|a\n");
  EXPECT_EQ(rejects(), "5: 3 fields where 2 are expected: 2,b,bad\n");
}

TEST_F(Repeat, CsvMayBeCaughtAtAnyByte) {
  const std::string start = "n,s,at\r\n1,a,2024-01-01 10:00:00\r\n";
  expect_growth_changes_nothing(
      start +
          "22,\"b\r\nlines, \"\"q\"\"\r\nc\",2024-01-02 10:00:00\r\n3,x,,bad\r\n"
          "4,\"stray,\r\n5,é,2024-01-03 10:00:00\r\n5,é,2024-01-03 10:00:00",
      start.size());
  expect_growth_changes_nothing("x,s\n1.5,a\n", 7);
  expect_growth_changes_nothing("s,x\na,1.5\nb,2.25\n", 9);
}

TEST_F(Repeat, LogsMayBeCaughtAtAnyByte) {
  expect_growth_changes_nothing(
      "#Version: 1.0\n#Fields: time n\n10:00:00 1\n#Fields: n s time\n22 x 10:00:01\n22 x "
      "10:00:01\n",
      30);
  expect_growth_changes_nothing("{\"a\":1}\n{\"a\":22,\"b\":\"x\"}\nbad\n{\"a\":3}\n", 0);
  expect_growth_changes_nothing(
      repeated("::1 - - [17/May/2015:10:05:03 +0000] \"GET / HTTP/1.1\" 200 123 \"r\" \"a\"\n", 2),
      0);
  options_.format = {.pattern = R"(^(?P<n>\d+) (?P<s>.*))", .multiline = true};
  expect_growth_changes_nothing("1 a\n more\n\n more\n22 b\n3 c\n end\n", 0);
}

TEST_F(Repeat, PaddingMayBeOverwritten) {
  const std::string start = "#Fields: n s\n1 a\n";
  EXPECT_EQ(import(start + std::string(5000, '\0')).rows, 1);
  EXPECT_EQ(import(start + std::string(5000, '\0')).rows, 0);
  EXPECT_EQ(import(start + "2 b\n" + std::string(4996, '\0')).rows, 1);
  EXPECT_EQ(shown(), "n:int64|s\n1|a\n2|b\n");
}

TEST_F(Repeat, AnUnendedLastLineIsReplacedOnlyByItsOwnContinuation) {
  EXPECT_EQ(import("s\na\nbe").rows, 2);
  EXPECT_EQ(import("s\na\nbe").rows, 0);
  EXPECT_EQ(import("s\na\nbee\n").replaced, 1);
  EXPECT_EQ(import("s\na\nbe").rows, 0);
  EXPECT_EQ(import("s\na\nbet\n").replaced, 0);
  EXPECT_EQ(shown(), "s\na\nbee\nbet\n");
}

TEST_F(Repeat, AnInterruptedImportResumes) {
  options_.window_bytes = options_.survey_bytes = 4096;
  std::string text = "n\n";
  for (int row = 0; row < 60'000; ++row) text += std::to_string(row) + '\n';
  std::atomic<bool> stop = false;
  options_.stop = [&] { return stop.load(); };
  options_.on_progress = [&](std::uint64_t, std::uint64_t rows) { stop = rows > 10'000; };
  int runs = 0;
  for (; runs < 20 && !try_import(text).failures.empty(); ++runs) stop = false;
  EXPECT_GE(runs, 2);
  EXPECT_EQ(shown(), "n:int64" + text.substr(1));
}

TEST_F(Repeat, ADroppedOrEmptiedTableForgetsItsSources) {
  const std::string text = "n\n1\n";
  import(text);
  ASSERT_TRUE(db_.transact([](Transaction& txn) { return txn.truncate("t"); }));
  EXPECT_EQ(import(text).rows, 1);
  drop_tables();
  ASSERT_TRUE(db_.create_table("t", {{"n", Type::int64}}));
  EXPECT_EQ(import(text).rows, 1);
  options_.table = "other";
  EXPECT_EQ(import(text).rows, 1);
}

TEST_F(Repeat, ErasingOldRowsDoesNotBringThemBack) {
  import("n\n1\n2\n");
  Transaction txn = db_.begin();
  ASSERT_EQ(txn.open_table("t")->erase(txn, 1), true);
  ASSERT_TRUE(std::move(txn).commit());
  import("n\n1\n2\n3\n");
  EXPECT_EQ(shown(), "n:int64\n2\n3\n");
}

TEST_F(Repeat, StrictLeavesTheTableAsItWas) {
  use_tiny_batches();
  import("n,s\n1,a\n");
  options_.strict = true;
  const std::string good = "n,s,new\n" + repeated("2,b,c\n", 100) + "x,y,z\n";
  EXPECT_THAT(failure(good + "1,2,3,4\n"), HasSubstr("line 103: 4 fields"));
  EXPECT_EQ(shown() + shown("t_rejects"), "n:int64|s\n1|a\n");
  EXPECT_EQ(import(good).rows, 101);
}

TEST_F(Repeat, APipeIsRecognisedToo) {
  const std::string text = "n,s\n" + repeated("1," + std::string(1000, 's') + '\n', 5000);
  EXPECT_EQ(import_through_pipe(text + "2,a\n").rows, 5001);
  EXPECT_EQ(import_through_pipe(text + "2,a\n").rows, 0);
  EXPECT_EQ(import_through_pipe(text + "2,a\n3,b\n").rows, 1);
  EXPECT_EQ(import_through_pipe(text + "4,c\n").rows, 5001);
}

TEST_F(Repeat, APausedPipeIsCommittedAndItsLastRecordMayStillGrow) {
  options_.format = {.pattern = R"(^(?P<n>\d+) (?P<s>.*))", .multiline = true};
  std::counting_semaphore loaded(0);
  options_.on_progress = [&](std::uint64_t, std::uint64_t rows) {
    if (rows == 2) loaded.release();
  };
  const std::filesystem::path path = make_pipe();
  auto importing = std::async(std::launch::async, [&] { return try_import_path(path); });
  {
    std::ofstream pipe(path);
    pipe << "1 a\n2 b\n3 half" << std::flush;
    loaded.acquire();
    EXPECT_EQ(shown(), "n:int64|s\n1|a\n2|b\n");
    pipe << " done\n more\n";
  }
  EXPECT_EQ(importing.get().counts.rows, 3);
  EXPECT_EQ(shown(), "n:int64|s\n1|a\n2|b\n3|half done\n more\n");
}

}  // namespace
}  // namespace espalier::formats
