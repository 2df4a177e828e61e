// Trained zstd dictionaries, from their adoption to the release of their space.
#include <thread>

#include "engine/copy/copier.h"
#include "tests/support/shop.h"

namespace espalier::crashtest {
namespace {

using buffer::SavedZstdDictionaries;
using testing::Contains;
using testing::HasSubstr;

class ZstdDictionaries : public ShopTest {
 protected:
  ZstdDictionaries() { options_.cache_bytes = 16 << 20; }

  /// Words from a vocabulary that is larger than a page. Four such values fill a leaf.
  static std::string prose(int number, std::uint64_t vocabulary) {
    Dice dice(static_cast<std::uint64_t>(number));
    std::string text;
    while (text.size() < 3980) text += sample_text(dice.below(vocabulary), 13);
    return text;
  }
  /// Commits `count` more values to the tree "t", and writes them out.
  Status write(Database& database, int count, std::uint64_t vocabulary = 1500) {
    TRY(database.transact([&](Transaction& txn) -> Status {
      const Tree tree = TRY(next_ == 0 ? txn.create_tree("t") : txn.open_tree("t"));
      for (int i = next_; i < next_ + count; ++i)
        TRY(tree.put(txn, key_of(i), prose(i, vocabulary)));
      return {};
    }));
    next_ += count;
    return database.checkpoint();
  }
  /// Writes enough that the next write holds a trial.
  Database open_before_trial(std::uint64_t vocabulary = 1500) {
    Database database = open();
    must(write(database, 540, vocabulary));
    EXPECT_TRUE(chunks(database).empty());
    return database;
  }
  Database open_with_dictionary() {
    Database database = open_before_trial();
    must(write(database, 400));
    EXPECT_EQ(chunks(database).size(), SavedZstdDictionaries::extents_per_dictionary);
    expected_ = must(read_contents(database));
    return database;
  }

  /// The work runs once, on another thread, in the middle of the next checkpoint.
  Database open_with_intrusion(std::function<void()> work) {
    const auto intrude = [this] {
      if (intrusion_) std::thread(std::exchange(intrusion_, nullptr)).join();
    };
    Database database =
        must(engine::Handles::open({disk_, false, 4, {}, intrude}, data_path, options_));
    intrusion_ = std::move(work);
    return database;
  }

  static buffer::PageStore& store_of(Database& database) {
    return engine::Handles::engine(database).storage().store();
  }
  static std::vector<buffer::Extent> chunks(Database& database) {
    return store_of(database).zstd_dictionaries().extents();
  }
  std::uint64_t bytes_to_write(Database& database, int count, std::uint64_t vocabulary = 1500) {
    const std::uint64_t before = store_of(database).bytes_written();
    must(write(database, count, vocabulary));
    return store_of(database).bytes_written() - before;
  }
  /// Closes the database, and damages these chunks of its dictionary.
  void close_and_damage(Database database, std::initializer_list<std::size_t> positions) {
    must(database.close());
    database = open(OpenMode::read_only);
    const std::vector<buffer::Extent> extents = chunks(database);
    must(database.close());
    std::string file = *disk_->contents(data_path);
    for (const std::size_t position : positions) file[extents.at(position).offset + 99] ^= 1;
    disk_->set_contents(data_path, file);
  }

  int next_ = 0;
  std::function<void()> intrusion_;
  Contents expected_;
};

TEST_F(ZstdDictionaries, OneThatPaysIsUsedAlsoAfterReopening) {
  Database database = open();
  const std::uint64_t without = bytes_to_write(database, 400) / 4;
  must(write(database, 140));
  EXPECT_LT(bytes_to_write(database, 400) / 4, without * 3 / 4);
  expected_ = must(read_contents(database));
  cut_power(std::move(database));
  database = open();
  EXPECT_OK(holds(database, expected_));
  EXPECT_LT(bytes_to_write(database, 100), without * 3 / 4);
}

TEST_F(ZstdDictionaries, NoneIsAdoptedForTextThatDoesNotRecur) {
  constexpr std::uint64_t endless = std::uint64_t{1} << 40;
  Database database = open_before_trial(endless);
  must(write(database, 400, endless));
  EXPECT_TRUE(chunks(database).empty());
}

TEST_F(ZstdDictionaries, NoneIsAdoptedUntilABatchRepaysIt) {
  Database database = open_before_trial();
  must(write(database, 20));
  EXPECT_TRUE(chunks(database).empty());
  must(write(database, 400));
  EXPECT_FALSE(chunks(database).empty());
}

TEST_F(ZstdDictionaries, AFileOfFormat1GetsNone) {
  must(must(engine::Handles::open(
                {.files = disk_, .background_threads = false, .new_file_format = 1}, data_path,
                options_))
           .close());
  Database database = open_before_trial();
  must(write(database, 400));
  EXPECT_TRUE(chunks(database).empty());
}

TEST_F(ZstdDictionaries, OneGoesWithItsLastImageButStaysForAReader) {
  Database database = open_with_dictionary();
  Database reader = open(OpenMode::read_only);
  must(database.transact([](Transaction& txn) { return txn.drop("t"); }));
  must(database.wait_for_reclaim());
  must(database.checkpoint());
  EXPECT_TRUE(chunks(database).empty());
  next_ = 0;
  must(write(database, 300));
  EXPECT_OK(require_sound(database));
  EXPECT_OK(holds(reader, expected_));
}

TEST_F(ZstdDictionaries, OneStaysForTheCheckpointDuringWhichItsLastImageGoes) {
  must(open_with_dictionary().close());
  Database database = open_with_intrusion([&] {
    must(database.transact([](Transaction& txn) { return txn.drop("t"); }));
    must(database.wait_for_reclaim());
  });
  must(database.checkpoint());
  EXPECT_FALSE(chunks(database).empty());
  must(database.checkpoint());
  EXPECT_TRUE(chunks(database).empty());
}

TEST_F(ZstdDictionaries, OneStaysForImagesThatWaitInMemory) {
  must(open_with_dictionary().close());
  const auto write_back = [](Database& of) -> buffer::WriteBack& {
    return engine::Handles::engine(of).storage().tree_store().pool().write_back();
  };
  Database database = open_with_intrusion([&] {
    must(put(database, 0, 8));
    disk_->inject({Fault::disk_full, 0, Call::write});
    must(write_back(database).write_or_hold_some());
  });
  must(database.transact([](Transaction& txn) { return txn.drop("t"); }));
  must(database.wait_for_reclaim());
  while (write_back(database).dirty_pages() > 0) must(write_back(database).write_some());
  must(database.checkpoint());
  EXPECT_EQ(disk_->faults_struck(), 1U);
  EXPECT_FALSE(chunks(database).empty());
  EXPECT_OK(require_sound(database));
}

TEST_F(ZstdDictionaries, OneFollowsAMoveAndARearrangement) {
  Database database = open_with_dictionary();
  must(database.move_to("/folder/moved"));
  must(database.linearize());
  must(database.checkpoint());
  must(database.close());
  database = must(try_open_at("/folder/moved"));
  must(database.checkpoint());
  EXPECT_OK(holds(database, expected_));
  EXPECT_LT(must(database.stats()).free_bytes, 32U << 10);
}

TEST_F(ZstdDictionaries, ARearrangementEndsIfThereIsNoRoomToMoveOne) {
  Database database = open_with_dictionary();
  // This takes the first leaf out of order, so that everything after it has to move.
  must(database.transact([](Transaction& txn) -> Status {
    const Tree tree = TRY(txn.open_tree("t"));
    return tree.put(txn, key_of(0), "short");
  }));
  expected_ = must(read_contents(database));
  must(database.close());
  const std::string file = *disk_->contents(data_path);

  int blocked = 0;
  for (std::uint64_t room = 128U << 10; room <= 256U << 10; room += 32U << 10) {
    SCOPED_TRACE(fmt::format("{} bytes of room", room));
    disk_ = std::make_shared<SimulatedDisk>(1);
    disk_->set_contents(data_path, file);
    disk_->set_file_size_limit(file.size() + room);
    database = open();
    int calls = 0;
    const auto limit_work = [&](std::uint64_t, std::uint64_t) {
      return ++calls < 1000 ? Status() : fail(ErrorCode::closed, "the work goes on for ever");
    };
    const auto done = database.linearize({.spare_bytes = 1, .on_progress = limit_work});
    if (!done) {
      EXPECT_ERROR(done, ErrorCode::disk_full);
      if (done.error().message().contains("zstd dictionary")) ++blocked;
    }
    EXPECT_OK(holds(database, expected_));
    must(database.close());
  }
  EXPECT_GT(blocked, 0);
}

TEST_F(ZstdDictionaries, DamageToOneCopyIsReportedAndRepaired) {
  close_and_damage(open_with_dictionary(), {0, 5});
  Database database = open(OpenMode::read_only);
  EXPECT_OK(require_equal(must(read_contents(database)), expected_));
  EXPECT_THAT(must(database.check()).problems,
              Contains(HasSubstr("chunk 1 of copy 1 of zstd dictionary 1")));
  must(database.close());
  database = open();
  must(write(database, 1));
  EXPECT_OK(require_sound(database));
}

TEST_F(ZstdDictionaries, WithBothCopiesLostASalvageKeepsThePagesThatNeedNone) {
  close_and_damage(open_with_dictionary(), {2, 6});
  EXPECT_ERROR(try_open(), ErrorCode::corrupt, "of zstd dictionary 1");
  const CopyReport report =
      must(engine::copy_files({disk_, false, 4}, data_path, "/folder/saved", {.salvage = true}));
  EXPECT_THAT(report.losses, Contains(HasSubstr("a zstd dictionary")));
  EXPECT_GE(report.entries, 530U);
  EXPECT_LT(report.entries, 940U);
}

TEST_F(ZstdDictionaries, AdoptionSurvivesAFaultAtEachCall) {
  for (const Fault fault : {Fault::power_cut, Fault::disk_full}) {
    for (std::uint64_t after = 0, struck = 1; struck > 0 && !HasFailure(); ++after) {
      SCOPED_TRACE(fmt::format("fault {} at write {}", static_cast<int>(fault), after));
      disk_ = std::make_shared<SimulatedDisk>(after);
      next_ = 0;
      Database database = open_before_trial();
      disk_->inject({fault, after, Call::write});
      std::ignore = write(database, 200);
      struck = disk_->faults_struck();
      if (!disk_->crashed()) disk_->power_cut();
      std::ignore = database.close();
      disk_->restart();

      database = open();
      EXPECT_OK(require_sound(database));
      Transaction txn = database.begin();
      EXPECT_EQ(must(must(txn.open_tree("t")).get(txn, key_of(next_ - 1))), prose(next_ - 1, 1500));
      EXPECT_TRUE(struck > 0 || !chunks(database).empty());
    }
  }
}

}  // namespace
}  // namespace espalier::crashtest
