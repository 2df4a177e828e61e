// A file has a format version of its own, which it keeps through everything but an upgrade.
#include <set>

#include "engine/upgrade/upgrader.h"
#include "tests/support/shop.h"
#include "tests/support/test_database.h"

namespace espalier::crashtest {
namespace {

class FileFormat : public ShopTest {
 protected:
  /// The versions in the two slots of a file's header.
  std::pair<std::uint32_t, std::uint32_t> versions_of(const char* path) {
    constexpr std::size_t version_at = 12;
    const std::string bytes = disk_->contents(path).value_or("");
    return {load<std::uint32_t>(&bytes.at(version_at)),
            load<std::uint32_t>(&bytes.at(block_size + version_at))};
  }
  static std::pair<std::uint32_t, std::uint32_t> both(std::uint32_t version) {
    return {version, version};
  }
};

TEST_F(FileFormat, OfANewFileIsTheLatest) {
  must(open().close());
  EXPECT_EQ(versions_of(data_path), both(format_version));
}

TEST_F(FileFormat, StaysThroughWritesRecoveryAndAMove) {
  create_format_1_database(data_path, disk_);
  Database database = open();
  stock(database, 2000);
  const Contents contents = must(read_contents(database));
  cut_power(std::move(database));
  EXPECT_EQ(versions_of(data_path), both(1));

  database = open();
  EXPECT_EQ(engine::Handles::engine(database).storage().tree_store().format(), 1U);
  EXPECT_EQ(versions_of(data_path), both(1));
  ASSERT_OK(database.move_to("/elsewhere/db"));
  EXPECT_OK(holds(database, contents));
  ASSERT_OK(database.close());
  EXPECT_EQ(versions_of(data_path), both(1));
  EXPECT_EQ(versions_of("/elsewhere/db"), both(1));
}

class Upgrade : public FileFormat {
 protected:
  /// Makes a format-1 file of a few pages of rows, and returns what it holds. With `crash`, it
  /// leaves a log that has commits to redo and a transaction to undo.
  Contents make_old_file(bool crash) {
    create_format_1_database(data_path, disk_);
    Database database = open();
    const Table table =
        must(database.create_table("t", {{"n", Type::int64}, {"s", Type::text, Storage::in_row}}));
    const auto add = [&](Transaction& txn, int count) {
      for (int n = 0; n < count; ++n) must(table.insert(txn, {n, std::string(900, 's')}));
    };
    for (const int count : {60, 20}) {
      must(database.checkpoint());
      Transaction txn = database.begin();
      add(txn, count);
      must(std::move(txn).commit());
    }
    Contents contents = must(read_contents(database));
    if (crash) {
      Transaction unfinished = database.begin();
      add(unfinished, 5);
      must(database.sync());
      disk_->power_cut(Survival::none);
    }
    std::ignore = database.close();
    if (crash) disk_->restart();
    return contents;
  }
  Result<UpgradeReport> upgrade(Progress on_progress = {}) {
    return engine::upgrade_file({disk_, false, 4}, data_path,
                                {limits::min_cache_bytes, std::move(on_progress)});
  }
  std::uint32_t version() { return must(engine::read_format_version(*disk_, data_path)); }

  void sweep_upgrade(bool crash) {
    const Contents contents = make_old_file(crash);
    std::set<std::uint32_t> after_failures;
    sweep_faults(
        [&]() -> Status {
          TRY(upgrade());
          return {};
        },
        [&](bool done) {
          EXPECT_TRUE(!done || version() == format_version);
          if (!done) after_failures.insert(version());
          EXPECT_OK(opens_with(contents, OpenMode::read_only));
          // This is a small file, so it gets its version and all summaries at once.
          const bool was_old = version() == 1;
          EXPECT_EQ(must(upgrade()).pages_summarized > 0, was_old);
          EXPECT_EQ(versions_of(data_path), both(format_version));
          EXPECT_OK(opens_with(contents));
        });
    EXPECT_THAT(after_failures, testing::ElementsAre(1, format_version));
  }
};

TEST_F(Upgrade, SummarizesEveryLeafAndThenChangesNothing) {
  const Contents contents = make_old_file(true);
  Database reader = open(OpenMode::read_only);
  const std::uint64_t leaves = must(reader.stats()).tables.at(0).shape.leaves;
  const UpgradeReport report = must(upgrade());
  EXPECT_EQ(report.old_version, 1U);
  EXPECT_EQ(report.new_version, format_version);
  EXPECT_EQ(report.pages_summarized, leaves);
  EXPECT_EQ(disk_->file_names(), std::vector<std::string>{data_path});
  EXPECT_OK(holds(reader, contents));
  ASSERT_OK(reader.refresh());
  EXPECT_OK(holds(reader, contents));
  ASSERT_OK(reader.close());

  const std::string images = disk_->contents(data_path).value_or("").substr(2 * block_size);
  const UpgradeReport again = must(upgrade());
  EXPECT_EQ(again.old_version, format_version);
  EXPECT_EQ(again.pages_summarized, 0U);
  EXPECT_TRUE(disk_->contents(data_path).value_or("").substr(2 * block_size) == images);
}

TEST_F(Upgrade, OfAnEmptyFile) {
  create_format_1_database(data_path, disk_);
  ASSERT_OK(upgrade());
  EXPECT_EQ(versions_of(data_path), both(format_version));
  EXPECT_OK(opens_with({}));
}

TEST_F(Upgrade, ThatIsRefusedOrCancelledLeavesTheVersion) {
  EXPECT_ERROR(upgrade(), ErrorCode::not_found);
  const Contents contents = make_old_file(false);
  Database writer = open();
  EXPECT_ERROR(upgrade(), ErrorCode::busy, "another writer");
  ASSERT_OK(writer.close());
  const auto cancel = [](std::uint64_t, std::uint64_t) {
    return fail(ErrorCode::closed, "enough");
  };
  EXPECT_ERROR(upgrade(cancel), ErrorCode::closed, "enough");
  EXPECT_EQ(versions_of(data_path), both(1));
  EXPECT_OK(opens_with(contents));
}

TEST_F(Upgrade, NamesADamagedPage) {
  make_old_file(false);
  Database database = open(OpenMode::read_only);
  const buffer::Extent page = engine::Handles::engine(database).storage().store().extent(3);
  ASSERT_OK(database.close());
  std::string bytes = disk_->contents(data_path).value_or("");
  bytes.at(page.offset + 1) ^= 1;
  disk_->set_contents(data_path, bytes);
  EXPECT_ERROR(upgrade(), ErrorCode::corrupt, "page 3,");
  EXPECT_EQ(versions_of(data_path), both(1));
}

TEST_F(Upgrade, OfAClosedFileSurvivesAFaultAtEveryCall) { sweep_upgrade(false); }
TEST_F(Upgrade, OfACrashedFileSurvivesAFaultAtEveryCall) { sweep_upgrade(true); }

TEST_F(Upgrade, SurvivesADiskOfAnySizeAndAFailedRead) {
  const Contents contents = make_old_file(false);
  const std::string old_file = disk_->contents(data_path).value_or("");
  const auto attempt = [&](const std::function<void()>& hinder) {
    disk_ = std::make_shared<SimulatedDisk>(1);
    disk_->set_contents(data_path, old_file);
    hinder();
    const Result<UpgradeReport> report = upgrade();
    disk_->heal();
    disk_->set_capacity(std::numeric_limits<std::uint64_t>::max());
    EXPECT_OK(opens_with(contents));
    return report;
  };
  for (std::uint64_t room = 0;; room += block_size) {
    const auto report = attempt([&] { disk_->set_capacity(disk_->used_bytes() + room); });
    if (report) break;
    ASSERT_EQ(report.error().code(), ErrorCode::disk_full);
  }
  std::uint64_t call = 0;
  while (!attempt([&] { disk_->inject({Fault::io_error, call, Call::read}); })) ++call;
  EXPECT_GT(call, 2U);
}

}  // namespace
}  // namespace espalier::crashtest
