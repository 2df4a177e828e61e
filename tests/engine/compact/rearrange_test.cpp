#include "engine/copy/copier.h"
#include "tests/support/shop.h"

namespace espalier::crashtest {
namespace {

class Rearranging : public ShopTest {
 protected:
  /// Returns what is left.
  Contents make_sparse_file(int count, unsigned one_in) {
    Database database =
        must(engine::Handles::open({disk_, false}, data_path, {.cache_bytes = 16 << 20}));
    stock(database, count);
    must(database.checkpoint());
    thin_out(database, count, one_in);
    Contents contents = must(read_contents(database));
    must(database.close());
    return contents;
  }

  RearrangeReport defragment(const RearrangeOptions& options = {}) {
    return must(open().defragment(options));
  }
};

TEST_F(Rearranging, DefragmentComesCloseToAFreshCopyAndThenChangesNothing) {
  const Contents expected = make_sparse_file(6000, 3);
  const RearrangeReport report = defragment();
  EXPECT_TRUE(report.finished);
  EXPECT_EQ(report.after.file_bytes, size_of(data_path));
  EXPECT_LT(report.after.pages, report.before.pages / 2);
  EXPECT_LT(report.after.free_bytes, report.after.file_bytes / 20);
  const CopyReport copy = must(engine::copy_files({disk_, false}, data_path, "/copy", {}));
  EXPECT_LT(report.after.file_bytes, copy.copy_bytes * 11 / 10);
  ASSERT_OK(opens_with(expected));

  const Stats stats = must(open(OpenMode::read_only).stats());
  EXPECT_GT(stats.trees.at(0).shape.fill, 0.9);
  EXPECT_GT(stats.tables.at(0).shape.fill, 0.9);
  EXPECT_EQ(stats.tables.at(0).columns.at(0).distinct,
            must(must(try_open_at("/copy")).stats()).tables.at(0).columns.at(0).distinct);

  const std::string pages = disk_->contents(data_path)->substr(2 * block_size);
  defragment();
  EXPECT_TRUE(disk_->contents(data_path)->substr(2 * block_size) == pages);
}

TEST_F(Rearranging, DefragmentNeverEnlargesAFile) {
  for (const int count : {1, 30, 200, 700, 1500}) {
    for (const unsigned one_in : {1U, 2U, 50U}) {
      disk_ = std::make_shared<SimulatedDisk>(1);
      make_sparse_file(count, one_in);
      for (int run = 0; run < 2; ++run) {
        const std::uint64_t before = size_of(data_path);
        defragment();
        ASSERT_LE(size_of(data_path), before) << count << ' ' << one_in << ' ' << run;
      }
    }
  }
}

TEST_F(Rearranging, DefragmentFillsOnlyAsFarAsAsked) {
  make_sparse_file(4000, 4);
  EXPECT_ERROR(open().defragment({.fill = 2}), ErrorCode::invalid_argument);
  EXPECT_ERROR(open(OpenMode::read_only).defragment(), ErrorCode::read_only);
  defragment({.fill = 0.8});
  EXPECT_NEAR(must(open().stats()).trees.at(0).shape.fill, 0.75, 0.05);
}

TEST_F(Rearranging, BothKeepWithinTheirSpaceBudget) {
  constexpr std::uint64_t spare = 256 << 10;
  const Contents expected = make_sparse_file(9000, 1);
  for (const auto job : {&Database::defragment, &Database::linearize}) {
    Database database = open();
    const std::uint64_t start = size_of(data_path);
    ASSERT_GT(start, 5 * spare);
    std::uint64_t peak = 0;
    const std::unique_ptr<File> file = must(disk_->open(data_path, {}));
    disk_->set_hook([&](Call call, const auto&) {
      if (call == Call::sync) peak = std::max(peak, must(file->size()));
    });
    ASSERT_OK((database.*job)({.spare_bytes = spare}));
    disk_->set_hook({});
    EXPECT_LE(peak, start + spare);
    EXPECT_OK(holds(database, expected));
  }
}

TEST_F(Rearranging, LinearizePutsLeavesInOrderOnce) {
  const Contents expected = make_sparse_file(6000, 1);
  const RearrangeReport report = must(open().linearize());
  EXPECT_GT(report.before.out_of_order, 0.3);
  EXPECT_EQ(report.after.out_of_order, 0);
  EXPECT_LE(report.after.file_bytes, report.before.file_bytes);
  ASSERT_OK(opens_with(expected));
  EXPECT_EQ(must(open().stats()).trees.at(0).shape.leaves_out_of_order, 0U);

  const std::string pages = disk_->contents(data_path)->substr(2 * block_size);
  ASSERT_OK(open().linearize());
  EXPECT_TRUE(disk_->contents(data_path)->substr(2 * block_size) == pages);
}

TEST_F(Rearranging, PiecesOfLargeValuesDoNotCountAsLeaves) {
  Database database = open();
  ASSERT_OK(put(database, 0, 10, 300'000));
  for (int i = 0; i < 7; ++i) {
    for (int key = 10 + i; key < 1500; key += 7) ASSERT_OK(put(database, key, 1, 300));
  }
  const TreeShape shape = must(database.stats()).trees.at(0).shape;
  ASSERT_GT(shape.leaves_out_of_order, 0U);
  // The catalog and the tree's empty change buffer have one leaf each.
  const auto all_leaves = static_cast<double>(shape.leaves + 2);
  EXPECT_DOUBLE_EQ(must(database.linearize()).before.out_of_order,
                   static_cast<double>(shape.leaves_out_of_order) / all_leaves);
}

TEST_F(Rearranging, AReaderThatStaysEndsItAndIsCounted) {
  Database writer = open();
  stock(writer, 3000);
  ASSERT_OK(writer.checkpoint());
  Database reader = open(OpenMode::read_only);
  const Contents snapshot = must(read_contents(reader));
  const std::uint64_t full = size_of(data_path);
  thin_out(writer, 3000, 10);
  ASSERT_OK(writer.wait_for_reclaim());
  EXPECT_FALSE(must(writer.defragment({.patience = {}})).finished);

  const std::uint64_t pinned = must(writer.stats()).pinned_bytes;
  EXPECT_GT(pinned, full / 2);
  EXPECT_EQ(must(open(OpenMode::read_only).stats()).pinned_bytes, pinned);
  ASSERT_OK(writer.close());
  writer = open();
  EXPECT_EQ(must(writer.stats()).pinned_bytes, pinned);
  stock(writer, 100, 3000);
  ASSERT_OK(writer.checkpoint());
  ASSERT_OK(holds(reader, snapshot));

  // One that leaves in time is waited for.
  const auto move_on = [&](std::uint64_t, std::uint64_t) { return reader.refresh(); };
  const RearrangeReport report = must(writer.defragment({.on_progress = move_on}));
  EXPECT_TRUE(report.finished);
  EXPECT_LT(report.after.file_bytes, full / 3);
  EXPECT_EQ(must(writer.stats()).pinned_bytes, 0U);
}

TEST_F(Rearranging, ProgressRisesAndCanCancel) {
  const Contents expected = make_sparse_file(3000, 3);
  Database database = open();
  std::uint64_t last = 0;
  const auto watch = [&](std::uint64_t done, std::uint64_t total) -> Status {
    EXPECT_GE(done, std::exchange(last, done));
    EXPECT_ERROR(database.linearize(), ErrorCode::busy);
    return done < total * 3 / 4 ? Status() : fail(ErrorCode::closed, "enough");
  };
  EXPECT_ERROR(database.defragment({.spare_bytes = 1, .on_progress = watch}), ErrorCode::closed,
               "enough");
  ASSERT_OK(holds(database, expected));
  const RearrangeReport report = must(database.defragment());
  EXPECT_LT(report.after.free_bytes, report.after.file_bytes / 20);
}

TEST_F(Rearranging, AnExceptionFromProgressLeavesTheWholeFileInUse) {
  make_sparse_file(1000, 1);
  Database database = open();
  const std::uint64_t before = size_of(data_path);
  const auto once_grown = [&](std::uint64_t, std::uint64_t) {
    if (size_of(data_path) > before * 11 / 10) throw std::runtime_error("enough");
    return Status();
  };
  EXPECT_THROW(std::ignore = database.linearize({.on_progress = once_grown}), std::runtime_error);
  ASSERT_OK(database.checkpoint());
  const std::uint64_t grown = size_of(data_path);
  ASSERT_OK(put(database, 5000, 300, 1000));
  ASSERT_OK(database.checkpoint());
  EXPECT_LE(size_of(data_path), grown);
}

TEST_F(Rearranging, MakesDoWithLessRoomOnANearlyFullDisk) {
  const Contents expected = make_sparse_file(6000, 1);
  Database database = open();
  ASSERT_OK(database.defragment());
  disk_->set_capacity(size_of(data_path) + size_of(log_path) + (size_of(data_path) * 6 / 10));
  EXPECT_EQ(must(database.linearize()).after.out_of_order, 0);
  EXPECT_OK(holds(database, expected));
}

TEST_F(Rearranging, MakesDoUnderAQuotaThatTheDiskDoesNotShow) {
  const Contents expected = make_sparse_file(3000, 1);
  Database database = open();
  ASSERT_OK(database.defragment());
  disk_->set_quota(size_of(data_path) + size_of(log_path) + (size_of(data_path) * 6 / 10));
  EXPECT_EQ(must(database.linearize()).after.out_of_order, 0);
  EXPECT_OK(holds(database, expected));
}

TEST_F(Rearranging, BothFinishInWhatRoomTheDiskHas) {
  const Contents expected = make_sparse_file(9000, 1);
  const std::string dense = *disk_->contents(data_path);
  for (const auto job : {&Database::defragment, &Database::linearize}) {
    for (const std::uint64_t room : {dense.size() / 3, dense.size() / 2}) {
      disk_ = std::make_shared<SimulatedDisk>(1);
      disk_->set_contents(data_path, dense);
      options_.cache_bytes = 16 << 20;
      Database database = open();
      ASSERT_OK(put(database, 1, 1, 300));  // As it was; the log takes the room that it needs.
      disk_->set_capacity(size_of(data_path) + size_of(log_path) + room);
      ASSERT_OK((database.*job)({}));
      EXPECT_OK(holds(database, expected));
    }
  }
}

TEST_F(Rearranging, ACancelledMoveOfPagesGivesBackItsSpareRoom) {
  const Contents expected = make_sparse_file(3000, 1);
  const std::uint64_t before = size_of(data_path);
  const auto once_grown = [&](std::uint64_t, std::uint64_t) {
    return size_of(data_path) < before * 11 / 10 ? Status() : fail(ErrorCode::closed, "enough");
  };
  EXPECT_ERROR(open().linearize({.spare_bytes = before, .on_progress = once_grown}),
               ErrorCode::closed);
  EXPECT_LT(size_of(data_path), before * 21 / 20);
  EXPECT_OK(opens_with(expected));
}

TEST_F(Rearranging, DefragmentTurnsHolesIntoRoomFirst) {
  options_.cache_bytes = 16 << 20;
  Database database = open();
  const Tree early = must(database.create_tree("early"));
  ASSERT_OK(database.transact([&](Transaction& txn) -> Status {
    TRY(txn.create_tree("t"));
    for (int i = 0; i < 6000; ++i)
      TRY(early.put(txn, key_of(i), sample_text(static_cast<std::uint64_t>(i), 1000)));
    return {};
  }));
  ASSERT_OK(database.checkpoint());
  for (int i = 0; i < 7; ++i) {
    for (int key = i; key < 3000; key += 7) ASSERT_OK(put(database, key));
  }
  ASSERT_OK(database.checkpoint());
  ASSERT_OK(database.transact([](Transaction& txn) { return txn.drop("early"); }));
  ASSERT_OK(database.wait_for_reclaim());
  const Contents expected = must(read_contents(database));
  ASSERT_OK(database.checkpoint());

  disk_->set_capacity(size_of(data_path) + size_of(log_path));
  const RearrangeReport report = must(database.defragment());
  EXPECT_LT(report.after.file_bytes, report.before.file_bytes / 2);
  EXPECT_OK(holds(database, expected));
}

TEST_F(Rearranging, ASecondRunInSmallStepsChangesNothing) {
  for (const auto job : {&Database::defragment, &Database::linearize}) {
    disk_ = std::make_shared<SimulatedDisk>(1);
    make_sparse_file(4000, 2);
    ASSERT_OK((open().*job)({.spare_bytes = 1}));
    const std::string pages = disk_->contents(data_path)->substr(2 * block_size);
    ASSERT_OK((open().*job)({.spare_bytes = 1}));
    EXPECT_TRUE(disk_->contents(data_path)->substr(2 * block_size) == pages);
  }
}

TEST_F(Rearranging, ABusyWriterDoesNotCostACheckpointForEachStep) {
  bool busy = false;
  int checkpoints = 0;
  std::optional<Database> database;
  const auto dirty_many_pages = [&] {
    if (!busy) return;
    ++checkpoints;
    for (int i = 0; i < 3000; i += 30) must(put(*database, i, 1, 300));
  };
  database = must(engine::Handles::open({disk_, false, 4, {}, dirty_many_pages}, data_path, {}));
  ASSERT_OK(put(*database, 0, 20000, 300));
  busy = true;
  int in_first_half = 0;
  const auto watch = [&](std::uint64_t done, std::uint64_t total) {
    if (done < total / 2) in_first_half = checkpoints;
    return Status();
  };
  ASSERT_OK(database->checkpoint());
  ASSERT_OK(database->defragment({.spare_bytes = 3 << 20, .on_progress = watch}));
  busy = false;
  EXPECT_LE(in_first_half, 4);
}

TEST_F(Rearranging, APageThatMovesAsItIsReadIsReadAgain) {
  make_sparse_file(3000, 1);
  Database database = open();
  buffer::PageStore& store = engine::Handles::engine(database).storage().store();
  const buffer::StoredPage page = store.pages_within(buffer::all_blocks).at(20);
  bool moved = false;
  disk_->set_hook([&](Call call, const auto&) {
    if (call == Call::read && !std::exchange(moved, true)) must(database.linearize());
  });
  EXPECT_OK(store.read({&page.id, 1}, [](std::size_t, std::string_view) { return Status(); }));
  disk_->set_hook({});
  EXPECT_NE(store.extent(page.id).offset, page.extent.offset);
}

TEST_F(Rearranging, NoFaultChangesARowOrLeavesAFile) {
  const Contents expected = make_sparse_file(300, 3);
  const auto work = [&]() -> Status {
    Database database = TRY(try_open());
    TRY(database.defragment({.spare_bytes = 1}));
    TRY(database.linearize({.spare_bytes = 1}));
    return database.close();
  };
  sweep_faults(work, [&](bool) {
    EXPECT_OK(opens_with(expected));
    EXPECT_THAT(disk_->file_names(), testing::ElementsAre(data_path));
  });
}

}  // namespace
}  // namespace espalier::crashtest
