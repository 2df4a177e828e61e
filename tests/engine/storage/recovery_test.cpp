// Recovery, syncs, a full disk, and processes that share a file.
#include <sys/wait.h>
#include <unistd.h>

#include "tests/support/crash_fixture.h"
#include "tests/support/temp_folder.h"

namespace espalier::crashtest {
namespace {

using engine::Handles;
using Recovery = CrashTest;
using FullDisk = CrashTest;
using Sharing = CrashTest;

TEST_F(Recovery, OldRecordsInRecycledSpaceAreNeverReplayed) {
  Database database = open();
  for (std::size_t round = 0; round < 40; ++round) {
    must(put(database, 0, 10, 1000 + round));
    if (round % 3 == 0) must(database.checkpoint());
  }
  must(put(database, 0, 10, 7));
  EXPECT_LT(disk_->contents(log_path)->size(), 400'000U);  // Half of what was written to it.
  const Contents expected = must(read_contents(database));
  cut_power(std::move(database));
  EXPECT_OK(opens_with(expected));
}

TEST_F(Recovery, AFailedSyncIsNeverRetriedAndTheLogIsKept) {
  Database database = open();
  must(put(database, 0));
  const Contents expected = must(read_contents(database));
  disk_->inject({.only = Call::sync});
  EXPECT_ERROR(put(database, 1), ErrorCode::outcome_unknown, "reopen");
  const std::uint64_t syncs = disk_->calls(Call::sync);
  EXPECT_ERROR(put(database, 2), ErrorCode::io, "must be reopened");
  EXPECT_ERROR(database.sync(), ErrorCode::io);
  EXPECT_ERROR(database.checkpoint(), ErrorCode::io);
  EXPECT_ERROR(database.close(), ErrorCode::io);
  EXPECT_EQ(disk_->calls(Call::sync), syncs);
  EXPECT_TRUE(disk_->contents(log_path).has_value());
  cut_power(std::move(database));
  EXPECT_OK(opens_with(expected));
}

TEST_F(Recovery, AHeaderThatIsOnlyInTheCacheIsNotReliedOn) {
  for (std::uint64_t seed = 0; seed < 120; ++seed) {
    disk_ = std::make_shared<SimulatedDisk>(seed);
    Database database = open();
    must(put(database, 0));
    const Contents expected = must(read_contents(database));
    // The first sync of the checkpoint is for its pages, and the next two for the header's slots.
    const Fault fault = seed % 4 < 2 ? Fault::process_kill : Fault::short_transfer;
    disk_->inject({.fault = fault, .after = 1 + (seed % 2), .only = Call::sync});
    ASSERT_FALSE(database.checkpoint());
    std::ignore = database.close();
    disk_->restart();
    disk_->set_hook([&](Call call, const auto& /*path*/) {
      if (call == Call::sync && !disk_->crashed()) disk_->power_cut(Survival::anything);
    });
    ASSERT_FALSE(try_open());
    disk_->set_hook({});
    disk_->restart();
    ASSERT_OK(opens_with(expected)) << "seed " << seed;
  }
}

TEST_F(Recovery, NothingBuildsOnARollbackThatFailed) {
  Database database = open();
  const Table table = must(database.create_table("rows", {{"n", Type::int64}}));
  Transaction txn = database.begin();
  const RowId id = must(table.insert(txn, {1}));
  must(std::move(txn).commit());
  const Contents expected = must(read_contents(database));

  txn = database.begin();
  must(table.erase(txn, id));
  must(database.sync());
  disk_->inject({.only = Call::read});
  ASSERT_FALSE(std::move(txn).rollback());
  // As background steps would, that had begun just before.
  std::ignore = Handles::engine(database).gc().catch_up();
  wal::Log& log = *Handles::engine(database).storage().log();
  std::ignore = log.flush(log.tail());
  cut_power(std::move(database));
  EXPECT_OK(opens_with(expected));
}

TEST_F(Recovery, UndoesMoreRowPagesThanTheCacheHolds) {
  Database database = open();
  const Table table = must(database.create_table("rows", {{"text", Type::text, Storage::in_row}}));
  const Contents expected = must(read_contents(database));
  Transaction txn = database.begin();
  for (std::uint64_t i = 0; i < 6000; ++i) must(table.insert(txn, {sample_text(i, 200)}));
  must(database.sync());
  disk_->power_cut();
  std::ignore = std::move(txn).rollback();
  cut_power(std::move(database));
  EXPECT_OK(opens_with(expected));
}

TEST_F(Recovery, ReadsAsMuchForAFileTenTimesTheSize) {
  const auto bytes_to_recover = [&](int keys) {
    disk_ = std::make_shared<SimulatedDisk>(1);
    Database database = open();
    must(put(database, 0, keys));
    must(database.close());
    database = open();
    must(put(database, 0, 200, 900));
    cut_power(std::move(database));
    const std::uint64_t before = disk_->bytes_read() + disk_->bytes_written();
    database = open();
    return disk_->bytes_read() + disk_->bytes_written() - before;
  };
  const std::uint64_t small = bytes_to_recover(1000);
  EXPECT_LT(bytes_to_recover(10'000), small + (small / 10));
}

TEST_F(Recovery, ALongOneShowsProgress) {
  Database database = open();
  must(put(database, 0, 1280, 8 << 10));  // Larger values would be logged compressed.
  cut_power(std::move(database));
  std::vector<std::pair<std::uint64_t, std::uint64_t>> reports;
  options_.on_recovery = [&](auto done, auto total) {
    reports.emplace_back(done, total);
    const auto file = must(disk_->open(data_path, {}));
    EXPECT_TRUE(must(file->is_locked(buffer::lock_byte::writer_lives, 1)))
        << "or others would wait";
  };
  database = open();
  ASSERT_GE(reports.size(), 3U);
  EXPECT_TRUE(std::ranges::is_sorted(reports));
  EXPECT_LT(reports.front().first, reports.front().second);
  EXPECT_EQ(reports.back().first, reports.back().second);
}

TEST_F(FullDisk, LosesNothingStaysReadableAndWritingResumes) {
  for (std::uint64_t capacity = 400'000; capacity < 2'000'000; capacity += 330'000) {
    disk_ = std::make_shared<SimulatedDisk>(1);
    disk_->set_capacity(capacity);
    Database database = open();
    int committed = 0;
    Status status;
    for (; (status = put(database, 20 * committed, 20)); ++committed) {
      if (committed % 4 == 3) std::ignore = database.checkpoint();
    }
    EXPECT_ERROR(status, ErrorCode::disk_full);
    disk_->set_capacity(0);
    Contents expected = must(read_contents(database));
    EXPECT_EQ(expected.size(), 1 + (20 * committed));
    EXPECT_OK(opens_with(expected, OpenMode::read_only));

    disk_->set_capacity(2 * capacity);
    ASSERT_OK(put(database, 20 * committed, 20));
    expected = must(read_contents(database));
    cut_power(std::move(database));
    disk_->set_capacity(0);
    EXPECT_OK(opens_with(expected, OpenMode::read_only));
    EXPECT_ERROR(try_open(), ErrorCode::disk_full);
    disk_->set_capacity(4 * capacity);
    EXPECT_OK(opens_with(expected));
  }
}

TEST_F(FullDisk, AReaderThatCannotSpillSaysWhatWouldHelp) {
  Database database = open();
  must(put(database, 0, 2000));
  const Contents expected = must(read_contents(database));
  cut_power(std::move(database));
  disk_->set_capacity(0);
  EXPECT_ERROR(try_open(OpenMode::read_only), ErrorCode::disk_full, "larger cache");
  options_.cache_bytes = 4 << 20;
  EXPECT_OK(opens_with(expected, OpenMode::read_only));
}

TEST_F(Sharing, AReaderShowsNothingThatAPowerCutCouldTakeBack) {
  Database database = open();
  must(put(database, 0));
  disk_->set_hook([&](Call call, const auto& /*path*/) {
    if (call == Call::sync) disk_->kill_process();
  });
  EXPECT_ERROR(put(database, 1), ErrorCode::outcome_unknown);
  disk_->set_hook({});
  std::ignore = database.close();
  disk_->restart();
  database = open(OpenMode::read_only);
  const Contents shown = must(read_contents(database));
  EXPECT_EQ(shown.size(), 3U);
  cut_power(std::move(database));
  EXPECT_OK(opens_with(shown));
}

TEST_F(Sharing, AReaderKeepsItsSnapshotAcrossCheckpointsAndRestarts) {
  Database writer = open();
  must(put(writer, 0, 1500));
  must(writer.checkpoint());
  must(put(writer, 1000, 1500, 900));  // More log than the reader's cache holds.
  const Contents expected = must(read_contents(writer));
  Transaction unfinished = writer.begin();
  must(must(unfinished.open_tree("t")).put(unfinished, key_of(5), "never committed"));
  must(writer.sync());
  Database reader = open(OpenMode::read_only);
  must(std::move(unfinished).rollback());

  for (std::size_t round = 0; round < 4; ++round) {
    must(put(writer, 0, 2500, 500 + round));
    must(writer.checkpoint());
    if (round % 2 == 0) continue;
    must(writer.close());
    writer = open();
  }
  EXPECT_OK(holds(reader, expected));
  EXPECT_ERROR(put(reader, 0), ErrorCode::read_only);
  EXPECT_OK(require_sound(writer));
}

TEST_F(Sharing, AReaderHoldsBackNeitherTheLogNorNewSpace) {
  Database writer = open();
  must(put(writer, 0, 100));
  const Database reader = open(OpenMode::read_only);
  const auto bytes_after = [&](int rounds) {
    for (; rounds > 0; --rounds) {
      must(put(writer, 0, 100));
      must(writer.checkpoint());
    }
    return disk_->contents(log_path)->size() + disk_->contents(data_path)->size();
  };
  const std::size_t settled = bytes_after(5);
  EXPECT_LT(bytes_after(25), settled + (settled / 5));
}

TEST_F(Sharing, AReaderOpensWhileTheWriterCheckpointsOrRestartsAtAnyCall) {
  for (std::uint64_t moment = 0;; ++moment) {
    disk_ = std::make_shared<SimulatedDisk>(1);
    Database writer = open();
    must(put(writer, 0, 30));
    const Contents before = must(read_contents(writer));
    Contents after;
    std::uint64_t calls = 0;
    disk_->set_hook([&](Call /*call*/, const auto& /*path*/) {
      if (calls++ != moment / 2) return;
      for (int round = 0; round < 3; ++round) {
        must(put(writer, 0, 60, 800));
        must(moment % 2 == 0 ? writer.checkpoint() : writer.close());
        if (moment % 2 == 1) writer = open();
      }
      after = must(read_contents(writer));
    });
    Database reader = open(OpenMode::read_only);
    disk_->set_hook({});
    ASSERT_TRUE(holds(reader, before) || holds(reader, after)) << "moment " << moment;
    if (after.empty()) break;
  }
}

TEST_F(Sharing, ASecondWriterIsRefusedAndDisturbsNothing) {
  const TempFolder folder;
  Database first = must(Database::open(folder / "db"));
  must(put(first, 0));
  std::filesystem::create_symlink(folder / "db", folder / "link");
  for (const char* name : {"db", "link"}) {
    // Each of these closes a descriptor of the file, which would end a classic POSIX lock.
    EXPECT_OK(Database::open(folder / name, {.mode = OpenMode::read_only}));
    EXPECT_ERROR(Database::open(folder / name), ErrorCode::busy, "another writer");
  }
  must(put(first, 1));
  const Contents expected = must(read_contents(first));
  must(first.close());
  Database second = must(Database::open(folder / "link"));
  EXPECT_OK(holds(second, expected));
}

TEST_F(Sharing, AWriterWaitsForTheLockOfOneThatDiedButNotOfOneThatLives) {
  {
    const Database living = open();
    const std::uint64_t before = disk_->calls(Call::lock);
    EXPECT_ERROR(try_open(), ErrorCode::busy, "another writer");
    EXPECT_EQ(disk_->calls(Call::lock), before + 2);
  }
  std::unique_ptr<File> dead = must(disk_->open(data_path, {FileAccess::write}));
  ASSERT_TRUE(must(dead->try_lock(buffer::lock_byte::writer, RangeLock::exclusive)));
  int tries = 0;
  disk_->set_hook([&](Call call, const std::filesystem::path& /*path*/) {
    if (call == Call::lock && ++tries == 3) dead.reset();
  });
  EXPECT_OK(try_open());
  disk_->set_hook({});
}

TEST_F(Sharing, AForkedChildCanNeitherWriteNorUnlock) {
  const TempFolder folder;
  Database database = must(Database::open(folder / "db"));
  must(put(database, 0));
  const Contents expected = must(read_contents(database));
  Transaction txn = database.begin();
  must(must(txn.open_tree("t")).put(txn, "open", "at the fork"));

  const pid_t child = ::fork();
  if (child == 0) {
    const bool refused = !std::move(txn).commit() && !put(database, 1) && !database.checkpoint() &&
                         !database.close();
    {
      const Database dropped = std::move(database);
    }
    ::_exit(refused ? 0 : 1);
  }
  int status = -1;
  ASSERT_EQ(::waitpid(child, &status, 0), child);
  EXPECT_EQ(status, 0);
  EXPECT_ERROR(Database::open(folder / "db"), ErrorCode::busy);
  Database reader = must(Database::open(folder / "db", {.mode = OpenMode::read_only}));
  EXPECT_OK(holds(reader, expected));
  EXPECT_OK(std::move(txn).commit());
}

}  // namespace
}  // namespace espalier::crashtest
