// A database that fills its disk: every call ends, nothing is lost, and there is a way out.
#include <numeric>
#include <random>

#include "tests/support/crash_fixture.h"

namespace espalier::crashtest {
namespace {

constexpr std::uint64_t disk_bytes = 3 << 20;
constexpr std::uint64_t unlimited = std::uint64_t{1} << 40;
constexpr int keys_per_commit = 10;

enum class Limit : std::uint8_t { capacity, quota, file_size };

class FillingDisk : public CrashTest {
 protected:
  /// Bytes that do not compress.
  std::string noise(std::size_t size) {
    std::string bytes(size, '\0');
    for (char& byte : bytes) byte = static_cast<char>(random_());
    return bytes;
  }

  Status add_keys(Database& database, int count = keys_per_commit) {
    TRY(database.transact([&](Transaction& txn) -> Status {
      const Tree tree = TRY(txn.open_tree("t"));
      for (int i = keys_; i < keys_ + count; ++i) TRY(tree.put(txn, key_of(i), noise(900)));
      return {};
    }));
    keys_ += count;
    return {};
  }

  Database open_with_keys(int count) {
    Database database = open();
    must(database.create_tree("t"));
    while (keys_ < count) must(add_keys(database, 100));
    return database;
  }

  /// Its trees are named by key_of(), and its log cannot grow beyond a header and `segments`.
  Database open_with_short_log(int trees, std::uint64_t segments) {
    Database database = open();
    for (int i = 0; i < trees; ++i) must(database.create_tree(key_of(i)));
    must(database.close());
    disk_->set_file_size_limit((1 + (segments * log_segment_blocks_)) * block_size);
    return open();
  }
  static Status drop_tree(Database& database, int number) {
    return database.transact([&](Transaction& txn) { return txn.drop(key_of(number)); });
  }
  Status is_empty_after_power_cut(Database database) {
    cut_power(std::move(database));
    disk_->set_file_size_limit(unlimited);
    return opens_with({});
  }

  void fill(Database& database) {
    Status status;
    while (status) status = add_keys(database);
    EXPECT_ERROR(status, ErrorCode::disk_full, "erase, truncate or drop");
  }

  static Status erase_keys(Database& database, std::span<const int> numbers) {
    for (; !numbers.empty(); numbers = numbers.subspan(std::min<std::size_t>(20, numbers.size()))) {
      TRY(database.transact([&](Transaction& txn) -> Status {
        const Tree tree = TRY(txn.open_tree("t"));
        for (const int i : numbers.first(std::min<std::size_t>(20, numbers.size()))) {
          if (!TRY(tree.erase(txn, key_of(i)))) return fail(ErrorCode::not_found, "key {}", i);
        }
        return {};
      }));
    }
    return {};
  }

  /// Leaves the disk no free space, as another program would.
  void take_all_free_space() { disk_->set_capacity(disk_->used_bytes()); }

  std::mt19937 random_{1};
  int keys_ = 0;
};

class FilledByItself : public FillingDisk,
                       public testing::WithParamInterface<std::tuple<Limit, std::uint64_t>> {
 protected:
  Database open_and_fill() {
    const auto [limit, cache_bytes] = GetParam();
    options_.cache_bytes = cache_bytes;
    options_.growth_bytes = 256 << 10;
    if (limit == Limit::capacity) disk_->set_capacity(disk_bytes);
    if (limit == Limit::quota) disk_->set_quota(disk_bytes);
    if (limit == Limit::file_size) disk_->set_file_size_limit(disk_bytes);
    Database database = open_with_keys(0);
    fill(database);
    EXPECT_GT(keys_ * 900U, disk_bytes * 6 / 10) << "most of the disk is for data";
    return database;
  }

  /// The database takes a good part of the disk's worth again, and a crash loses none of it.
  void expect_room_again(Database database) {
    const int before = keys_;
    fill(database);
    EXPECT_GT((keys_ - before) * 900U, disk_bytes / 5);
    const Contents expected = must(read_contents(database));
    cut_power(std::move(database));
    EXPECT_OK(opens_with(expected));
  }
};

TEST_P(FilledByItself, TruncatingMakesRoom) {
  Database database = open_and_fill();
  ASSERT_OK(database.transact([](Transaction& txn) { return txn.truncate("t"); }));
  EXPECT_OK(add_keys(database, 300)) << "a transaction that needs a larger log";
  expect_room_again(std::move(database));
}

TEST_P(FilledByItself, ErasingTheOldestKeysMakesRoom) {
  Database database = open_and_fill();
  std::vector<int> oldest(static_cast<std::size_t>(keys_ / 2));
  std::iota(oldest.begin(), oldest.end(), 0);
  ASSERT_OK(erase_keys(database, oldest));
  expect_room_again(std::move(database));
}

TEST_P(FilledByItself, ErasingScatteredKeysAndDefragmentingMakesRoom) {
  Database database = open_and_fill();
  std::vector<int> numbers(static_cast<std::size_t>(keys_));
  std::iota(numbers.begin(), numbers.end(), 0);
  std::ranges::shuffle(numbers, random_);
  ASSERT_OK(erase_keys(database, std::span(numbers).first(numbers.size() / 2)));
  const RearrangeReport report = must(database.defragment());
  EXPECT_LT(report.after.file_bytes, disk_bytes * 6 / 10);
  expect_room_again(std::move(database));
}

INSTANTIATE_TEST_SUITE_P(Limits, FilledByItself,
                         testing::Values(std::tuple(Limit::capacity, limits::min_cache_bytes),
                                         std::tuple(Limit::quota, 64 << 20),
                                         std::tuple(Limit::file_size, 2 << 20)));

TEST_F(FillingDisk, ATableWithAnIndexAndADictionaryIsErasedOrDropped) {
  disk_->set_capacity(disk_bytes);
  Database database = open();
  const Table table =
      must(database.create_table("rows", {{"token", Type::text, Storage::dictionary}}));
  must(database.transact(
      [&](Transaction& txn) { return table.create_index(txn, {"i", {"token"}}); }));
  RowId last = 0;
  const auto fill_table = [&] {
    const RowId before = last;
    const auto insert = [&](Transaction& txn) -> Status {
      for (int i = 0; i < keys_per_commit; ++i) last = TRY(table.insert(txn, {noise(200)}));
      return {};
    };
    while (database.transact(insert)) {
    }
    return last - before;
  };
  const RowId rows = fill_table();
  for (RowId first = 1; first < rows / 2; first += 50) {
    ASSERT_OK(database.transact([&](Transaction& txn) -> Status {
      TRY(table.erase_range(txn, {first, first + 49}));
      return {};
    })) << first;
  }
  EXPECT_GT(fill_table(), rows / 5);
  ASSERT_OK(database.transact([](Transaction& txn) { return txn.drop("rows"); }));
  must(database.create_tree("t"));
  EXPECT_OK(add_keys(database, 300));
  EXPECT_OK(require_sound(database));
}

/// A disk that fills while a truncated tree still waits to be freed, which nobody has noticed.
class UnfreedGarbage : public FillingDisk {
 protected:
  UnfreedGarbage() {
    must(database_.close());  // The next log is small, and so has no room to give.
    database_ = open();
    must(database_.transact([](Transaction& txn) { return txn.truncate("t"); }));
    disk_->set_capacity(disk_->used_bytes() + (512 << 10));
    EXPECT_FALSE(engine::Handles::engine(database_).storage().reserve().is_tight());
    EXPECT_GT(database_.health().orphan_pages, 0U);
  }

  Database database_ = open_with_keys(4000);
  const Tree tree_ = must(database_.open_tree("t"));
};

TEST_F(UnfreedGarbage, IsCollectedByTheWriteThatIsRefused) {
  constexpr int keys = 1000;
  Transaction txn = database_.begin();
  must(tree_.put(txn, key_of(0), "first"));
  EXPECT_GT(database_.health().orphan_pages, 0U) << "a write that has room collects nothing";
  for (int i = 1; i < keys; ++i) ASSERT_OK(tree_.put(txn, key_of(i), noise(900))) << i;
  EXPECT_EQ(database_.health().orphan_pages, 0U);
  ASSERT_OK(std::move(txn).commit());
  const Contents expected = must(read_contents(database_));
  EXPECT_GE(expected.size(), keys);
  cut_power(std::move(database_));
  EXPECT_OK(opens_with(expected));
}

TEST_F(UnfreedGarbage, NeverMakesABulkLoadStartAgainOnWhatIsLeftOfItsSource) {
  int given = 0;
  std::string key;
  std::string value;
  const auto source = [&]() -> Result<std::optional<KeyValue>> {
    if (given == 2000) return std::nullopt;
    key = key_of(given++);
    value = noise(900);
    return KeyValue{key, value};
  };
  Transaction txn = database_.begin();
  EXPECT_ERROR(tree_.bulk_load(txn, source), ErrorCode::disk_full);
  EXPECT_GT(given, 0);
  given = 0;
  EXPECT_EQ(must(tree_.bulk_load(txn, source)), 2000U) << "this one collects before it starts";
}

TEST_F(FillingDisk, ATransactionThatFillsTheDiskRollsBack) {
  Database database = open_with_keys(1500);
  const Contents expected = must(read_contents(database));
  disk_->set_capacity(disk_->used_bytes() + disk_bytes);
  Transaction txn = database.begin();
  const Tree tree = must(txn.open_tree("t"));
  Status status;
  // Short values in place of long ones, whose room others then take: the rollback needs it back.
  for (int i = 0; i < 500; ++i) must(tree.put(txn, key_of(3 * i), "short"));
  while (status) status = tree.put(txn, noise(12), noise(900));
  EXPECT_ERROR(status, ErrorCode::disk_full);
  EXPECT_EQ(must(tree.get(txn, key_of(0))), "short");
  take_all_free_space();
  ASSERT_OK(std::move(txn).rollback());
  EXPECT_OK(holds(database, expected));
  EXPECT_OK(database.close());
}

TEST_F(FillingDisk, RollbackAndReadsGoOnWhenNoPageCanBeWritten) {
  Database database = open_with_keys(1500);
  const Contents expected = must(read_contents(database));
  Transaction txn = database.begin();
  const Tree tree = must(txn.open_tree("t"));
  for (int i = 0; i < keys_; i += 7) must(tree.put(txn, key_of(i), "changed"));
  // As on a file system that copies on write, where space that was set aside is no guarantee.
  disk_->set_hook([&](Call call, const std::filesystem::path& path) {
    if (call == Call::write && path == data_path) disk_->inject({.fault = Fault::disk_full});
  });
  ASSERT_OK(std::move(txn).rollback());
  EXPECT_GT(engine::Handles::engine(database).storage().store().held_pages(), 0U);
  EXPECT_OK(require_equal(must(read_contents(database)), expected));
  EXPECT_ERROR(add_keys(database), ErrorCode::disk_full);
  EXPECT_ERROR(database.checkpoint(), ErrorCode::disk_full);

  disk_->set_hook({});
  ASSERT_OK(add_keys(database));
  ASSERT_OK(database.checkpoint());
  const Contents later = must(read_contents(database));
  EXPECT_EQ(later.size(), expected.size() + keys_per_commit);
  cut_power(std::move(database));
  EXPECT_OK(opens_with(later));
}

TEST_F(FillingDisk, WritingResumesOnceAReaderLetsGoOfOldPages) {
  disk_->set_capacity(disk_bytes);
  Database database = open_with_keys(0);
  fill(database);
  std::optional<Database> reader = open(OpenMode::read_only);
  ASSERT_OK(database.transact([](Transaction& txn) { return txn.truncate("t"); }));
  EXPECT_ERROR(add_keys(database, 300), ErrorCode::disk_full, "open readers");
  reader.reset();
  EXPECT_OK(add_keys(database, 300));
}

TEST_F(FillingDisk, RecoveryUndoesMoreThanTheDiskHasRoomFor) {
  Database database = open_with_keys(2500);
  const Contents expected = must(read_contents(database));
  must(database.close());
  database = open();
  Transaction txn = database.begin();
  const Tree tree = must(txn.open_tree("t"));
  for (int i = 0; i < keys_; i += 8) must(tree.put(txn, key_of(i), noise(900)));
  must(database.defragment());  // Every page has an uncommitted change, and there are no holes.
  const std::string data = disk_->contents(data_path).value();
  const std::string log = disk_->contents(log_path).value();
  must(std::move(txn).rollback());
  must(database.close());

  // The power fails at every third sync in turn, until the recovery gets through.
  bool recovered = false;
  for (std::uint64_t syncs = 2; !recovered && !HasFailure(); syncs += 3) {
    disk_ = std::make_shared<SimulatedDisk>(syncs);
    disk_->set_contents(data_path, data);
    disk_->set_contents(log_path, log);
    disk_->set_capacity(data.size() + log.size() + (data.size() / 3));
    disk_->inject({.fault = Fault::power_cut, .after = syncs, .only = Call::sync});
    recovered = try_open().has_value();
    EXPECT_TRUE(recovered || disk_->crashed());
    disk_->restart();
    EXPECT_OK(opens_with(expected));
  }
}

TEST_F(FillingDisk, AnotherProgramThatTakesAllRoomDoesNotGetTheReserve) {
  Database database = open_with_keys(2000);
  // It takes whatever is free before each of our calls, so it wins every race.
  std::uint64_t capacity = unlimited;
  disk_->set_hook([&](Call /*call*/, const std::filesystem::path& /*path*/) {
    capacity = std::min(capacity, disk_->used_bytes());
    disk_->set_capacity(capacity);
  });
  fill(database);
  std::vector<int> oldest(500);
  std::iota(oldest.begin(), oldest.end(), 0);
  ASSERT_OK(erase_keys(database, oldest));
  ASSERT_OK(database.defragment());
  ASSERT_OK(database.transact([](Transaction& txn) { return txn.truncate("t"); }));
  EXPECT_OK(database.close());
  disk_->set_hook({});
}

TEST_F(FillingDisk, EveryOpenWriterHasRoomInTheLogForItsNextRecord) {
  Database database = open_with_keys(100);
  const Tree tree = must(database.open_tree("t"));
  std::vector<Transaction> writers;
  writers.reserve(100);
  for (int i = 0; i < 100; ++i)
    must(tree.put(writers.emplace_back(database.begin()), key_of(i), ""));
  // All may have been admitted already, and each may replace 8,000 bytes, with an undo to match.
  EXPECT_TRUE(engine::Handles::engine(database).storage().log()->has_room(90 * 24'000));
}

// Each commit takes one block, so some of the checkpoints fall at the very end of a segment.
TEST_F(FillingDisk, DropsGoOnWhenTheLogCannotGrow) {
  constexpr int trees = 10;
  Database database = open_with_short_log(trees, 9);  // No log can have fewer.
  for (int i = 0; i < trees; ++i) ASSERT_OK(drop_tree(database, i)) << i;
  EXPECT_OK(is_empty_after_power_cut(std::move(database)));
}

TEST_F(FillingDisk, DropsResumeOnceNoReaderReplaysAFullLog) {
  constexpr int trees = 80;
  log_segment_blocks_ = 32;  // The log then fills in the middle of a segment.
  Database database = open_with_short_log(trees, 4);
  const auto reader = must(disk_->open(data_path, {}));
  int dropped = 0;
  ASSERT_TRUE(must(reader->try_lock(buffer::lock_byte::log, RangeLock::shared)));
  Status status;
  while (dropped < trees && (status = drop_tree(database, dropped))) ++dropped;
  EXPECT_ERROR(status, ErrorCode::disk_full, "make room");
  // These can free nothing. The second is at the very tail, past the padding of the first.
  for (int i = 0; i < 2; ++i) ASSERT_OK(database.checkpoint());

  ASSERT_OK(reader->unlock(buffer::lock_byte::log));
  for (; dropped < trees; ++dropped) ASSERT_OK(drop_tree(database, dropped)) << dropped;
  EXPECT_OK(is_empty_after_power_cut(std::move(database)));
}

TEST_F(FillingDisk, WritesResumeOnceNoReaderReplaysALogThatFilledTheDisk) {
  disk_->set_capacity(disk_bytes);
  Database database = open_with_keys(500);
  const auto reader = must(disk_->open(data_path, {}));
  ASSERT_TRUE(must(reader->try_lock(buffer::lock_byte::log, RangeLock::shared)));
  Status status;
  while (status) status = put(database, 0);
  EXPECT_ERROR(status, ErrorCode::disk_full, "make room");
  // Drops may borrow the data file's reserve for the log, so that the data file is short too.
  for (bool admitted = true; admitted;) {
    Transaction rolled_back = database.begin();
    admitted = rolled_back.drop("t").has_value();
  }
  for (int i = 0; i < 2; ++i) ASSERT_OK(database.checkpoint());

  ASSERT_OK(reader->unlock(buffer::lock_byte::log));
  EXPECT_OK(put(database, 0));
}

TEST_F(FillingDisk, TheReserveOutlastsClosingOnlyOnAFullDisk) {
  disk_->set_capacity(disk_bytes);
  Database database = open_with_keys(0);
  fill(database);
  ASSERT_OK(database.close());
  take_all_free_space();

  database = open();
  ASSERT_OK(database.transact([](Transaction& txn) { return txn.truncate("t"); }));
  ASSERT_OK(add_keys(database, 200));
  disk_->set_capacity(unlimited);
  ASSERT_OK(database.close());
  EXPECT_EQ(disk_->used_bytes(), disk_->contents(data_path)->size());
}

}  // namespace
}  // namespace espalier::crashtest
