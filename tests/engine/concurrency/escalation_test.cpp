// Many locks escalate to the ranges that they cover, and no further.
#include <fmt/format.h>

#include <deque>
#include <numeric>
#include <random>
#include <set>

#include "tests/support/test_database.h"

namespace espalier {
namespace {

using engine::LockManager;
using engine::LockMode;
using engine::LockName;
using engine::LockOwner;
using engine::name_of_key;
using engine::name_of_keys;

std::string numbered_key(std::uint64_t number) { return fmt::format("key{:06}", number); }

TEST(LockRangeSet, AgreesWithASetOfKeys) {
  std::mt19937_64 random(1);
  for (int round = 0; round < 20; ++round) {
    engine::LockRangeSet set;
    std::set<std::uint64_t> model;
    for (int step = 0; step < 200; ++step) {
      // In every other round, the first keys come in order.
      const bool ascends = round % 2 == 0 && step < 60;
      const std::uint64_t first = ascends ? 16 * static_cast<std::uint64_t>(step) : random() % 1000;
      const std::uint64_t last = first + (random() % 4 == 0 ? 1 + (random() % 12) : 0);
      const std::string first_key = numbered_key(first);
      const std::string last_key = numbered_key(last);
      const LockName name =
          first == last ? name_of_key(first_key) : name_of_keys(first_key, last_key);
      const auto held = std::distance(model.lower_bound(first), model.upper_bound(last));
      ASSERT_EQ(set.overlaps(name), held > 0);
      const bool holds_all = std::cmp_equal(held, last - first + 1);
      ASSERT_TRUE(first == last ? set.contains(name) == holds_all
                                : holds_all || !set.contains(name));
      set.add(name);
      ASSERT_TRUE(set.contains(name));
      for (std::uint64_t number = first; number <= last; ++number) model.insert(number);
    }
    std::vector<std::uint64_t> listed;
    for (const LockName& name : set.in_order()) {
      const auto number_in = [](std::string_view key) {
        return std::stoul(std::string(key.substr(3)));
      };
      for (auto at = number_in(name.first_key); at <= number_in(name.last_key); ++at) {
        listed.push_back(at);
      }
    }
    ASSERT_EQ(listed, std::vector(model.begin(), model.end()));
  }
}

/// Many owners lock keys or rows at random, each mostly in a region of its own.
TEST(EscalationModel, NeverLosesALockOrGrantsAConflictingOne) {
  constexpr std::size_t escalation_bytes = 1024;
  constexpr std::uint64_t region = 400;
  for (const bool keys : {true, false}) {
    std::mt19937_64 random(1);
    LockManager manager;
    manager.set_escalation_bytes(escalation_bytes);
    std::deque<LockOwner> owners;
    for (engine::TransactionId id = 1; id <= 40; ++id) owners.emplace_back(id);
    std::map<std::uint64_t, std::map<std::size_t, LockMode>> granted;  // By name, then by owner.
    std::string key;
    const auto request = [&](std::uint64_t number, LockMode mode) {
      key = numbered_key(number);
      return engine::LockRequest{{2}, mode, keys ? name_of_key(key) : LockName(number, number)};
    };
    for (int step = 0; step < 8000; ++step) {
      const std::size_t who = random() % owners.size();
      if (random() % 300 == 0) {
        manager.release_all(owners[who]);
        for (auto& [number, holders] : granted) holders.erase(who);
        continue;
      }
      const std::uint64_t home = random() % 10 == 0 ? random() % owners.size() : who;
      const std::uint64_t number = (home * region) + (random() % region);
      const LockMode mode = random() % 2 == 0 ? LockMode::shared : LockMode::exclusive;
      if (!manager.try_acquire(owners[who], request(number, mode))) continue;
      for (const auto& [other, theirs] : granted[number]) {
        ASSERT_TRUE(other == who || (mode == LockMode::shared && theirs == mode)) << step;
      }
      granted[number][who] = std::max(granted[number][who], mode);
      ASSERT_LT(owners[who].bytes(), (2 * 4 * escalation_bytes) + 200);
    }
    EXPECT_GT(manager.counters().escalations, 30);
    for (const auto& [number, holders] : granted) {
      for (const auto& [who, mode] : holders) {
        ASSERT_TRUE(owners[who].holds(request(number, mode)));
        ASSERT_FALSE(manager.conflicts(&owners[who], request(number, mode)));
      }
    }
    for (LockOwner& owner : owners) manager.release_all(owner);
  }
}

class Escalation : public testing::Test {
 protected:
  /// This is reached by some 250 locks.
  static constexpr std::size_t escalation_bytes = 16 << 10;
  static constexpr int many = 2000;

  Escalation() { db_.engine().locks().set_escalation_bytes(escalation_bytes); }

  std::uint64_t escalations() { return db_.engine().locks().counters().escalations; }
  static std::size_t lock_bytes(Transaction& txn) {
    return engine::Handles::impl(txn)->locks().owner.bytes();
  }
  /// Whether another transaction could write the key now.
  bool is_free(std::string_view key) {
    Transaction other = db_.no_wait();
    return tree_.put(other, key, "").has_value();
  }

  TestDatabase db_;
  const Tree tree_ = must(db_->create_tree("tree"));
  const Table table_ =
      must(db_->create_table("table", {{"tenant", Type::int64}, {"n", Type::int64}}));
};

TEST_F(Escalation, LoadersOfSeparateRangesNeverMeet) {
  for (const std::string& stem : {std::string(), std::string(500, 's')}) {
    std::array loaders{db_.no_wait(), db_.no_wait(), db_.no_wait()};
    for (int i = 0; i < many; ++i) {
      for (int tenant = 0; Transaction & loader : loaders) {
        const int n = tenant == 0 ? i : tenant == 1 ? -i : (i * 7919) % many;
        must(tree_.put(loader, Key{stem, 2 * tenant++, n}, ""));
      }
    }
    for (Transaction& loader : loaders) EXPECT_LT(lock_bytes(loader), 2 * escalation_bytes);
    for (const int tenant : {-1, 1, 3, 5}) EXPECT_TRUE(is_free(Key{stem, tenant, 5}));
    EXPECT_TRUE(is_free(Key{stem, 0, many}));
    for (int i = 0; i < many; i += 37) EXPECT_FALSE(is_free(Key{stem, 4, i}));
  }
  EXPECT_GT(escalations(), 0);
}

TEST_F(Escalation, ClustersOfOneTransactionStayApart) {
  Transaction large = db_.no_wait();
  for (int i = 0; i < many; ++i) must(tree_.put(large, Key{2 * (i % 8), i}, ""));
  ASSERT_GT(escalations(), 0);
  for (int tenant = 0; tenant < 16; ++tenant) {
    EXPECT_EQ(is_free(Key{tenant, tenant / 2}), tenant % 2 == 1) << tenant;
  }
}

TEST_F(Escalation, ExtendsOverAscendingKeysButNotOverWideHolesOrOtherLocks) {
  Transaction large = db_.no_wait();
  const auto load = [&](int tenant, int first, int end) {
    for (int i = first; i < end; ++i) must(tree_.put(large, Key{tenant, 2 * i}, ""));
  };
  load(0, 0, many);
  load(2, 0, many);
  EXPECT_EQ(escalations(), 1);
  EXPECT_LT(lock_bytes(large), escalation_bytes / 2);
  for (int i = 0; i < many; i += 7) ASSERT_FALSE(is_free(Key{2, 2 * i})) << i;
  EXPECT_TRUE(is_free(Key{1, 0}));

  Transaction other = db_.no_wait();
  must(tree_.put(other, Key{2, (2 * many) + 3}, "other"));
  load(2, many, many + 10);
  EXPECT_ERROR(tree_.get(large, Key{2, (2 * many) + 3}), ErrorCode::lock_timeout);
}

TEST_F(Escalation, GoesAroundTheLocksOfOthers) {
  Transaction other = db_.no_wait();
  must(tree_.put(other, Key{101}, "other"));
  must(tree_.get(other, Key{1001}));
  Transaction large = db_.no_wait();
  for (int i = 0; i < many; ++i) must(tree_.put(large, Key{2 * i}, ""));
  ASSERT_GT(escalations(), 0);
  EXPECT_ERROR(tree_.get(large, Key{101}), ErrorCode::lock_timeout);
  EXPECT_ERROR(tree_.put(large, Key{1001}, ""), ErrorCode::lock_timeout);
  EXPECT_OK(tree_.put(other, Key{1001}, "other"));
}

TEST_F(Escalation, IsPutOffWhileKeysAreInterleavedOrScattered) {
  for (const bool scattered : {false, true}) {
    std::mt19937 random(1);
    std::array loaders{db_.no_wait(), db_.no_wait()};
    Status status;
    std::size_t count = 0;
    for (; status && count < 10 * many; ++count) {
      const std::string key = scattered ? fmt::format("{:08x}", random()) : numbered_key(count);
      status = tree_.put(loaders.at(count % 2), key, "");
    }
    // Both have gone on to four times the usual memory, and only then would one have to wait.
    EXPECT_ERROR(status, ErrorCode::lock_timeout);
    for (Transaction& loader : loaders) {
      EXPECT_NEAR(static_cast<double>(lock_bytes(loader)), 4 * escalation_bytes, 200);
    }
    must(std::move(loaders[1]).rollback());
    EXPECT_OK(tree_.put(loaders[0], "more", ""));
    EXPECT_LT(lock_bytes(loaders[0]), escalation_bytes);
  }
}

TEST_F(Escalation, AUniqueIndexIsLockedOnlyWhereKeysWereAdded) {
  db_.commit(
      [&](Transaction& txn) { must(table_.create_index(txn, {"unique", {"tenant", "n"}, true})); });
  std::array loaders{db_.no_wait(), db_.no_wait()};
  for (int i = 0; i < many / 4; ++i) {
    must(table_.insert(loaders[0], {0, i}));
    must(table_.insert(loaders[1], {2, i}));
  }
  ASSERT_GT(escalations(), 0);
  Transaction other = db_.no_wait();
  EXPECT_OK(table_.insert(other, {1, 7}));
  EXPECT_ERROR(table_.insert(other, {2, 7}), ErrorCode::lock_timeout);
  must(std::move(loaders[1]).commit());
  EXPECT_ERROR(table_.insert(other, {2, 7}), ErrorCode::duplicate);
  must(std::move(loaders[0]).commit());
}

TEST_F(Escalation, InterleavedAppendersKeepTheirOwnRowsAndNeverWait) {
  std::array appenders{db_.no_wait(), db_.no_wait()};
  const auto append = [&](int rows) {
    for (int i = 0; i < rows; ++i) {
      for (Transaction& appender : appenders) must(table_.insert(appender, {0, i}));
    }
  };
  append(many / 4);
  EXPECT_OK(table_.update(appenders[0], 101, {1}));
  EXPECT_OK(table_.update(appenders[1], 102, {1}));
  append(many);
  for (Transaction& appender : appenders) {
    EXPECT_LT(lock_bytes(appender), 4 * escalation_bytes);
    must(std::move(appender).commit());
  }
}

TEST_F(Escalation, RowsBetweenClustersOfIdsStayFree) {
  db_.commit([&](Transaction& txn) {
    for (int i = 0; i < 3 * many; ++i) must(table_.insert(txn, {0, i}));
  });
  std::array updaters{db_.no_wait(), db_.no_wait()};
  for (RowId id = 1; id < many - 10; id += 2) {
    must(table_.update(updaters[0], id, {1}));
    must(table_.update(updaters[0], id + (2 * many), {1}));
    must(table_.update(updaters[1], id + many, {2}));
  }
  ASSERT_GT(escalations(), 0);
  for (Transaction& updater : updaters) EXPECT_LT(lock_bytes(updater), 2 * escalation_bytes);
  Transaction other = db_.no_wait();
  EXPECT_OK(table_.update(other, many, {3}));
  EXPECT_OK(table_.insert(other, {3}));
  EXPECT_ERROR(table_.get(other, many + 1), ErrorCode::lock_timeout);
}

TEST_F(Escalation, AnIndexScanGuardsOnlyItsOwnKeys) {
  db_.commit([&](Transaction& txn) {
    must(table_.create_index(txn, {"by_tenant", {"tenant", "n"}}));
    for (int i = 0; i < 3 * many; ++i) must(table_.insert(txn, {i % 3, i}));
  });
  Transaction reader = db_.no_wait();
  EXPECT_EQ(ids_of(table_.scan_index(reader, "by_tenant", {KeyRange::prefix(Key{1})})).size(),
            many);
  ASSERT_GT(escalations(), 0);
  Transaction other = db_.no_wait();
  for (int n = 1; n < many; n += 97) {
    EXPECT_OK(table_.insert(other, {0, n}));
    EXPECT_OK(table_.insert(other, {2, n + 2}));
    EXPECT_ERROR(table_.insert(other, {1, n}), ErrorCode::lock_timeout);
  }
}

TEST_F(Escalation, ALongCursorGuardsItsRangeAndNoMore) {
  db_.commit([&](Transaction& txn) {
    for (int i = 0; i < 3 * many; ++i) must(tree_.put(txn, Key{i % 3, 2 * (i / 3)}, "value"));
  });
  for (const bool forward : {true, false}) {
    Transaction reader = db_.no_wait();
    Cursor cursor = must(tree_.cursor(reader, KeyRange::prefix(Key{1})));
    int count = 0;
    while (must(forward ? cursor.next() : cursor.prev())) ++count;
    EXPECT_EQ(count, many);
    EXPECT_LT(lock_bytes(reader), 3 * escalation_bytes);
    for (int n = 0; n < 2 * many; n += 7) ASSERT_FALSE(is_free(Key{1, n})) << n;
    EXPECT_FALSE(is_free(Key{1, 2 * many}));
    for (const int n : {0, 1, many, (2 * many) - 2}) {
      EXPECT_TRUE(is_free(Key{0, n}));
      EXPECT_TRUE(is_free(Key{2, n}));
    }
  }
}

TEST_F(Escalation, ALongCursorStopsAtAWriterAheadOfIt) {
  db_.commit([&](Transaction& txn) {
    for (int i = 0; i < many; ++i) must(tree_.put(txn, Key{i}, "old"));
  });
  Transaction writer = db_.no_wait();
  must(tree_.put(writer, Key{many - 50}, "uncommitted"));
  Transaction reader = db_.no_wait(Isolation::repeatable_read);
  Cursor cursor = must(tree_.cursor(reader));
  for (int i = 0; i < many - 50; ++i) ASSERT_TRUE(must(cursor.next()));
  EXPECT_ERROR(cursor.next(), ErrorCode::lock_timeout);
}

TEST_F(Escalation, InterleavedLoadersOnThreadsAllFinish) {
  on_threads(3, [&](int number) {
    const auto load = [&](Transaction& txn) -> Status {
      for (int i = 0; i < many; ++i) TRY(tree_.put(txn, Key{i, number}, ""));
      return {};
    };
    must(db_->transact(load, {.lock_timeout = std::chrono::hours(1)}));
  });
  Transaction txn = db_.no_wait();
  EXPECT_EQ(must(read_all(tree_.cursor(txn))).size(), 3 * many);
}

TEST(DefaultEscalation, ComesAtFourMebibytes) {
  LockManager manager;
  LockOwner owner(1);
  int count = 0;
  for (; manager.counters().escalations == 0; ++count) {
    const std::string key = fmt::format("{:016}", count);
    ASSERT_TRUE(manager.try_acquire(owner, {{2}, LockMode::exclusive, name_of_key(key)}));
  }
  EXPECT_EQ(count, 65'537);
  EXPECT_LT(owner.bytes(), 200'000);
  manager.release_all(owner);
}

}  // namespace
}  // namespace espalier
