// Files and folders that are renamed, replaced, copied or removed, while open or after a crash.
#include "engine/copy/copier.h"
#include "tests/support/crash_fixture.h"

namespace espalier::crashtest {
namespace {

using testing::ElementsAre;
using testing::SizeIs;

class Names : public CrashTest {
 protected:
  static constexpr const char* other_path = "/folder/other";

  Result<Database> open_at(const std::string& path, OpenMode mode = OpenMode::create) {
    Options options = options_;
    options.mode = mode;
    return engine::Handles::open({disk_, false, 4}, path, options);
  }

  /// Commits `count` keys from `first`, and returns all that the database then holds.
  static Contents add(Database& database, int first, int count = 3) {
    for (int i = first; i < first + count; ++i) must(put(database, i));
    return must(read_contents(database));
  }

  /// As a power cut, but what was done to names so far is kept.
  void crash(Database database) {
    for (const std::string& name : disk_->file_names()) must(disk_->sync_folder(folder_of(name)));
    cut_power(std::move(database));
  }

  /// Leaves a database at `path` with commits that are only in its log.
  Contents crash_at(const std::string& path, int first = 0) {
    Database database = must(open_at(path));
    Contents contents = add(database, first);
    crash(std::move(database));
    return contents;
  }

  /// Asks a reader, and then a writer.
  Status has(const std::string& path, const Contents& expected) {
    for (const OpenMode mode : {OpenMode::read_only, OpenMode::read_write}) {
      Database database = TRY(open_at(path, mode));
      TRY(holds(database, expected));
      TRY(database.close());
    }
    return {};
  }

  void copy(const std::string& from, const std::string& to) {
    disk_->set_contents(to, *disk_->contents(from));
  }

  /// Gives the name to a new file with the same bytes, as an editor or rsync does.
  void replace_with_a_copy(const std::string& path) {
    copy(path, "/folder/interim");
    disk_->rename("/folder/interim", path);
  }

  /// Runs `work` on a new disk again and again, with a power cut and then a kill at each of its
  /// calls in turn. `verify` follows the restart.
  void crash_at_each_call(const std::function<void()>& prepare, const std::function<void()>& work,
                          const std::function<void()>& verify) {
    for (std::uint64_t trial = 0; !HasFailure(); ++trial) {
      SCOPED_TRACE(trial);
      disk_ = std::make_shared<SimulatedDisk>(trial);
      prepare();
      disk_->inject({trial % 3 == 2 ? Fault::process_kill : Fault::power_cut, trial / 3});
      work();
      if (!disk_->crashed()) return;
      disk_->restart();
      verify();
    }
  }
};

TEST_F(Names, ANewDatabaseSparesTheLogOfOneThatWasMovedAside) {
  const Contents old = crash_at(data_path);
  disk_->rename(data_path, other_path);
  const Contents young = crash_at(data_path, 100);
  EXPECT_OK(has(other_path, old));
  EXPECT_OK(has(data_path, young));
  EXPECT_THAT(disk_->file_names(), ElementsAre(data_path, other_path));
}

TEST_F(Names, NoCrashWhileLogsChangePlacesLosesOne) {
  Contents ours;
  Contents theirs;
  const auto swap_two_crashed_files = [&] {
    ours = crash_at(other_path);
    theirs = crash_at(data_path, 100);
    disk_->rename(data_path, "/folder/interim");
    disk_->rename(other_path, data_path);
    disk_->rename("/folder/interim", other_path);
    must(disk_->sync_folder("/folder"));
  };
  crash_at_each_call(
      swap_two_crashed_files, [&] { std::ignore = try_open(); },
      [&] {
        EXPECT_OK(has(other_path, theirs));
        EXPECT_OK(has(data_path, ours));
        EXPECT_THAT(disk_->file_names(), ElementsAre(data_path, other_path));
      });
}

TEST_F(Names, StaleLogsDoNotPileUp) {
  const auto one_life = [&] {
    if (Result<Database> database = try_open()) std::ignore = put(*database, 1);
  };
  crash_at_each_call([&] { crash_at(data_path); }, one_life,
                     [&] {
                       EXPECT_OK(open().close());
                       EXPECT_THAT(disk_->file_names(), ElementsAre(data_path));
                     });
}

TEST_F(Names, APowerCutDuringCreationLeavesNoLogWithoutItsFile) {
  for (std::uint64_t seed = 0; seed < 40; ++seed) {
    disk_ = std::make_shared<SimulatedDisk>(seed);
    disk_->set_hook([&](Call call, const std::filesystem::path& path) {
      if (call == Call::sync && path == log_path) disk_->power_cut(Survival::whole_writes);
    });
    ASSERT_FALSE(try_open());
    ASSERT_TRUE(disk_->inode(data_path) || !disk_->inode(log_path)) << "seed " << seed;
  }
}

TEST_F(Names, ABackupCopiedOverACrashedFileSparesItsLog) {
  must(open().close());
  const std::string backup = *disk_->contents(data_path);
  const Contents newer = crash_at(data_path);
  copy(data_path, other_path);
  disk_->set_contents(data_path, backup);  // It has the same inode, and the same identity.
  EXPECT_OK(has(data_path, {}));
  EXPECT_OK(has(data_path, {}));
  EXPECT_OK(has(other_path, newer));
}

TEST_F(Names, CopiesAndMovesSpareALogAtTheirTarget) {
  const Contents old = crash_at(other_path, 100);
  disk_->rename(other_path, "/folder/aside");
  Database database = open();
  const Contents contents = add(database, 0);
  ASSERT_OK(engine::copy_files({disk_, false, 4}, data_path, other_path, {}));
  EXPECT_OK(holds(database, contents));
  disk_->unlink(other_path);
  ASSERT_OK(database.move_to(other_path));
  crash(std::move(database));
  EXPECT_OK(has("/folder/aside", old));
  EXPECT_OK(has(other_path, contents));
}

TEST_F(Names, ACrashedFileFindsItsLogUnderANewNameOrALink) {
  Contents contents = crash_at(data_path);
  disk_->link(data_path, other_path);
  EXPECT_OK(has(other_path, contents));
  contents = crash_at(other_path, 10);
  disk_->unlink(other_path);
  disk_->rename("/folder/other-log", "/folder/other-log.1");
  EXPECT_OK(has(data_path, contents));
  EXPECT_THAT(disk_->file_names(), ElementsAre(data_path));
}

TEST_F(Names, InAnotherFolderTheRefusalSaysWhichLogToPutWhere) {
  const Contents contents = crash_at(data_path);
  disk_->rename(data_path, "/elsewhere/x");
  for (const OpenMode mode : {OpenMode::read_only, OpenMode::create}) {
    EXPECT_ERROR(open_at("/elsewhere/x", mode), ErrorCode::corrupt,
                 "copy that to /elsewhere/x-log");
  }
  copy(log_path, "/elsewhere/x-log");
  EXPECT_OK(has("/elsewhere/x", contents));
  EXPECT_THAT(disk_->file_names(), ElementsAre("/elsewhere/x", log_path));
}

TEST_F(Names, ACopyNeverConsumesTheLogOfTheOriginal) {
  const Contents contents = crash_at(data_path);
  copy(data_path, "/folder/copy");
  EXPECT_ERROR(open_at("/folder/copy"), ErrorCode::corrupt, "/folder/db-log fits");
  // Once the original has left, the copy may read the log, under either name.
  disk_->rename(data_path, other_path);
  EXPECT_OK(has("/folder/copy", contents));
  copy(other_path, data_path);
  EXPECT_OK(has(data_path, contents));
  EXPECT_OK(has(other_path, contents));
  EXPECT_THAT(disk_->file_names(), ElementsAre("/folder/copy", data_path, other_path));
}

TEST_F(Names, TheRealLogIsPreferredToAnOlderCopyOfIt) {
  Database database = open();
  add(database, 0);
  disk_->rename(log_path, "/folder/db-log.old");
  copy("/folder/db-log.old", log_path);
  const Contents contents = add(database, 10);
  crash(std::move(database));
  EXPECT_OK(has(data_path, contents));
}

TEST_F(Names, ADatabaseThatHasTheNameOfALogIsLeftAlone) {
  Contents theirs;
  {
    Database database = must(open_at(log_path));
    theirs = add(database, 100);
  }
  const Contents ours = crash_at(data_path);
  EXPECT_OK(has(data_path, ours));
  EXPECT_OK(has(log_path, theirs));
  EXPECT_THAT(disk_->file_names(), ElementsAre(data_path, log_path));
}

TEST_F(Names, TwoLiveWritersThatHadOneNameKeepTheirOwnLogs) {
  for (const bool whole_folder : {false, true}) {
    disk_ = std::make_shared<SimulatedDisk>(1);
    Database first = open();
    const std::string moved = whole_folder ? "/moved/db" : other_path;
    whole_folder ? disk_->rename_folder("/folder", "/moved") : disk_->rename(data_path, moved);
    Database second = open();
    const Contents of_first = add(first, 0);
    const Contents of_second = add(second, 100);
    Database reader = must(open_at(moved, OpenMode::read_only));
    EXPECT_OK(holds(reader, of_first));
    const Contents later = add(first, 10);
    ASSERT_OK(reader.refresh());
    EXPECT_OK(holds(reader, later));

    ASSERT_OK(first.close());
    EXPECT_THAT(disk_->file_names(), SizeIs(3));
    crash(std::move(second));
    EXPECT_OK(has(data_path, of_second));
    EXPECT_OK(has(moved, later));
  }
}

TEST_F(Names, ClosingRemovesALogThatWasRenamed) {
  Database database = open();
  add(database, 0);
  disk_->rename(data_path, "/elsewhere/x");
  disk_->rename(log_path, "/elsewhere/x-log");
  disk_->set_contents(log_path, "someone else's");
  ASSERT_OK(database.close());
  EXPECT_THAT(disk_->file_names(), ElementsAre("/elsewhere/x", log_path));
}

TEST_F(Names, ALogThatIsRemovedOrReplacedIsPutBackBeforeTheNextCommit) {
  for (const bool replaced : {false, true}) {
    Database database = open();
    add(database, 0);
    replaced ? replace_with_a_copy(log_path) : disk_->unlink(log_path);
    must(disk_->sync_folder("/folder"));
    const Contents contents = add(database, replaced ? 10 : 20, 1);
    EXPECT_THAT(disk_->file_names(), ElementsAre(data_path, log_path));
    cut_power(std::move(database));
    EXPECT_OK(has(data_path, contents));
  }
}

TEST_F(Names, ACrashWhileALogIsPutBackNeverLeavesHalfOfIt) {
  std::optional<Database> database;
  Contents before;
  bool acknowledged = false;
  const auto prepare = [&] {
    database = open();
    before = add(*database, 0);
    replace_with_a_copy(log_path);
  };
  const auto commit = [&] {
    acknowledged = put(*database, 10).has_value();
    database.reset();
  };
  crash_at_each_call(prepare, commit, [&] {
    Database recovered = open();
    EXPECT_GE(must(read_contents(recovered)).size(), before.size() + (acknowledged ? 1 : 0));
  });
}

TEST_F(Names, ARemovedLogIsPutBackWhereTheFileHasGone) {
  Database database = open();
  disk_->rename(data_path, "/elsewhere/x");
  disk_->unlink(log_path);
  const Contents contents = add(database, 0);
  EXPECT_THAT(disk_->file_names(), ElementsAre("/elsewhere/x", "/elsewhere/x-log"));
  cut_power(std::move(database));
  EXPECT_OK(has("/elsewhere/x", contents));
}

TEST_F(Names, ALogThatCannotBePutBackStopsCommitsAndIsTriedAgainAtClose) {
  Database database = open();
  const Contents contents = add(database, 0);
  disk_->unlink(log_path);
  disk_->set_capacity(0);
  EXPECT_FALSE(put(database, 0));  // It changes nothing, whether or not it counts.
  disk_->set_capacity(1 << 30);
  std::ignore = database.close();
  cut_power(std::move(database));
  EXPECT_OK(has(data_path, contents));
}

TEST_F(Names, AFileThatWasMovedByCopyingTakesNoCommitAndLeavesItsLogToTheCopy) {
  Database database = open();
  const Contents contents = add(database, 0);
  replace_with_a_copy(data_path);
  EXPECT_ERROR(database.checkpoint(), ErrorCode::io, "removed or replaced");
  EXPECT_ERROR(put(database, 0), ErrorCode::outcome_unknown, "put the log beside the copy");
  EXPECT_ERROR(database.close(), ErrorCode::io, "removed or replaced");
  EXPECT_OK(has(data_path, contents));
}

TEST_F(Names, MovingFollowsARenamedFileAndRescuesARemovedOne) {
  Database database = open();
  add(database, 0);
  disk_->rename(data_path, other_path);
  disk_->set_contents(data_path, "someone else's");
  ASSERT_OK(database.move_to("/second/db"));
  add(database, 10);
  disk_->unlink("/second/db");
  ASSERT_OK(database.move_to("/third/db"));
  const Contents contents = add(database, 20);
  cut_power(std::move(database));
  EXPECT_OK(has("/third/db", contents));
  EXPECT_EQ(disk_->contents(data_path), "someone else's");
}

TEST_F(Names, AFailedMoveNeverLeavesItsFileWithoutItsLog) {
  for (std::uint64_t seed = 0; seed < 24; ++seed) {
    disk_ = std::make_shared<SimulatedDisk>(seed);
    Database database = open();
    const Contents contents = add(database, 0, 1);
    int syncs_with_a_log = 0;
    bool removing_the_log = false;
    disk_->set_hook([&](Call call, const std::filesystem::path& path) {
      // The first slot of the new file's header names the log by now, and the second fails to.
      const bool has_log = disk_->inode("/folder/other-log").has_value();
      if (call == Call::sync && path == other_path && has_log && ++syncs_with_a_log == 2) {
        disk_->inject({});
      }
      removing_the_log |= call == Call::remove && path == "/folder/other-log";
      if (call == Call::sync_folder && removing_the_log) disk_->power_cut(Survival::anything);
    });
    EXPECT_FALSE(database.move_to(other_path));
    disk_->set_hook({});
    ASSERT_TRUE(disk_->crashed());
    cut_power(std::move(database));
    ASSERT_OK(has(disk_->inode(other_path) ? other_path : data_path, contents)) << seed;
  }
}

TEST_F(Names, ACopyIsDurableWhenItIsDone) {
  Database database = open();
  const Contents contents = add(database, 0);
  ASSERT_OK(engine::copy_files({disk_, false, 4}, data_path, "/backups/db", {}));
  cut_power(std::move(database));
  EXPECT_OK(has("/backups/db", contents));
}

TEST_F(Names, AFailedMoveRemovesOnlyItsOwnFile) {
  Database database = open();
  add(database, 0);
  disk_->inject({.only = Call::sync_folder});
  disk_->set_hook([&](Call call, const auto& /*path*/) {
    if (call != Call::sync_folder || disk_->inode("/folder/taken")) return;
    disk_->rename(other_path, "/folder/taken");
    disk_->set_contents(other_path, "someone else's");
  });
  EXPECT_FALSE(database.move_to(other_path));
  disk_->set_hook({});
  EXPECT_EQ(disk_->contents(other_path), "someone else's");
  EXPECT_ERROR(put(database, 10), ErrorCode::io, "could not be removed");
}

}  // namespace
}  // namespace espalier::crashtest
