// Key-value trees that are larger than the cache, so that puts go through their change buffers.
#include <gmock/gmock.h>

#include <future>
#include <random>
#include <ranges>

#include "btree/tree/split_merge.h"
#include "engine/transaction/buffer_drain.h"
#include "tests/support/test_database.h"

namespace espalier {
namespace {

class ChangeBuffer : public testing::Test {
 protected:
  /// The tree starts with the even keys below this.
  static constexpr std::size_t key_count = 16000;

  explicit ChangeBuffer(TestSetup setup = {{.cache_bytes = limits::min_cache_bytes}})
      : db_(std::move(setup)) {
    for (std::size_t i = 0; i < key_count; i += 2) model_[key(i)] = std::string(400, 'o');
    auto next = model_.begin();
    db_.commit([&](Transaction& txn) {
      must(tree_.bulk_load(txn, [&]() -> Result<std::optional<KeyValue>> {
        if (next == model_.end()) return std::nullopt;
        const auto& [name, value] = *next++;
        return KeyValue{name, value};
      }));
    });
    db_.reopen();
  }

  static std::string key(std::size_t number) { return fmt::format("k{:05}", number); }

  btree::ChangeBuffers& buffers() { return db_.engine().storage().tree_store().change_buffers(); }
  /// Returns the live entries of the buffer itself.
  Entries buffered() {
    btree::KeyCursor cursor({db_.engine().storage().tree_store(),
                             must(db_.engine().catalog().find("t"))->definition.change_buffer});
    Entries entries;
    while (must(cursor.next())) entries.emplace(cursor.key(), cursor.value());
    return entries;
  }
  void put_in_buffer(Transaction& txn, std::size_t number, const std::string& value) {
    must(tree_.put(txn, key(number), value));
    ASSERT_THAT(buffered(), testing::Contains(testing::Pair(key(number), value)));
    model_[key(number)] = value;
  }
  void commit_to_buffer(std::size_t number, const std::string& value) {
    db_.commit([&](Transaction& txn) { put_in_buffer(txn, number, value); });
  }
  void drain() { must(engine::drain_all(db_.engine())); }
  Entries contents(Transaction& txn) { return must(read_all(tree_.cursor(txn))); }
  Entries contents() {
    Transaction txn = db_.no_wait();
    return contents(txn);
  }

  TestDatabase db_;
  Tree tree_ = must(db_->create_tree("t"));
  Entries model_;
};

TEST_F(ChangeBuffer, ReadersWaitForItsWritersAndForNobodyFurtherOn) {
  Transaction writer = db_.no_wait();
  put_in_buffer(writer, 1003, "new");
  for (const Isolation level : {Isolation::read_committed, Isolation::serializable}) {
    Transaction reader = db_.no_wait(level);
    EXPECT_ERROR(tree_.get(reader, key(1003)), ErrorCode::lock_timeout);
    Cursor cursor = must(tree_.cursor(reader));
    ASSERT_TRUE(must(cursor.seek(key(1001))));
    EXPECT_ERROR(cursor.next(), ErrorCode::lock_timeout);
    EXPECT_EQ(cursor.key(), key(1002));
    EXPECT_EQ(cursor.value(), model_[key(1002)]);
    ASSERT_TRUE(must(cursor.seek(key(1004))));
    EXPECT_ERROR(cursor.prev(), ErrorCode::lock_timeout);
  }
  drain();
  EXPECT_EQ(buffered().size(), 1U);
}

TEST_F(ChangeBuffer, ACursorOnABufferedKeyDoesNotWaitForTheNextKeyOfTheTree) {
  commit_to_buffer(1003, "new");
  Transaction writer = db_.no_wait();
  must(tree_.erase(writer, key(1004)));
  Transaction reader = db_.no_wait();
  Cursor cursor = must(tree_.cursor(reader));
  ASSERT_TRUE(must(cursor.seek(key(1003))));
  EXPECT_EQ(cursor.value(), "new");
}

TEST_F(ChangeBuffer, LetsNoPhantomIntoASerializableScan) {
  commit_to_buffer(5001, "new");
  Transaction reader = db_.no_wait();
  const KeyRange range{key(4990), key(5010)};
  const Entries seen = must(read_all(tree_.cursor(reader, range)));
  EXPECT_EQ(seen.size(), 11U);
  Transaction writer = db_.no_wait(Isolation::read_uncommitted);
  must(read_all(tree_.cursor(writer, {key(6000), {}})));  // This evicts the leaf of the range.
  EXPECT_ERROR(tree_.put(writer, key(5003), "phantom"), ErrorCode::lock_timeout);
  EXPECT_OK(tree_.put(writer, key(3001), "elsewhere"));
  drain();
  EXPECT_EQ(buffered().size(), 1U);
  EXPECT_EQ(must(read_all(tree_.cursor(reader, range))), seen);
}

TEST_F(ChangeBuffer, AReaderThatWaitedForAnEraseThatRollsBackSeesTheBufferedValue) {
  commit_to_buffer(2000, "new");
  Transaction writer = db_.no_wait();
  EXPECT_TRUE(must(tree_.erase(writer, key(2000))));
  auto seen = std::async(std::launch::async, [&] {
    Transaction reader = db_->begin({.isolation = Isolation::read_committed});
    Cursor cursor = must(tree_.cursor(reader));
    must(cursor.seek(key(2000)));
    return std::string(cursor.value());
  });
  db_.await_waiters(1);
  must(std::move(writer).rollback());
  EXPECT_EQ(seen.get(), "new");
}

TEST_F(ChangeBuffer, AGetThatWaitedForABufferedPutSeesIt) {
  Transaction writer = db_.no_wait();
  must(tree_.put(writer, key(2000), std::string(2000, 'l')));  // It is too large for the buffer.
  auto seen = std::async(std::launch::async, [&] {
    Transaction reader = db_->begin({.isolation = Isolation::repeatable_read});
    return must(tree_.get(reader, key(2000)));
  });
  db_.await_waiters(1);
  Transaction evicter = db_.no_wait(Isolation::read_uncommitted);
  must(db_->checkpoint());
  for (std::size_t i = 0; i < 3 * key_count; i += 20) {
    must(tree_.get(evicter, key(3000 + (i % (key_count - 3000)))));
  }
  put_in_buffer(writer, 2000, "new");
  must(std::move(writer).commit());
  EXPECT_EQ(seen.get(), "new");
}

TEST_F(ChangeBuffer, AGetThatMustLookAgainKeepsAKeyThatLiesInItsOutput) {
  Transaction writer = db_.no_wait();
  must(tree_.get(writer, key(2000)));  // This caches the leaf, so that the put goes to the tree.
  must(tree_.put(writer, key(2000), key(4000)));
  auto seen = std::async(std::launch::async, [&] {
    Transaction reader = db_->begin({.isolation = Isolation::read_committed});
    std::string link = key(2000);
    EXPECT_TRUE(must(tree_.get(reader, link, link)));
    return link;
  });
  db_.await_waiters(1);
  commit_to_buffer(9001, "unrelated");
  must(std::move(writer).commit());
  EXPECT_EQ(seen.get(), key(4000));
}

TEST_F(ChangeBuffer, APurgeKeepsTheMarksThatALaterSnapshotNeeds) {
  commit_to_buffer(2000, "new");
  Transaction writer = db_.no_wait();
  must(tree_.erase(writer, key(2000)));
  must(btree::purge_leaf_of({db_.engine().storage().tree_store(),
                             must(db_.engine().catalog().find("t"))->definition.change_buffer},
                            key(2000)));
  Transaction snapshot = db_.no_wait(Isolation::snapshot);
  must(std::move(writer).commit());
  must(db_->wait_for_reclaim());
  EXPECT_EQ(must(tree_.get(snapshot, key(2000))), "new");
  EXPECT_TRUE(contents(snapshot) == model_);
}

TEST_F(ChangeBuffer, ASnapshotPassesOverManyLaterPutsAndIsNotChargedForIdleDrains) {
  commit_to_buffer(15001, "seen");
  const Entries then = model_;
  Transaction snapshot = db_.no_wait(Isolation::snapshot);
  buffers().set_eager(true);
  db_.commit([&](Transaction& txn) {
    for (std::size_t i = 0; i < 1000; ++i) must(tree_.put(txn, key(i), "later"));
  });
  must(db_->wait_for_reclaim());
  EXPECT_EQ(buffered().size(), 1001U);
  EXPECT_TRUE(contents(snapshot) == then);
  Cursor cursor = must(tree_.cursor(snapshot));
  for (const auto& [name, value] : then | std::views::reverse) {
    ASSERT_TRUE(must(cursor.prev()));
    ASSERT_EQ(cursor.key(), name);
  }
  EXPECT_FALSE(must(cursor.prev()));
}

TEST_F(ChangeBuffer, StaysWithinItsLimitInOneLargeTransactionAndAcrossOpens) {
  const auto scatter = [&](Transaction& txn, std::size_t first, std::size_t count) {
    for (std::size_t i = first; i < first + count; ++i) {
      const std::string name = key(i * 7919 % key_count);
      must(tree_.put(txn, name, model_[name] = std::string(900, 'n')));
    }
  };
  const auto most_entries = static_cast<std::size_t>(buffers().limit()) / 900;
  db_.commit([&](Transaction& txn) { scatter(txn, 0, 3 * most_entries); });
  EXPECT_GT(buffers().arrivals(), 2 * most_entries);
  for (std::size_t open = 3; open < 9; ++open) {
    EXPECT_LT(buffered().size(), most_entries * 3 / 2);
    db_.reopen();
    db_.commit([&](Transaction& txn) { scatter(txn, open * most_entries, most_entries / 2); });
  }
  EXPECT_TRUE(contents() == model_);
}

TEST_F(ChangeBuffer, GoesWithItsTreeAndComesBackWithIt) {
  commit_to_buffer(1, "new");
  Transaction txn = db_.no_wait();
  must(txn.truncate("t"));
  EXPECT_THAT(contents(txn), testing::IsEmpty());
  drain();
  must(std::move(txn).rollback());
  EXPECT_TRUE(contents() == model_);
  db_.commit([](Transaction& dropper) { must(dropper.drop("t")); });
  EXPECT_EQ(db_.reclaimed_pages(), 1U);
  EXPECT_THAT(buffers().undrained(), testing::IsEmpty());
}

class ChangeBufferFiles : public ChangeBuffer {
 protected:
  ChangeBufferFiles()
      : ChangeBuffer({.options = {.cache_bytes = limits::min_cache_bytes}, .real_files = true}) {}
};

TEST_F(ChangeBufferFiles, IsCountedCopiedAndDrainedByDefragment) {
  for (const std::size_t number : {0U, 3001U, 6000U, 99999U}) commit_to_buffer(number, "new");
  db_.reopen();
  EXPECT_EQ(must(db_->stats()).trees.at(0).shape.entries, model_.size());
  const TempFolder folder;
  must(copy_database(db_.engine().storage().path(), folder / "copy.esp"));
  Database copy = must(Database::open(folder / "copy.esp"));
  Transaction reader = copy.begin();
  EXPECT_TRUE(contents(reader) == model_);

  EXPECT_EQ(buffered().size(), 4U);
  must(db_->defragment());
  EXPECT_THAT(buffered(), testing::IsEmpty());
  EXPECT_TRUE(contents() == model_);
}

/// Runs random calls in one transaction at a time, and compares each result with a map.
class ChangeBufferModel : public ChangeBuffer, public testing::WithParamInterface<Isolation> {
 protected:
  std::size_t below(std::size_t limit) { return random_() % limit; }
  /// Half of the keys come from a few, so that buffered ones are met again.
  std::string any_key() { return key(below(2) == 0 ? below(key_count) : below(200) * 79); }
  std::string any_value() {
    return std::string(below(20) == 0 ? below(20000) : below(900), static_cast<char>(random_()));
  }

  void write(Transaction& txn) {
    const std::string name = any_key();
    if (below(5) == 0) {
      ASSERT_EQ(must(tree_.erase(txn, name)), model_.erase(name) == 1);
    } else if (below(5) > 0) {
      must(tree_.put(txn, name, model_[name] = any_value()));
    } else {
      const std::array<std::string, 4> names{any_key(), name, name + 'a', name + 'b'};
      const std::string value = any_value();
      std::vector<KeyValue> entries;
      entries.reserve(names.size());
      for (const std::string& each : names) entries.push_back({each, model_[each] = value});
      must(tree_.put_many(txn, entries));
    }
  }

  /// Moves a cursor to and fro, and calls `between` after each move.
  void walk(Transaction& txn, const Entries& expected, const std::function<void()>& between) {
    Cursor cursor = must(tree_.cursor(txn));
    std::string at = any_key();
    bool found = must(cursor.seek(at));
    auto entry = expected.lower_bound(at);
    bool forward = below(2) == 0;
    for (int step = 0; step < 60 && found; ++step) {
      ASSERT_NE(entry, expected.end());
      ASSERT_EQ(cursor.key(), entry->first);
      ASSERT_EQ(cursor.value(), entry->second);
      at = entry->first;
      between();
      if (below(30) == 0) forward = !forward;
      found = must(forward ? cursor.next() : cursor.prev());
      entry = forward ? expected.upper_bound(at) : expected.lower_bound(at);
      if (!forward) entry = entry == expected.begin() ? expected.end() : std::prev(entry);
    }
    EXPECT_EQ(found, entry != expected.end());
  }

  void read(Transaction& txn, const Entries& expected) {
    const std::string name = any_key();
    const auto entry = expected.find(name);
    ASSERT_EQ(must(tree_.get(txn, name)),
              entry == expected.end() ? std::nullopt : std::optional(entry->second));
  }

  void work_behind() {
    if (below(8) == 0) must(engine::drain_some(db_.engine()));
    if (below(4) == 0) must(db_.engine().reclaim_step());
  }

  void run_transaction() {
    Transaction txn = db_.no_wait(GetParam());
    const bool commits = below(4) > 0;
    Entries before = commits ? Entries() : model_;
    for (int call = 0; call < 40; ++call) {
      write(txn);
      if (below(4) == 0) read(txn, model_);
      work_behind();
    }
    walk(txn, model_, [&] {
      if (below(10) == 0) write(txn);
      if (below(10) == 0) work_behind();
    });
    must(commits ? std::move(txn).commit() : std::move(txn).rollback());
    if (!commits) model_ = std::move(before);
  }

  std::mt19937 random_{std::to_underlying(GetParam())};
};

TEST_P(ChangeBufferModel, AgreesWithAMapThroughDrainsRollbacksSnapshotsAndCrashes) {
  for (int round = 0; round < 3; ++round) {
    for (int i = 0; i < 4; ++i) run_transaction();
    {
      const Entries then = model_;
      Transaction snapshot = db_.no_wait(Isolation::snapshot);
      for (int i = 0; i < 4; ++i) {
        run_transaction();
        for (int j = 0; j < 20; ++j) read(snapshot, then);
        walk(snapshot, then, [&] { work_behind(); });
      }
      ASSERT_TRUE(contents(snapshot) == then);
    }
    EXPECT_GT(buffers().arrivals(), 100U);
    db_.cut_power_and_reopen();
  }
  EXPECT_TRUE(contents() == model_);
}

INSTANTIATE_TEST_SUITE_P(Levels, ChangeBufferModel,
                         testing::Values(Isolation::read_committed, Isolation::serializable));

class ChangeBufferThreads : public ChangeBuffer {
 protected:
  ChangeBufferThreads() : ChangeBuffer(under_pressure()) {}

  /// Gives two keys, which are far apart, the same new version.
  void write_pairs() {
    for (std::size_t version = 1; version <= 400; ++version) {
      const std::size_t pair = version * 7 % pairs;
      const std::string value = fmt::format("{:05}{:900}", version, "");
      must(db_->transact(
          [&](Transaction& txn) -> Status {
            TRY(tree_.put(txn, key(pair * spacing), value));
            return tree_.put(txn, key((pair + pairs) * spacing), value);
          },
          {.isolation = Isolation::read_committed, .durability = Durability::relaxed}, 100));
      versions_[pair] = version;
    }
  }

  void read_pair(std::size_t pair, Isolation level) {
    const std::size_t committed = versions_[pair];
    const auto work = [&](Transaction& txn) -> Status {
      Cursor cursor = TRY(tree_.cursor(txn));
      EXPECT_TRUE(TRY(cursor.seek(key(pair * spacing))));
      const std::string other = TRY(tree_.get(txn, key((pair + pairs) * spacing))).value_or("");
      EXPECT_GE(std::strtoul(std::string(cursor.value()).c_str(), nullptr, 10), committed);
      EXPECT_GE(std::strtoul(other.c_str(), nullptr, 10), committed);
      EXPECT_TRUE(level == Isolation::read_committed || cursor.value() == other);
      return {};
    };
    must(db_->transact(work, {.isolation = level}, 100));
  }

  static constexpr std::size_t pairs = 100;
  static constexpr std::size_t spacing = key_count / pairs / 2;
  std::array<std::atomic<std::size_t>, pairs> versions_{};
};

TEST_F(ChangeBufferThreads, ReadersAtEveryLevelSeeWhatIsCommittedBesideAWriterAndADrain) {
  std::atomic<bool> writing = true;
  on_threads(4, [&](int thread) {
    if (thread == 0) {
      write_pairs();
      writing = false;
    }
    constexpr std::array levels{Isolation::read_committed, Isolation::repeatable_read,
                                Isolation::serializable, Isolation::snapshot};
    for (std::size_t turn = 0; writing; ++turn) {
      if (thread == 1 && turn % 8 == 0) must(engine::drain_some(db_.engine()));
      read_pair(turn * static_cast<std::size_t>(2 * thread + 1) * 13 % pairs, levels[turn % 4]);
    }
  });
}

}  // namespace
}  // namespace espalier
