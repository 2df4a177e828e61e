#include "tests/support/shop.h"

namespace espalier::crashtest {
namespace {

class Moving : public ShopTest {
 protected:
  static constexpr const char* new_path = "/elsewhere/db";

  Status new_file_holds(const Contents& expected) {
    Database database = TRY(try_open_at(new_path, OpenMode::read_write));
    return holds(database, expected);
  }
};

TEST_F(Moving, CatchesUpWithAllThatHappensMeanwhile) {
  Database database = open();
  stock(database, 2000);
  std::optional<Transaction> undone = database.begin();
  ASSERT_OK(must(undone->open_table("sales")).erase_range(*undone, {1, 500}));
  int calls = 0;
  const auto meanwhile = [&](std::uint64_t, std::uint64_t) -> Status {
    if (++calls > 3) return {};
    undone.reset();
    stock(database, 300, 2000 * calls);
    thin_out(database, 700 * calls, 2);
    TRY(database.create_table(fmt::format("table {}", calls), {{"n", Type::int64}}));
    TRY(database.wait_for_reclaim());
    return database.checkpoint();  // Which must not recycle the log.
  };
  ASSERT_OK(database.move_to(new_path, {.on_progress = meanwhile}));
  EXPECT_GT(calls, 1);
  const Contents at_the_move = must(read_contents(database));
  EXPECT_OK(opens_with(at_the_move));  // The old file, which is closed.
  EXPECT_ERROR(try_open_at(new_path), ErrorCode::busy);

  stock(database, 10, 9000);
  const Contents later = must(read_contents(database));
  cut_power(std::move(database));
  EXPECT_OK(new_file_holds(later));
}

TEST_F(Moving, ThatFailsLeavesTheDatabaseWhereItWas) {
  Database database = open();
  stock(database, 300);
  EXPECT_ERROR(database.move_to(data_path), ErrorCode::already_exists);
  const auto cancel = [](std::uint64_t, std::uint64_t) {
    return fail(ErrorCode::closed, "enough");
  };
  EXPECT_ERROR(database.move_to(new_path, {.on_progress = cancel}), ErrorCode::closed, "enough");
  {
    const Transaction lingering = database.begin();
    EXPECT_ERROR(database.move_to(new_path, {.patience = {}}), ErrorCode::busy, "still open");
  }
  const auto overtake = [&](std::uint64_t, std::uint64_t) {
    disk_->set_contents(new_path, "someone else's");
    return Status();
  };
  EXPECT_ERROR(database.move_to(new_path, {.on_progress = overtake}), ErrorCode::already_exists);
  EXPECT_EQ(disk_->contents(new_path), "someone else's");

  stock(database, 10, 300);
  const Contents expected = must(read_contents(database));
  ASSERT_OK(database.close());
  EXPECT_OK(opens_with(expected));
  EXPECT_THAT(disk_->file_names(), testing::ElementsAre(new_path, data_path));
}

TEST_F(Moving, NeedsNoRoomOnTheOldDisk) {
  for (const bool has_checkpoint : {false, true}) {
    disk_ = std::make_shared<SimulatedDisk>(1);
    options_.cache_bytes = 16 << 20;
    Database database = open();
    stock(database, 300);
    if (has_checkpoint) must(database.checkpoint());
    stock(database, 300, 300);
    const Contents expected = must(read_contents(database));
    disk_->set_hook([&](Call call, const std::filesystem::path& path) {
      disk_->set_capacity(path == data_path ? 0 : 1 << 30);
      // Not even the space that was set aside is there, as on a file system that copies on write.
      if (path == data_path && call == Call::write) disk_->inject({.fault = Fault::disk_full});
    });
    EXPECT_ERROR(database.checkpoint(), ErrorCode::disk_full);
    ASSERT_OK(database.move_to(new_path));
    ASSERT_OK(database.close());
    EXPECT_OK(new_file_holds(expected));
  }
}

TEST_F(Moving, AfterAnyFaultTheNewFileIsTheDatabaseIfItExists) {
  {
    Database database = open();
    stock(database, 50);
  }
  int acknowledged = 0;
  const auto work = [&]() -> Status {
    acknowledged = 50;
    Database database = TRY(try_open());
    const auto commit = [&](std::uint64_t, std::uint64_t) -> Status {
      TRY(put(database, acknowledged));
      ++acknowledged;
      return {};
    };
    const Result<MoveReport> moved = database.move_to(new_path, {.on_progress = commit});
    TRY(commit(0, 0));
    TRY(moved);
    return database.close();
  };
  sweep_faults(work, [&](bool done) {
    const bool moved = disk_->contents(new_path).has_value();
    EXPECT_TRUE(moved || !done);
    Database database = must(try_open_at(moved ? new_path : data_path));
    const Contents contents = must(read_contents(database));
    for (int i = 0; i < acknowledged; ++i) EXPECT_TRUE(contents.contains(item_key("t", key_of(i))));
    EXPECT_OK(require_sound(database));
    EXPECT_OK(database.close());
    EXPECT_OK(open().close());
    EXPECT_EQ(disk_->file_names().size(), moved ? 2U : 1U);
  });
}

}  // namespace
}  // namespace espalier::crashtest
