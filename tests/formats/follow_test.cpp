// Drives a follower one round at a time, on a clock of the test's own, between changes to its
// files.
#include <fmt/format.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <sys/resource.h>
#include <zlib.h>

#include <algorithm>
#include <csignal>
#include <fstream>
#include <random>
#include <sstream>

#include "formats/export/raw_export.h"
#include "formats/follow/follower.h"
#include "tests/support/temp_folder.h"

namespace espalier::formats {
namespace {

class Follow : public testing::Test {
 protected:
  Follow() { std::filesystem::create_directory(logs_); }

  /// Starts a new follower, which knows only what the database does.
  void start(const std::string& name = "") {
    follower_.reset();
    options_.names = {logs_ / name};
    options_.import.on_note = [this](const std::string& note) { notes_ += note + '\n'; };
    follower_ = Follower::open(options_).value();
  }

  void round(std::chrono::seconds later = {}) {
    skew_ += later;
    while (follower_->run_round(FollowClock::now() + skew_).value()) {
    }
  }

  void append(const std::string& name, std::string_view text) const {
    std::ofstream(logs_ / name, std::ios::binary | std::ios::app) << text;
  }
  [[nodiscard]] std::string contents(const std::string& name) const {
    std::ostringstream text;
    text << std::ifstream(logs_ / name, std::ios::binary).rdbuf();
    return text.str();
  }
  void rename(const std::string& from, const std::string& to) const {
    std::filesystem::rename(logs_ / from, logs_ / to);
  }
  void truncate(const std::string& name) const { std::filesystem::resize_file(logs_ / name, 0); }
  void compress(const std::string& name) const {
    const std::string text = contents(name);
    gzFile file = gzopen((logs_ / (name + ".gz")).c_str(), "wb");
    gzwrite(file, text.data(), static_cast<unsigned>(text.size()));
    gzclose(file);
    std::filesystem::remove(logs_ / name);
  }

  /// Lines that no earlier call has given. They are also added to `written_`.
  std::string new_lines(std::size_t count, std::size_t padding = 0) {
    std::string text;
    for (; count > 0; --count, ++serial_) {
      text += fmt::format("2025-03-03 10:00:{:02} INFO line {:06}{}\n", serial_ % 60, serial_,
                          std::string(padding, '.'));
    }
    written_ += text;
    return text;
  }
  /// Enough text for the follower to keep its place in the file from one round to the next.
  std::string long_start() { return new_lines(70, 1000); }

  std::string raw(const std::string& table = "t") {
    std::string bytes;
    Transaction txn = follower_->database()->begin();
    const Status exported = export_raw(txn, table, [&](std::string_view piece) {
      bytes += piece;
      return Status{};
    });
    return exported || exported.error().code() == ErrorCode::not_found ? bytes : "error";
  }

  /// The rows as "id:value" for one column.
  std::string values(const std::string& column) {
    Transaction txn = follower_->database()->begin();
    Scan scan = txn.open_table("t").value().scan(txn, {.columns = {column}}).value();
    std::string text;
    while (const std::optional<Batch> batch = scan.next().value()) {
      for (std::size_t row = 0; row < batch->size(); ++row) {
        text += fmt::format("{}:{} ", batch->ids[row], to_text(batch->columns[0][row]));
      }
    }
    return text;
  }

  static std::vector<std::string> sorted_lines(const std::string& text) {
    std::vector<std::string> lines;
    std::istringstream stream(text);
    for (std::string line; std::getline(stream, line);) lines.push_back(line.substr(0, 40));
    std::ranges::sort(lines);
    return lines;
  }

  TempFolder folder_;
  std::filesystem::path logs_ = folder_ / "logs";
  FollowOptions options_{.names = {},
                         .selection = {.database = folder_ / "test.esp"},
                         .database = {.cache_bytes = 8 << 20},
                         .import = {.table = "t"}};
  std::string notes_;
  std::unique_ptr<Follower> follower_;
  std::chrono::seconds skew_{};
  std::string written_;
  std::size_t serial_ = 0;
};

TEST_F(Follow, AppendsArriveInTheNextRoundAndHalfALineWaits) {
  for (const bool use_inotify : {true, false}) {
    options_.use_inotify = use_inotify;
    append("app.log", use_inotify ? new_lines(1) : long_start());
    start("app.log");
    for (int step = 0; step < 5; ++step) {
      round();
      ASSERT_EQ(raw(), written_);
      const std::string before = written_;
      const std::string line = new_lines(1);
      append("app.log", line.substr(0, 25));
      round();
      round(std::chrono::seconds(60));
      ASSERT_EQ(raw(), before);
      append("app.log", line.substr(25) + "\tat a stack frame\n");
      written_ += "\tat a stack frame\n";
    }
  }
  EXPECT_EQ(notes_, "");
}

TEST_F(Follow, RowsKeepTheirIdsAndTheHistoryDoesNotGrow) {
  start();
  for (int step = 0; step < 6; ++step) {
    append("app.log", step == 2 ? long_start() : new_lines(1));
    round();
  }
  EXPECT_THAT(values("level"), testing::EndsWith(" 74:INFO 75:INFO "));
  EXPECT_EQ(follower_->reports().at("t").counts.rows, 75U);
  Transaction txn = follower_->database()->begin();
  EXPECT_EQ(ImportHistory::open(txn, "t").value().all_marks(txn).value().size(), 1U);
}

TEST_F(Follow, ALongFileIsNotReadAgainAndAnIdleOneNotAtAll) {
  int reads = 0;
  options_.import.stop = [&reads] { return ++reads < 0; };  // It is asked before each read.
  options_.import.window_bytes = 4096;
  append("app.log", new_lines(400, 1000));
  start();
  round();
  EXPECT_GT(std::exchange(reads, 0), 100);
  round();
  round();
  EXPECT_EQ(reads, 0);
  append("app.log", new_lines(1));
  round();
  EXPECT_LT(reads, 5);
  EXPECT_EQ(raw(), written_);
}

TEST_F(Follow, LateWritesToARenamedOrRemovedFileArrive) {
  append("app.log", long_start());
  start("app.log");
  round();
  std::ofstream writer(logs_ / "app.log", std::ios::app);
  rename("app.log", "app.log.1");
  writer << new_lines(2) << std::flush;
  append("app.log", new_lines(2));
  round();
  compress("app.log.1");
  round();
  writer << new_lines(2) << std::flush;
  round();
  EXPECT_EQ(raw(), written_);
  start("app.log");
  round();
  EXPECT_EQ(raw(), written_);
}

TEST_F(Follow, ACopyThatIsShorterThanWhatWasReadAddsNothing) {
  for (const std::size_t copied_lines : {1U, 3U, 2000U}) {
    append("app.log", new_lines(copied_lines));
    start("app.log");
    round();
    const std::string copy = fmt::format("app.log.{}", copied_lines);
    append(copy, contents("app.log"));
    append("app.log", new_lines(2));
    round();
    truncate("app.log");
    start("app.log");
    round();
    ASSERT_EQ(raw(), written_);
    const std::filesystem::path path = logs_ / copy;
    EXPECT_EQ(
        import_files(*follower_->database(), {&path, 1}, options_.import).value().counts.known,
        copied_lines);
    compress(copy);
    round();
    ASSERT_EQ(raw(), written_);
  }
}

TEST_F(Follow, ATruncatedFileThatHasGrownPastItsOldEndIsReadFromItsTop) {
  append("app.log", long_start());
  start("app.log");
  round();
  append("app.log", new_lines(3));
  append("app.log.1", contents("app.log"));
  truncate("app.log");
  append("app.log", new_lines(80, 1000));
  round();
  round();
  EXPECT_EQ(raw(), written_);
}

TEST_F(Follow, ANewLogThatStartsAsTheLastOneDidIsNew) {
  const std::string banner = "the server, version 7\nbuilt last year\n";
  append("app.log", banner + new_lines(3));
  start("app.log");
  round();
  rename("app.log", "app.log.1");
  append("app.log", banner);
  round();
  EXPECT_EQ(raw(), banner + written_ + banner);
}

TEST_F(Follow, ANamedFileTakesOnlyTheRotationsMadeSinceItWasFirstFollowed) {
  append("app.log.1", "2020-01-01 00:00:00 INFO from long ago\n");
  const std::filesystem::path old = logs_ / "app.log.1";
  last_write_time(old, last_write_time(old) - std::chrono::hours(1));
  append("other.log", "2020-01-01 00:00:00 INFO from another log\n");
  start("app.log");
  round();
  EXPECT_THAT(notes_, testing::HasSubstr("app.log: it does not exist yet"));
  follower_.reset();
  rename("app.log.1", "app.log.3");
  append("app.log.2", new_lines(2));
  append("app.log.1", new_lines(2));
  append("app.log", new_lines(2));
  start("app.log");
  round();
  EXPECT_EQ(raw(), written_);
}

TEST_F(Follow, NewFilesInNewSubfoldersGetTheirTablesAndBadOnesANote) {
  options_.selection.recursive = options_.selection.split = true;
  start();
  round();
  std::filesystem::create_directory(logs_ / "web");
  round();
  append("core", std::string(100, '\x01'));
  append("web/error.log", new_lines(2));
  round();
  EXPECT_EQ(raw("web_error"), written_);
  round(std::chrono::seconds(10));
  EXPECT_THAT(notes_, testing::HasSubstr("core: passed over for now: this is not text"));
}

TEST_F(Follow, ALastLineWithNoEndIsTakenOnceItsFileSeemsComplete) {
  append("app.log", new_lines(2) + "the end");
  start();
  round();
  EXPECT_EQ(raw(), written_);
  round(std::chrono::seconds(10));
  EXPECT_EQ(raw(), written_ + "the end");
  append("app.log", " is");
  round();
  append("app.log", " near\n");
  round();
  EXPECT_EQ(raw(), written_ + "the end is near\n");
}

TEST_F(Follow, TableFormatsWaitForWholeRecordsAndWiden) {
  start();
  for (const char* piece : {"n,s", "\n", "1,a\n2", "0,b\n", "2.5,\"c\n", "d\"\n"}) {
    append("a.csv", piece);
    round();
  }
  append("b.csv", "n,more\n7,x\n");
  round();
  append("a.csv", "8,e\n");
  round();
  EXPECT_EQ(values("s"), "1:a 2:b 3:c\nd 4: 5:e ");
  EXPECT_EQ(values("n"), "1:1 2:20 3:2.5 4:7 5:8 ");
  EXPECT_EQ(follower_->reports().at("t").counts.rejects, 0U);
}

TEST_F(Follow, AWriterThatAsksGetsItsTurnAndMayImportTheSameFile) {
  append("app.log", long_start());
  start();
  round();
  const std::filesystem::path& path = options_.selection.database;
  EXPECT_EQ(Database::open(path).error().code(), ErrorCode::busy);
  std::optional<Database> other;
  ASSERT_TRUE(open_in_turn(path, [&]() -> Status {
    round();
    Result<Database> opened = Database::open(path, options_.database);
    if (!opened) return std::unexpected(opened.error());
    other = *std::move(opened);
    return {};
  }));
  append("app.log", new_lines(2));
  round();
  EXPECT_EQ(follower_->database(), nullptr);
  const std::filesystem::path log = logs_ / "app.log";
  EXPECT_EQ(import_files(*other, {&log, 1}, options_.import).value().counts.rows, 2U);
  other.reset();
  append("app.log", new_lines(2));
  round();
  EXPECT_EQ(raw(), written_);
}

TEST_F(Follow, AFileThatTheSchemaRefusedIsTriedAgainAfterAnotherWritersTurn) {
  options_.import.typing.schema = Schema{{{"n", Type::text}}, {}};
  const std::filesystem::path& path = options_.selection.database;
  ASSERT_TRUE(Database::open(path).value().create_table("t", {{"n", Type::int64}}));
  append("a.csv", "n,s\nx,a\n");
  start();
  round();
  EXPECT_THAT(notes_, testing::HasSubstr("passed over for now: column 'n' is int64"));
  ASSERT_TRUE(open_in_turn(path, [&]() -> Status {
    round();
    Result<Database> other = Database::open(path, options_.database);
    if (!other) return std::unexpected(other.error());
    return other->transact([](Transaction& txn) {
      return txn.open_table("t").value().alter_column(txn, "n", {"n", Type::text});
    });
  }));
  round(std::chrono::seconds(600));
  EXPECT_EQ(values("n"), "1:x ");
}

TEST_F(Follow, AGivenYearHoldsOnlyForLogsThatBeganBeforeItWasGiven) {
  using namespace std::chrono;
  const sys_days today = floor<days>(system_clock::now());
  const year next_year = year_month_day(today).year() + years(1);
  const auto write = [&](const std::string& name, std::string_view date, sys_days written) {
    append(name, fmt::format("{} 10:00:00 host app: in {}\n", date, name));
    last_write_time(logs_ / name, file_clock::from_sys(sys_seconds(written + hours(11))));
    round();
  };
  const std::string banner = "the server, version 7\n";  // So both logs have the same first line.
  options_.import.format.times.year = 2019;
  start();
  append("old.log", banner);
  write("old.log", "Mar  3", today - days(1));
  append("new.log", banner);
  write("new.log", "Mar  4", next_year / March / 4);
  start();
  write("old.log", "Mar  5", next_year / March / 5);
  write("new.log", "Mar  6", next_year / March / 6);
  EXPECT_THAT(values("time"), testing::MatchesRegex(fmt::format(
                                  ".*:2019-03-03.*:{0}-03-04.*:2019-03-05.*:{0}-03-06.*",
                                  static_cast<int>(next_year))));
}

TEST_F(Follow, ALogWithNoYearsThatWasLongSilentTakesTheYearFromItsFile) {
  using namespace std::chrono;
  const auto write = [&](const std::string& text, sys_days written) {
    append("app.log", text);
    last_write_time(logs_ / "app.log", file_clock::from_sys(sys_seconds(written + hours(11))));
    round();
  };
  start();
  std::string spring;  // Long enough for the follower to keep its place.
  while (spring.size() < 70'000) spring += fmt::format("Mar  3 10:00:00 host app: {:900}\n", 1);
  write(spring, 2021y / March / 3);
  write("Jan  5 10:00:00 host app: awake\n", 2022y / January / 5);
  write("Jan  6 10:00:00 host app: still awake\n", 2022y / January / 6);
  EXPECT_THAT(values("time"),
              testing::MatchesRegex(".*:2021-03-03T[^ ]* [0-9]*:2022-01-05T.*:2022-01-06T[^ ]* "));
  EXPECT_EQ(raw(), contents("app.log"));
}

TEST_F(Follow, TheRepeatedHourIsKnownFromStepToStepAndAfterARestart) {
  options_.import.format.times.zone =
      std::make_shared<const TimeZone>(TimeZone::load("Europe/Paris").value());
  for (const std::string name : {"short.csv", "long.csv", "short.log", "long.log"}) {
    const bool is_csv = name.ends_with(".csv");
    const auto write = [&](std::string_view time) {
      append(name, fmt::format("2024-10-27 {}:00{}{}\n", time, is_csv ? "," : " INFO ",
                               std::string(1000, 'x')));
    };
    if (is_csv) append(name, "time,message\n");
    for (int line = name.starts_with("long") ? 70 : 2; line > 0; --line) write("02:50");
    start(name);
    for (const std::string_view time : {"02:10", "02:20", "02:30", "02:40"}) {
      round();
      if (time == "02:30") start(name);
      write(time);
    }
    round();
    EXPECT_THAT(values("time"),
                testing::MatchesRegex(".*T00:50:00Z [^ ]*T01:10:00Z [^ ]*T01:20:00Z "
                                      "[^ ]*T01:30:00Z [^ ]*T01:40:00Z "))
        << name;
  }
}

TEST_F(Follow, LinesWhoseCommitIsLostWhenTheDatabaseStopsAreImportedAgain) {
  append("app.log", new_lines(2));
  start();
  round();
  ASSERT_TRUE(follower_->database()->sync());
  append("app.log", new_lines(2));

  // The relaxed commit succeeds, but its log records cannot be written.
  const auto old_handler = std::signal(SIGXFSZ, SIG_IGN);
  rlimit old_limit{};
  ::getrlimit(RLIMIT_FSIZE, &old_limit);
  const rlimit no_room{0, old_limit.rlim_max};
  ::setrlimit(RLIMIT_FSIZE, &no_room);
  round();
  const Status synced = follower_->database()->sync();
  ::setrlimit(RLIMIT_FSIZE, &old_limit);
  std::signal(SIGXFSZ, old_handler);
  ASSERT_FALSE(synced);

  round();
  ASSERT_EQ(follower_->database(), nullptr);
  round(std::chrono::seconds(600));
  EXPECT_EQ(raw(), written_);
}

TEST_F(Follow, TheUnendedLineOfARemovedFileOutlastsALongPause) {
  append("app.log", new_lines(2) + "the end");
  start();
  round();
  std::filesystem::remove(logs_ / "app.log");
  round();
  EXPECT_EQ(raw(), written_);
  round(std::chrono::seconds(60));
  EXPECT_EQ(raw(), written_ + "the end");
}

TEST_F(Follow, EachLineArrivesOnceHoweverRoundsRestartsAndRotationsInterleave) {
  std::mt19937 random(1);
  const auto write = [&] {
    append("app.log", new_lines(random() % 4, random() % 9 == 0 ? 30'000 : 0));
  };
  const auto meanwhile = [&] {
    if (random() % 8 == 0) start("app.log");
    if (random() % 2 == 0) round(std::chrono::seconds(random() % 4));
  };
  start("app.log");
  for (int rotation = 0; rotation < 24; ++rotation) {
    const std::string old = fmt::format("app.log-{}0101", 2000 + rotation);
    for (int step = 0; step < 4; ++step) {
      write();
      meanwhile();
    }
    if (random() % 3 == 0) {
      rename("app.log", old);
      meanwhile();
      append(old, new_lines(random() % 3));
    } else {
      const std::string text = contents("app.log");
      const std::size_t part = random() % (text.size() + 1);
      append(old, text.substr(0, part));
      meanwhile();
      append(old, text.substr(part));
      meanwhile();
      // Lines that are written now are in no copy, so they survive only if they are read at once.
      if (random() % 2 == 0) {
        write();
        round();
      }
      truncate("app.log");
    }
    meanwhile();
    if (random() % 2 == 0) compress(old);
    append("app.log", "");
  }
  round(std::chrono::seconds(10));
  round(std::chrono::seconds(10));
  EXPECT_EQ(sorted_lines(raw()), sorted_lines(written_)) << notes_;
}

}  // namespace
}  // namespace espalier::formats
