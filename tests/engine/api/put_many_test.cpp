#include <random>

#include "tests/support/test_database.h"

namespace espalier {
namespace {

using EntryList = std::vector<std::pair<std::string, std::string>>;

class PutMany : public testing::Test {
 protected:
  static EntryList ascending(int first, int count, std::size_t value_bytes = 10) {
    EntryList entries;
    for (int i = first; i < first + count; ++i) {
      entries.emplace_back(Key{i}, std::string(value_bytes, 'v'));
    }
    return entries;
  }

  /// Mostly ascending, with jumps, repeats, long prefixes, and values of every size.
  static EntryList varied(std::mt19937& random) {
    EntryList entries(random() % 600);
    std::string stem;
    std::uint64_t number = 0;
    const std::size_t usual_bytes = std::array{1, 30, 900}[random() % 3];
    for (auto& [key, value] : entries) {
      if (random() % 200 == 0) stem.assign(std::array{0, 7, 2900}[random() % 3], 's');
      number += random() % 80 == 0 ? random() : (random() % 40 + 19) / 20;
      key = stem + Key{static_cast<int>(number % 5000)}.bytes();
      value.assign(random() % (random() % 300 == 0 ? 20'000 : usual_bytes),
                   static_cast<char>(random()));
    }
    return entries;
  }

  Status put(Transaction& txn, const EntryList& entries) const {
    std::vector<KeyValue> views;
    views.reserve(entries.size());
    for (const auto& [key, value] : entries) views.push_back({key, value});
    return tree_.put_many(txn, views);
  }
  Entries contents() {
    Transaction txn = db_.no_wait();
    return must(read_all(tree_.cursor(txn)));
  }

  TestDatabase db_;
  const Tree tree_ = must(db_->create_tree("t"));
};

TEST_F(PutMany, AgreesWithAMapThroughRollbacksAndPowerCuts) {
  std::mt19937 random(1);
  Entries model;
  for (int round = 0; round < 120; ++round) {
    const EntryList entries = varied(random);
    if (random() % 4 == 0) must(db_->checkpoint());
    Transaction txn = db_.no_wait();
    must(put(txn, entries));
    if (round % 10 == 9) {
      must(db_->sync());  // So that recovery has it to undo.
      db_.disk().power_cut(crashtest::Survival::none);
      std::ignore = std::move(txn).rollback();
      db_.cut_power_and_reopen();
      ASSERT_TRUE(contents() == model) << round;
    } else if (random() % 3 == 0) {
      must(std::move(txn).rollback());
    } else {
      for (const auto& [key, value] : entries) model[key] = value;
      for (const auto& [key, value] : varied(random)) {
        ASSERT_EQ(must(tree_.erase(txn, key)), model.erase(key) > 0);
      }
      must(std::move(txn).commit());
    }
  }
}

TEST_F(PutMany, IsRedoneOnALeafThatComesBackWithALongerPrefix) {
  Entries expected;
  for (const EntryList& entries : {ascending(0, 5), ascending(5, 600)}) {
    db_.commit([&](Transaction& txn) {
      must(tree_.put(txn, "shares nothing", ""));
      must(tree_.erase(txn, "shares nothing"));
    });
    must(db_->wait_for_reclaim());
    must(db_->checkpoint());
    db_.commit([&](Transaction& txn) { must(put(txn, entries)); });
    expected.insert(entries.begin(), entries.end());
  }
  db_.cut_power_and_reopen();
  EXPECT_EQ(contents(), expected);
}

TEST_F(PutMany, AdjacentKeysShareRecordsAndFillTheirLeaves) {
  const EntryList entries = ascending(0, 20'000, 1);
  const auto log_bytes_of = [&](const std::function<void(Transaction&)>& work) {
    const wal::Lsn before = db_.engine().storage().log()->tail();
    db_.commit(work);
    return db_.engine().storage().log()->tail() - before;
  };
  const auto singly = log_bytes_of([&](Transaction& txn) {
    for (const auto& [key, value] : entries) must(tree_.put(txn, key, value));
  });
  const std::uint64_t pages = db_.reclaimed_pages();
  db_.commit([](Transaction& txn) { must(txn.truncate("t")); });
  EXPECT_LT(log_bytes_of([&](Transaction& txn) { must(put(txn, entries)); }), singly * 2 / 3);
  EXPECT_EQ(db_.reclaimed_pages(), pages);
}

TEST_F(PutMany, OneBadEntrySpoilsAllAndLeavesTheTransactionUsable) {
  EntryList entries = ascending(0, 100);
  entries.back().first.resize(limits::key_bytes + 1);
  db_.commit([&](Transaction& txn) {
    EXPECT_ERROR(put(txn, entries), ErrorCode::limit_exceeded);
    must(put(txn, {}));
    must(put(txn, {{"twice", "first"}, {"twice", "second"}}));
  });
  EXPECT_EQ(contents(), (Entries{{"twice", "second"}}));
}

TEST_F(PutMany, LocksEachKeyAndNoOther) {
  Transaction other = db_.no_wait();
  must(tree_.get(other, Key{700}));
  Transaction txn = db_.no_wait();
  EXPECT_ERROR(put(txn, ascending(600, 200)), ErrorCode::lock_timeout);
  EXPECT_EQ(must(tree_.get(txn, Key{600})), std::nullopt);
  must(put(txn, ascending(0, 600)));
  for (int i = 0; i < 600; ++i) EXPECT_ERROR(tree_.put(other, Key{i}, ""), ErrorCode::lock_timeout);
  EXPECT_OK(tree_.put(other, Key{900}, ""));
}

TEST_F(PutMany, DoesNotOvertakeOneWhoWaitsForARange) {
  db_.engine().locks().set_escalation_bytes(4096);
  Transaction holder = db_.no_wait();
  for (int i = 0; i < 60; ++i) must(tree_.put(holder, Key{(8 * i) + 1}, ""));
  const std::jthread waiter([&] {
    EntryList interleaved;
    for (int i = 0; i < 1000; ++i) interleaved.emplace_back(Key{2 * i}, "");
    must(db_->transact([&](Transaction& txn) { return put(txn, interleaved); }));
  });
  db_.await_waiters(1);
  const auto outside_and_within = [](int outside) {
    return EntryList{{Key{outside}.bytes(), ""}, {Key{3}.bytes(), ""}};
  };
  Transaction later = db_.no_wait();
  EXPECT_ERROR(put(later, outside_and_within(-1)), ErrorCode::lock_timeout);
  EXPECT_OK(put(holder, outside_and_within(-2)))
      << "the waiter waits for it, so is not ahead of it";
  must(std::move(holder).commit());
}

TEST_F(PutMany, EscalatesAtTheSameCountAsPut) {
  engine::LockManager& locks = db_.engine().locks();
  locks.set_escalation_bytes(4096);
  int most = 0;
  for (Transaction txn = db_.no_wait(); true; ++most) {
    must(tree_.put(txn, Key{most}, ""));
    if (locks.counters().escalations > 0) break;
  }
  for (const int count : {most, most + 1}) {
    const std::uint64_t before = locks.counters().escalations;
    Transaction large = db_.no_wait();
    must(put(large, ascending(0, count, 0)));
    EXPECT_EQ(locks.counters().escalations - before, count - most);
  }
}

TEST_F(PutMany, KeepsOutOfAGuardedGapAndThenUndoesItself) {
  const EntryList old = {{Key{1000}.bytes(), ""}};
  db_.commit([&](Transaction& txn) { must(put(txn, old)); });
  Transaction txn = db_.no_wait();
  {
    Transaction reader = db_.no_wait();
    Cursor cursor = must(tree_.cursor(reader));
    ASSERT_TRUE(must(cursor.last()));
    EntryList entries = ascending(0, 10);
    std::ranges::copy(ascending(1001, 10), std::back_inserter(entries));
    EXPECT_ERROR(put(txn, entries), ErrorCode::lock_timeout);
  }
  must(std::move(txn).commit());
  EXPECT_EQ(contents(), Entries(old.begin(), old.end()));
}

TEST_F(PutMany, ReadsItsPagesTogether) {
  db_.commit([&](Transaction& txn) { must(put(txn, ascending(0, 2000, 1000))); });
  db_.reopen();
  EntryList scattered;
  for (int i = 1999; i >= 0; i -= 51) scattered.emplace_back(Key{i}, "new");
  const std::uint64_t reads = db_.disk().calls(crashtest::Call::read);
  db_.commit([&](Transaction& txn) { must(put(txn, scattered)); });
  EXPECT_LT(db_.disk().calls(crashtest::Call::read) - reads, scattered.size() / 4);
}

}  // namespace
}  // namespace espalier
