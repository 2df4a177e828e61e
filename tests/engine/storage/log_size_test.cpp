// The log's size follows what is needed: after a peak, and beside a transaction that stays open.
#include "tests/support/crash_fixture.h"

namespace espalier::crashtest {
namespace {

using engine::Handles;

class LogSize : public CrashTest {
 protected:
  static constexpr std::uint64_t checkpoint_bytes = 128 << 10;
  /// What the log may take when nothing holds on to it.
  static constexpr std::uint64_t usual_bytes = 5 * checkpoint_bytes;
  static constexpr int keys_in_peak = 1500;

  LogSize() { options_.checkpoint_bytes = checkpoint_bytes; }

  [[nodiscard]] std::uint64_t log_bytes() const { return disk_->contents(log_path)->size(); }
  static void background_step(Database& database) {
    must(Handles::engine(database).write_pages_step());
  }
  static void work_steadily(Database& database, int commits) {
    for (int i = 0; i < commits; ++i) {
      must(put(database, 0, 10));
      background_step(database);
    }
  }
  Database open_after_peak() {
    Database database = open();
    must(put(database, 0, keys_in_peak));
    EXPECT_GT(log_bytes(), 2 * usual_bytes);
    return database;
  }
};

TEST_F(LogSize, ACheckpointOnRequestEndsAPeak) {
  Database database = open_after_peak();
  ASSERT_OK(database.checkpoint());
  EXPECT_LT(log_bytes(), usual_bytes);
}

TEST_F(LogSize, SteadyWorkEndsAPeakAndThenLeavesTheSizeAlone) {
  Database database = open_after_peak();
  work_steadily(database, 30);
  EXPECT_LT(log_bytes(), usual_bytes);
  const std::uint64_t cuts = disk_->calls(Call::truncate);
  work_steadily(database, 30);
  EXPECT_EQ(disk_->calls(Call::truncate), cuts);
}

TEST_F(LogSize, AQuietSpellEndsAPeak) {
  Database database = open();
  must(put(database, 0, 3 * keys_in_peak));
  for (int step = 0; step < 100; ++step) background_step(database);
  EXPECT_LT(log_bytes(), usual_bytes);
  const std::uint64_t calls = disk_->calls();
  for (int step = 0; step < 100; ++step) background_step(database);
  EXPECT_EQ(disk_->calls(), calls) << "an idle database does no I/O";
}

TEST_F(LogSize, AnIdleTransactionKeepsOnlyItsOwnRecords) {
  for (const bool crash : {false, true}) {
    disk_ = std::make_shared<SimulatedDisk>(1);
    Database database = open();
    must(put(database, 0, 10));
    const Tree other = must(database.create_tree("other"));
    const Contents expected = must(read_contents(database));
    Transaction idle = database.begin();
    for (int i = 0; i < 3; ++i) {
      must(other.put(idle, key_of(i), sample_text(1, 7000)));
      work_steadily(database, 40);
    }
    EXPECT_LT(log_bytes(), usual_bytes);
    if (crash) disk_->power_cut();
    EXPECT_EQ(std::move(idle).rollback().has_value(), !crash);
    cut_power(std::move(database));
    EXPECT_OK(opens_with(expected));
  }
}

TEST_F(LogSize, ACrashWhileItShrinksLosesNothing) {
  for (std::uint64_t calls = 0;; ++calls) {
    disk_ = std::make_shared<SimulatedDisk>(calls);
    Database database = open();
    must(put(database, 0, 1));
    for (int i = 0; i < 20; ++i) must(put(database, 0, 3, 7000));
    const Contents expected = must(read_contents(database));
    const std::uint64_t peak = log_bytes();
    disk_->inject({.fault = Fault::power_cut, .after = calls});
    const bool finished = database.checkpoint().has_value();
    if (finished) {
      EXPECT_LT(log_bytes(), peak / 2);
    }
    cut_power(std::move(database));
    ASSERT_OK(opens_with(expected)) << "after " << calls << " calls";
    if (finished) break;
  }
}

TEST_F(LogSize, AReaderIsNotMisledByAShrinkUnderIt) {
  Database database = open_after_peak();
  const Contents expected = must(read_contents(database));
  engine::StorageManager& storage = Handles::engine(database).storage();
  must(storage.checkpoint());
  must(storage.log()->skip_to_free_slot());
  must(storage.checkpoint());
  // The writer looked for readers just before this one came, and cuts once it has read the slots.
  int sizes_asked = 0;
  disk_->set_hook([&](Call call, const std::filesystem::path& path) {
    if (call != Call::size || path != log_path || ++sizes_asked != 2) return;
    must(storage.log()->shrink(0, [] { return false; }));
  });
  EXPECT_OK(opens_with(expected, OpenMode::read_only));
  disk_->set_hook({});
  EXPECT_LT(log_bytes(), usual_bytes);
}

}  // namespace
}  // namespace espalier::crashtest
