// Waits, deadlocks and escalation, and many threads at once.
#include <random>

#include "tests/support/test_database.h"

namespace espalier {
namespace {

using namespace std::chrono_literals;

constexpr TransactionOptions relaxed{.durability = Durability::relaxed};

class Locks : public testing::Test {
 protected:
  TestDatabase db_;
  const Tree tree_ = must(db_->create_tree("tree"));
};

TEST(IntervalSet, AgreesWithASetOfNumbers) {
  std::mt19937_64 random(1);
  for (int round = 0; round < 50; ++round) {
    // Half the rounds are at the very top of the range.
    const std::uint64_t base = round % 2 == 0 ? 0 : std::numeric_limits<std::uint64_t>::max() - 63;
    engine::IntervalSet set;
    std::uint64_t model = 0;
    for (int step = 0; step < 30; ++step) {
      const std::uint64_t first = random() % 64;
      const std::uint64_t last = std::min<std::uint64_t>(63, first + (random() % 4));
      const std::uint64_t bits = ((std::uint64_t{2} << (last - first)) - 1) << first;
      ASSERT_EQ(set.overlaps({base + first, base + last}), (model & bits) != 0);
      ASSERT_EQ(set.contains({base + first, base + last}), (model & bits) == bits);
      set.add({base + first, base + last});
      model |= bits;
      ASSERT_EQ(set.intervals(), std::popcount(model & ~(model << 1)));
    }
  }
}

TEST_F(Locks, TheYoungestInACycleIsRolledBackWhoeverClosesIt) {
  for (const bool young_closes : {false, true}) {
    Transaction old = db_->begin();
    Transaction young = db_->begin();
    must(tree_.put(old, "a", "old"));
    must(tree_.put(young, "b", "young"));
    must(tree_.put(young, "c", "young"));
    const std::function<void()> old_step = [&] { EXPECT_OK(tree_.put(old, "b", "old")); };
    const std::function<void()> young_step = [&] {
      const Status status = tree_.put(young, "a", "young");
      EXPECT_ERROR(status, ErrorCode::deadlock);
      EXPECT_TRUE(status.error().retryable());
    };
    std::jthread first(young_closes ? old_step : young_step);
    db_.await_waiters(1);
    (young_closes ? young_step : old_step)();
    first.join();
    EXPECT_ERROR(tree_.get(young, "a"), ErrorCode::closed);
    EXPECT_EQ(must(read_all(tree_.cursor(old))), (Entries{{"a", "old"}, {"b", "old"}}));
  }
  EXPECT_EQ(db_.engine().locks().counters().deadlocks, 2);
}

TEST_F(Locks, ACycleThroughAQueueAndATableIsFound) {
  const Table table = must(db_->create_table("table", {{"n", Type::int64}}));
  Transaction reader = db_->begin();
  Transaction dropper = db_->begin();
  Transaction writer = db_->begin();
  must(table.get(reader, 1));
  must(tree_.put(writer, "key", ""));
  const std::jthread dropping([&] { EXPECT_OK(dropper.drop("table")); });
  db_.await_waiters(1);
  // It conflicts with no holder, only with the drop that is ahead of it.
  const std::jthread writing([&] { EXPECT_ERROR(table.get(writer, 1), ErrorCode::deadlock); });
  db_.await_waiters(2);
  EXPECT_EQ(must(tree_.get(reader, "key")), std::nullopt);
  must(std::move(reader).commit());
}

TEST_F(Locks, TheOnlyUserOfATreeGoesOnAndMayEmptyItAheadOfOneWhoWaits) {
  Transaction dropper = db_->begin();
  Transaction user = db_->begin();
  must(tree_.get(user, "key"));
  const std::jthread dropping([&] { EXPECT_OK(dropper.drop("tree")); });
  db_.await_waiters(1);
  EXPECT_OK(user.create_tree("another"));  // It then has to look the first name up again.
  EXPECT_OK(tree_.put(user, "key", ""));
  EXPECT_OK(user.truncate("tree"));
  EXPECT_OK(std::move(user).commit());
}

TEST_F(Locks, ADropWaitsForAReaderOfAnyOfManyTrees) {
  std::vector<Tree> trees;
  Transaction maker = db_->begin();
  while (trees.size() < 40) trees.push_back(must(maker.create_tree(std::to_string(trees.size()))));
  must(std::move(maker).commit());
  Transaction reader = db_->begin({.isolation = Isolation::read_uncommitted});
  for (const Tree& tree : trees) must(tree.get(reader, "key"));

  Transaction dropper = db_->begin({.lock_timeout = 0ms});
  for (const Tree& tree : trees) EXPECT_ERROR(dropper.drop(tree.name()), ErrorCode::lock_timeout);
  must(std::move(reader).commit());
  for (const Tree& tree : trees) EXPECT_OK(dropper.drop(tree.name()));
}

TEST_F(Locks, ShortReadersNeverMeetATreeThatIsBeingReplaced) {
  const auto replace = [&](Transaction& txn) -> Status {
    TRY(txn.truncate("tree"));
    std::this_thread::yield();
    return tree_.put(txn, "key", "value");
  };
  must(db_->transact(replace));
  const auto read = [&](const std::stop_token& stop) {
    while (!stop.stop_requested()) {
      Transaction txn = db_->begin({.isolation = Isolation::read_uncommitted});
      EXPECT_EQ(must(tree_.get(txn, "key")), "value");
    }
  };
  const std::array readers{std::jthread(read), std::jthread(read), std::jthread(read)};
  for (int round = 0; round < 200; ++round) must(db_->transact(replace, relaxed));
  EXPECT_EQ(db_.engine().locks().counters().deadlocks, 0);
}

TEST_F(Locks, TwoReadersThatBothUpgradeDeadlock) {
  Transaction old = db_->begin();
  Transaction young = db_->begin();
  must(tree_.get(old, "key"));
  must(tree_.get(young, "key"));
  const std::jthread upgrading([&] { EXPECT_OK(tree_.put(old, "key", "old")); });
  db_.await_waiters(1);
  EXPECT_ERROR(tree_.put(young, "key", "young"), ErrorCode::deadlock);
}

TEST_F(Locks, ATimeoutLeavesTheTransactionUsable) {
  for (const std::chrono::milliseconds timeout : {0ms, 5ms}) {
    Transaction holder = db_->begin();
    must(tree_.put(holder, "held", ""));
    Transaction txn = db_->begin({.lock_timeout = timeout});
    must(tree_.put(txn, "own", "kept"));
    const auto start = std::chrono::steady_clock::now();
    EXPECT_ERROR(tree_.put(txn, "held", ""), ErrorCode::lock_timeout);
    EXPECT_GE(std::chrono::steady_clock::now() - start, timeout);
    EXPECT_EQ(db_.engine().locks().counters().waits, timeout == 0ms ? 0 : 1);
    must(std::move(holder).rollback());
    EXPECT_OK(tree_.put(txn, "held", ""));
    EXPECT_EQ(must(tree_.get(txn, "own")), "kept");
  }
}

TEST_F(Locks, WaitersAreServedInOrderAndReadersDoNotOvertake) {
  Transaction holder = db_->begin();
  must(tree_.get(holder, "key"));
  std::vector<std::jthread> writers;
  for (std::uint64_t i = 0; i < 5; ++i) {
    writers.emplace_back([&, i] {
      Transaction txn = db_->begin({.lock_timeout = std::chrono::milliseconds::max()});
      must(tree_.erase(txn, "key"));
      must(tree_.put(txn, "order", must(tree_.get(txn, "order")).value_or("") + std::to_string(i)));
      must(std::move(txn).commit());
    });
    db_.await_waiters(i + 1);
  }
  Transaction late = db_.no_wait();
  EXPECT_ERROR(tree_.get(late, "key"), ErrorCode::lock_timeout);
  EXPECT_OK(tree_.put(holder, "key", "")) << "those who wait for it are not ahead of it";
  must(std::move(holder).commit());
  writers.clear();
  EXPECT_EQ(must(tree_.get(late, "order")), "01234");
}

TEST_F(Locks, TransactRetriesOnlyWhatIsRetryable) {
  Transaction holder = db_->begin();
  must(tree_.put(holder, "key", ""));
  int attempts = 0;
  const auto work = [&](Transaction& txn) {
    if (++attempts == 5) must(std::move(holder).rollback());
    must(tree_.put(txn, std::to_string(attempts), ""));
    return tree_.put(txn, "key", "");
  };
  EXPECT_ERROR(db_->transact(work, {.lock_timeout = 0ms}, 3), ErrorCode::lock_timeout);
  EXPECT_EQ(attempts, 3);
  EXPECT_OK(db_->transact(work, {.lock_timeout = 0ms}));
  const auto hopeless = [&](Transaction& txn) { return txn.drop(std::to_string(++attempts)); };
  EXPECT_ERROR(db_->transact(hopeless), ErrorCode::not_found, "'6'");
  Transaction txn = db_.no_wait();
  EXPECT_EQ(must(read_all(tree_.cursor(txn))), (Entries{{"5", ""}, {"key", ""}}));
}

class LargePurge : public testing::Test {
 protected:
  static constexpr std::int64_t rows = 4000;

  LargePurge() {
    db_.engine().locks().set_escalation_bytes(64 << 10);
    std::vector<std::int64_t> numbers(rows);
    std::iota(numbers.begin(), numbers.end(), 1);
    db_.commit([&](Transaction& txn) {
      must(table_.insert_batch(txn, std::array{ColumnView{Type::int64, numbers}}));
      must(table_.create_index(txn, {"by_n", {"n"}, true}));
    });
  }

  TestDatabase db_;
  const Table table_ = must(db_->create_table("t", {{"n", Type::int64}}));
};

TEST_F(LargePurge, EscalatesToARangeThatLeavesAppendsAlone) {
  Transaction purge = db_.no_wait();
  for (RowId id = 1; id < rows - 10; id += 2) must(table_.erase(purge, id));
  Transaction other = db_.no_wait();
  EXPECT_ERROR(table_.get(other, 2), ErrorCode::lock_timeout);
  EXPECT_OK(table_.update(other, rows, {-1}));
  EXPECT_OK(table_.insert(other, {-2}));
}

TEST_F(LargePurge, ByRangeHoldsUpOnlyThoseWhoWantItsUniqueKeys) {
  Transaction purge = db_.no_wait();
  EXPECT_EQ(must(table_.erase_range(purge, {1, rows})), rows);
  Transaction other = db_.no_wait();
  EXPECT_OK(table_.insert(other, {rows + 1}));
  EXPECT_ERROR(table_.insert(other, {7}), ErrorCode::lock_timeout);
  must(std::move(purge).commit());
  EXPECT_OK(table_.insert(other, {7}));
}

/// Keeps reclaim and checkpoints going for as long as it lives.
std::jthread maintain(TestDatabase& db) {
  return std::jthread([&db](const std::stop_token& stop) {
    while (!stop.stop_requested()) {
      must(db->wait_for_reclaim());
      must(db->checkpoint());
    }
  });
}

/// Each account is in a tree and also in an indexed table. Balances are padded to changing lengths,
/// and the tree's accounts have statements that come and go, so that pages split and merge.
class Bank {
 public:
  static constexpr int accounts = 60;
  static constexpr std::int64_t total = accounts * 100;

  explicit Bank(TestDatabase& db)
      : tree_(must(db->create_tree("tree"))),
        table_(must(db->create_table(
            "table", {{"balance", Type::int64}, {"padding", Type::text, Storage::in_row}}))) {
    db.commit([&](Transaction& txn) {
      must(table_.create_index(txn, {"by_balance", {"balance"}}));
      for (int account = 1; account <= accounts; ++account) {
        must(tree_.put(txn, Key{account}, "100"));
        must(table_.insert(txn, {100}));
      }
    });
  }

  Status add(Transaction& txn, int account, int amount, std::mt19937& random) const {
    const std::string padding(random() % 1900, ' ');
    const std::int64_t in_tree = std::stoll(*TRY(tree_.get(txn, Key{account})));
    TRY(tree_.put(txn, Key{account}, std::to_string(in_tree + amount) + padding));
    const bool erasing = random() % 2 == 0;
    for (int line = 0; line < 8; ++line) {
      const Key statement{account, line};
      if (erasing) TRY(tree_.erase(txn, statement));
      if (!erasing) TRY(tree_.put(txn, statement, "0" + padding));
    }
    const auto id = static_cast<RowId>(account);
    const std::int64_t in_table = (*TRY(table_.get(txn, id)))[0].number();
    EXPECT_EQ(in_table, in_tree);
    return table_.update(txn, id, {in_table + amount, padding});
  }

  Status audit(Transaction& txn) const {
    std::int64_t in_tree = 0;
    for (const auto& [key, value] : TRY(read_all(tree_.cursor(txn)))) in_tree += std::stoll(value);
    EXPECT_EQ(in_tree, total);
    std::int64_t in_table = 0;
    for (const auto& [id, row] : TRY(read_all(table_.scan_index(txn, "by_balance")))) {
      in_table += row[0].number();
    }
    EXPECT_EQ(in_table, total);
    return {};
  }

 private:
  Tree tree_;
  Table table_;
};

TEST(ManyThreads, TransfersKeepTheTotal) {
  TestDatabase db(under_pressure());
  const Bank bank(db);
  const auto audit = [&](Transaction& txn) { return bank.audit(txn); };
  std::jthread maintenance = maintain(db);
  on_threads(16, [&](int number) {
    std::mt19937 random(static_cast<std::uint32_t>(number));
    const auto account = [&] { return static_cast<int>(1 + (random() % Bank::accounts)); };
    const auto transfer = [&](Transaction& txn) -> Status {
      TRY(bank.add(txn, account(), -7, random));
      if (random() % 5 == 0) return fail(ErrorCode::invalid_argument, "rolled back half-way");
      return bank.add(txn, account(), 7, random);
    };
    const Isolation level = number % 2 == 0 ? Isolation::serializable : Isolation::repeatable_read;
    // A deadlock is to be broken by detection, and never by this timeout.
    const TransactionOptions options{level, Durability::relaxed, 1h};
    for (int i = 0; i < 40; ++i) {
      if (const Status status = db->transact(transfer, options, 10000); !status) {
        EXPECT_ERROR(status, ErrorCode::invalid_argument, "half-way");
      }
      if (i == 2 * number) must(db->transact(audit, {.lock_timeout = 1h}, 10000));
    }
  });
  maintenance = {};
  must(db->sync());
  db.cut_power_and_reopen();
  EXPECT_OK(db->transact(audit));
}

/// Each thread adds a key to a group if it finds fewer than three there, and otherwise removes one.
TEST(ManyThreads, SerializableKeepsALimitOnEachRange) {
  TestDatabase db(under_pressure());
  const Tree tree = must(db->create_tree("t"));
  const std::jthread maintenance = maintain(db);
  on_threads(8, [&](int number) {
    std::mt19937 random(static_cast<std::uint32_t>(number));
    const auto work = [&](Transaction& txn) -> Status {
      const auto group = static_cast<int>(random() % 12);
      Cursor cursor = TRY(tree.cursor(txn, KeyRange::prefix(Key{group})));
      std::vector<std::string> keys;
      while (TRY(number % 2 == 0 ? cursor.next() : cursor.prev())) keys.emplace_back(cursor.key());
      EXPECT_LE(keys.size(), 3);
      std::this_thread::yield();
      const Key fresh{group, static_cast<int>(random())};
      if (keys.size() < 3) return tree.put(txn, fresh, std::string(3000, 'x'));
      TRY(tree.erase(txn, keys[random() % 3]));
      return {};
    };
    for (int i = 0; i < 150; ++i) must(db->transact(work, relaxed, 10000));
  });
}

TEST(ManyThreads, AUniqueKeyHasOneWinner) {
  constexpr int keys = 100;
  TestDatabase db(under_pressure());
  const Table table = must(db->create_table("t", {{"key", Type::int64}}));
  db.commit([&](Transaction& txn) { must(table.create_index(txn, {"by_key", {"key"}, true})); });
  std::atomic<int> wins = 0;
  on_threads(8, [&](int number) {
    for (int key = 0; key < keys; ++key) {
      Transaction txn = db->begin({static_cast<Isolation>(number % 4), Durability::relaxed});
      const Result<RowId> id = table.insert(txn, {key});
      if (!id) {
        EXPECT_ERROR(id, ErrorCode::duplicate);
      } else if (number < 4) {
        must(std::move(txn).commit());
        ++wins;
      }
    }
  });
  EXPECT_EQ(wins, keys);
}

/// The final check() recounts the rows and compares each count.
TEST(ManyThreads, AHundredWritersOfTenValuesNeverWaitForALock) {
  constexpr int writers = 100;
  constexpr int rounds = 20;
  TestDatabase db({{.cache_bytes = 4 << 20}, true});
  const Table table = must(db->create_table("t", {{"sql", Type::text, Storage::dictionary}}));
  db.commit([&](Transaction& txn) { must(table.create_index(txn, {"by_sql", {"sql"}})); });
  std::mutex mutex;
  std::vector<RowId> committed;
  std::uint64_t erased = 0;
  std::jthread purge([&](const std::stop_token& stop) {
    while (!stop.stop_requested()) {
      std::unique_lock lock(mutex);
      const std::vector<RowId> ids = std::exchange(committed, {});
      lock.unlock();
      db.commit([&](Transaction& txn) {
        for (const RowId id : ids) erased += must(table.erase_range(txn, {id, id}));
      });
      must(db->wait_for_reclaim());
    }
  });
  on_threads(writers, [&](int number) {
    for (int round = 0; round < rounds; ++round) {
      const std::string sql(500, static_cast<char>('a' + ((number + round) % 10)));
      Transaction txn = db->begin();
      const RowId id = must(table.insert(txn, {sql}));
      EXPECT_EQ(must(table.get(txn, id)), row_of({sql}));
      if (round % 5 == 0) continue;
      must(std::move(txn).commit());
      const std::scoped_lock lock(mutex);
      committed.push_back(id);
    }
  });
  purge = {};
  EXPECT_EQ(db.engine().locks().counters().waits, 0);
  const TableStats stats = db.reclaimed_table();
  EXPECT_EQ(stats.rows + erased, writers * rounds * 4 / 5);
  EXPECT_LE(stats.columns[0].distinct, std::min<std::uint64_t>(10, stats.rows));
}

}  // namespace
}  // namespace espalier
