// A share of the crash-recovery runs, and real processes that are killed or run out of room.
#include "base/thread/processors.h"
#include "tests/support/expect.h"
#include "tests/tools/dbtool/shell_test.h"
#include "tools/crashtest/crashtest.h"
#include "tools/crashtest/model.h"
#include "tools/crashtest/simulation.h"
#include "tools/crashtest/watchdog.h"

namespace espalier::crashtest {
namespace {

using testing::HasSubstr;

#ifdef NDEBUG
constexpr std::uint64_t simulated_runs = 60;
constexpr std::uint64_t sweep_steps = 24;
#else
constexpr std::uint64_t simulated_runs = 8;
constexpr std::uint64_t sweep_steps = 8;
#endif

TEST(Runs, NoAcknowledgedCommitIsLost) {
  Tally tally;
  for (std::uint64_t seed = 1; seed <= simulated_runs; ++seed) {
    ASSERT_OK(simulate(seed, tally)) << "seed " << seed;
  }
  EXPECT_GT(tally.crashes, 20 * simulated_runs);
  EXPECT_GT(tally.commits, 20 * simulated_runs);
  EXPECT_GT(tally.crashes_in_open, 0U);
  EXPECT_GT(tally.crashes_in_close, 0U);
  EXPECT_GT(tally.failed_calls, 0U);
  EXPECT_GT(tally.refusals_for_room, simulated_runs);
  EXPECT_GT(tally.renames, 2 * simulated_runs);
  EXPECT_GT(tally.upgrades, simulated_runs / 8);
  EXPECT_GT(tally.stopped_upgrades, 0U);
  EXPECT_GT(tally.snapshot_reads_after_commits, simulated_runs);
  EXPECT_GT(tally.rows_expired, simulated_runs);
  EXPECT_GE(tally.rows_in_doubt, simulated_runs / 50);
  EXPECT_GT(tally.complete_expiries, 0U);
  EXPECT_GT(tally.templated_values, simulated_runs);
  EXPECT_GT(tally.buffered_puts, simulated_runs);
  EXPECT_GT(tally.crashes_with_buffered_puts, 0U);
}

TEST(Runs, ASeedReplaysExactly) {
  std::array<Tally, 3> tallies;
  ASSERT_OK(simulate(1, tallies[0]));
  ASSERT_OK(simulate(1, tallies[1]));
  ASSERT_OK(simulate(2, tallies[2]));
  EXPECT_EQ(tallies[0], tallies[1]);
  EXPECT_NE(tallies[0], tallies[2]);
}

TEST(Runs, ASimulationStaysOnOneProcessor) {
  const unsigned before = usable_processors();
  Tally tally;
  {
    const Simulation simulation(1, tally);
    EXPECT_EQ(usable_processors(), 1U);
  }
  EXPECT_EQ(usable_processors(), before);
}

TEST(Runs, EveryCallFailsInEveryWay) {
  Tally tally;
  ASSERT_OK(sweep(1, sweep_steps, tally));
  EXPECT_GT(tally.crashes_in_open, 40U);
  EXPECT_GT(tally.crashes_in_close, 10U);
  EXPECT_GT(tally.failed_calls, 200U);
}

TEST(Runs, OneThatIsStuckFails) {
  const auto wait_for_ever = [] {
    const Watchdog watchdog("this run", std::chrono::milliseconds(1));
    while (true) std::this_thread::yield();
  };
  EXPECT_DEATH(wait_for_ever(), "this run has made no progress");
}

TEST(Runs, RealThreadsAreKilled) {
  const TempFolder folder;
  Tally tally;
  ASSERT_OK(kill_writers(1, folder.path(), 8, tally));
  EXPECT_EQ(tally.recoveries, 8U);
  EXPECT_GT(tally.commits, 0U);
  EXPECT_TRUE(std::filesystem::is_empty(folder.path()));
}

TEST(Model, AllowsOnlyWholeCommitsInOrder) {
  Model model;
  for (const auto& keys : {"a", "bc", "d"}) {
    Edits edits;
    for (const char key : std::string_view(keys)) model.set(edits, {key}, "");
    model.commit(std::move(edits));
  }
  model.acknowledge(1);
  Edits open;
  model.set(open, "e", "");
  const auto commits_in = [&](std::string_view keys) {
    Contents found;
    for (const char key : keys) found[{key}];
    return model.commits_in(found).value_or(99);
  };
  EXPECT_EQ(commits_in("a"), 1U);
  EXPECT_EQ(commits_in("abc"), 2U);
  EXPECT_EQ(commits_in("abcd"), 3U);
  for (const auto& wrong : {"", "ab", "ad", "bc", "abcde"}) EXPECT_EQ(commits_in(wrong), 99U);
}

TEST(Model, AllowsAnUnseenExpiryOnlyAfterEveryCommit) {
  Model model;
  for (const char* key : {"due", "kept"}) {
    Edits edits;
    model.set(edits, key, "");
    model.commit(std::move(edits));
  }
  EXPECT_FALSE(model.commits_in({{"kept", ""}}));
  model.note_possible_expiry("due");
  model.acknowledge(1);
  EXPECT_FALSE(model.commits_in({}));
  ASSERT_OK(model.recover({{"kept", ""}}));
  EXPECT_FALSE(model.is_in_doubt());
  EXPECT_EQ(model.committed(""), (Contents{{"kept", ""}}));
}

using Shell = dbtool::ShellTest;

TEST_F(Shell, CrashtestReportsWhatItDid) {
  EXPECT_THAT(output("dbtool crashtest --seed 2 --runs 1"),
              testing::MatchesRegex("ok: 1 run, [0-9]+ crashes .* 25 recoveries verified\n"));
  EXPECT_THAT(output("dbtool crashtest --runs 1 --details"), HasSubstr(" rows expired\n"));
  expect_failure("dbtool crashtest --runs 0", 2, "at least 1");
  expect_failure("dbtool crashtest --sweep --kill .", 2, "exclude");
  expect_failure("dbtool crashtest --kill missing", 1, "missing");
}

TEST_F(Shell, AKilledImportLeavesExactlyWhatWasCommitted) {
  // A strict import is one transaction. The pipe holds it open until much of it is in the log.
  EXPECT_EQ(output(R"sh(rows() { echo n,text; seq $1 $2 | sed 's/.*/&,the text of row &/'; }
      rows 1 1000 >first; dbtool import db first --table t
      mkfifo pipe; dbtool import db pipe --table t --strict --cache 1M & exec 3>pipe
      rows 1001 9999999 >&3 & feeder=$!; importer=$(jobs -p | head -1)
      until [ "$(stat -c %s db-log 2>/dev/null || echo 0)" -gt 6000000 ]; do kill -0 $importer; sleep 0.01; done
      kill -KILL $importer; wait $importer || true; exec 3>&-; wait $feeder || true
      dbtool check db >&2; dbtool export db t | cmp - first
      rows 1001 1005 | dbtool import db - --table t; dbtool check db >&2
      dbtool export db t | cmp - <(rows 1 1005); ls db*)sh"),
            "db\n");
}

TEST_F(Shell, AFileSizeLimitLosesNothingAndWritingResumes) {
  output(R"sh((echo n,text; head -c 3000000 /dev/urandom | base64 | nl -w1 -s,x) >all
      head -100 all >first; dbtool import db first --table t)sh");
  const Run limited = run("ulimit -f 1500; dbtool import db all --table t");
  EXPECT_EQ(limited.status, 1);
  EXPECT_THAT(limited.err, HasSubstr("File too large"));
  output(R"sh((ulimit -f 0; dbtool check db; dbtool export db t) | tail -n +2 >kept
      [ "$(wc -l <kept)" -ge 100 ]; head -n "$(wc -l <kept)" all | cmp - kept
      dbtool import db all --table t; dbtool check db; dbtool export db t | cmp - all)sh");
}

}  // namespace
}  // namespace espalier::crashtest
