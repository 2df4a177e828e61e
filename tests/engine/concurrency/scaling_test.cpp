// The work of one operation does not grow with the number of tables, transactions or locks.
#include <deque>
#include <random>

#include "tests/support/test_database.h"

namespace espalier {
namespace {

TEST(Scaling, ALockRequestMeetsFewOfManyOpenTransactions) {
  const auto comparisons_each = [](int count) {
    TestDatabase db;
    const Tree tree = must(db->create_tree("tree"));
    std::vector<Transaction> open;
    for (int i = 0; i < count; ++i) {
      must(tree.get(open.emplace_back(db.no_wait()), "shared"));
      must(tree.put(open.back(), Key{i}, "value"));
    }
    const std::uint64_t comparisons = db.engine().locks().counters().comparisons;
    Transaction late = db.no_wait();
    EXPECT_ERROR(tree.get(late, Key{count - 1}), ErrorCode::lock_timeout);
    EXPECT_ERROR(tree.put(late, "shared", ""), ErrorCode::lock_timeout);
    open.erase(open.begin(), open.end() - 1);
    EXPECT_ERROR(late.drop("tree"), ErrorCode::lock_timeout);
    open.clear();
    EXPECT_OK(late.drop("tree"));
    return comparisons / static_cast<std::uint64_t>(count);
  };
  EXPECT_LT(comparisons_each(2000), 2 * comparisons_each(500));
}

TEST(Scaling, IndexedLocksConflictExactlyAsListedOnesDo) {
  using namespace engine;
  struct Granted {
    std::size_t owner;
    LockRequest request;
  };
  std::mt19937_64 random(1);
  LockManager manager;
  std::deque<LockOwner> owners;
  for (TransactionId id = 1; id <= 100; ++id) owners.emplace_back(id);
  std::vector<Granted> model;
  for (int step = 0; step < 3000; ++step) {
    const std::size_t owner = random() % owners.size();
    if (random() % 20 == 0) {
      manager.release_all(owners[owner]);
      std::erase_if(model, [&](const Granted& lock) { return lock.owner == owner; });
      continue;
    }
    const std::uint64_t first = random() % 100'000;
    const Interval names{first, first + (random() % (std::uint64_t{1} << (random() % 11)))};
    const auto tree = static_cast<PageId>(random() % 2 == 0 ? 2 : 3 + (random() % 20));
    const LockRequest request{{tree}, static_cast<LockMode>(random() % 3), names};
    const bool is_free = std::ranges::none_of(model, [&](const Granted& lock) {
      return lock.owner != owner && lock.request.space == request.space &&
             lock.request.names.overlaps(names) &&
             (lock.request.mode != request.mode || request.mode == LockMode::exclusive);
    });
    ASSERT_EQ(manager.try_acquire(owners[owner], request), is_free) << step;
    if (is_free) model.push_back({owner, request});
  }
  // The last of these owners is indexed at first, and leaves the index as its locks grow many.
  const auto name = [](std::uint64_t i) {
    return LockRequest{{99}, LockMode::exclusive, {2 * i, 2 * i}};
  };
  for (std::uint64_t i = 0; i < 2000; ++i) {
    ASSERT_TRUE(manager.try_acquire(owners[std::min<std::size_t>(i, 50)], name(i)));
  }
  for (std::uint64_t i = 0; i < 2000; ++i) ASSERT_TRUE(manager.conflicts(nullptr, name(i)));
  for (LockOwner& owner : owners) manager.release_all(owner);
  EXPECT_FALSE(manager.is_in_use({2}));
  EXPECT_FALSE(manager.is_in_use({99}));
}

/// Each of two spaces has long runs of one mode, which earn it a bias, with other requests between.
TEST(Scaling, LocalLocksConflictExactlyAsQueuedOnesDo) {
  using namespace engine;
  std::mt19937_64 random(1);
  LockManager manager;
  std::deque<LockOwner> owners;
  for (TransactionId id = 1; id <= 6; ++id) owners.emplace_back(id);
  std::vector<std::pair<const LockOwner*, LockRequest>> model;
  const std::uint64_t run = 64 * PerProcessor<HoldingShard>().size();
  for (std::uint64_t step = 0; step < 40 * run; ++step) {
    LockOwner& owner = owners[random() % owners.size()];
    if (random() % 3 == 0) {
      manager.release_all(owner);
      std::erase_if(model, [&](const auto& lock) { return lock.first == &owner; });
      continue;
    }
    const auto tree = static_cast<PageId>(2 + (random() % 2));
    const auto mode = static_cast<LockMode>(random() % run == 0 ? random() % 3 : tree % 2);
    const LockRequest request{{tree}, mode, {random() % 4, 3 + (random() % 2)}};
    const bool is_free = std::ranges::none_of(model, [&](const auto& lock) {
      return lock.first != &owner && lock.second.space == request.space &&
             (lock.second.mode != mode || mode == LockMode::exclusive);
    });
    if (step % 2 == 0) {
      ASSERT_EQ(manager.conflicts(&owner, request), !is_free) << step;
    }
    ASSERT_EQ(manager.try_acquire(owner, request), is_free) << step;
    if (is_free) model.emplace_back(&owner, request);
  }
  EXPECT_GT(manager.counters().gathers, 3);
  for (LockOwner& owner : owners) manager.release_all(owner);
  EXPECT_FALSE(manager.is_in_use({2}));
  EXPECT_FALSE(manager.is_in_use({3}));
}

TEST(Scaling, ADeadlockOfThreadsThatHoldLocalLocksIsFound) {
  TestDatabase db;
  const Tree tree = must(db->create_tree("tree"));
  for (std::size_t i = 0; i < 16 * PerProcessor<engine::HoldingShard>().size(); ++i) {
    db.commit([&](Transaction& txn) { must(tree.get(txn, "key")); });
  }
  Transaction old = db->begin();
  Transaction young = db->begin();
  must(tree.get(old, "key"));
  must(tree.get(young, "key"));
  const std::uint64_t gathers = db.engine().locks().counters().gathers;
  const std::jthread upgrading([&] { EXPECT_OK(tree.put(old, "key", "old")); });
  db.await_waiters(1);
  EXPECT_ERROR(tree.put(young, "key", "young"), ErrorCode::deadlock);
  EXPECT_EQ(db.engine().locks().counters().gathers, gathers + 1);
}

TEST(Scaling, ReclaimLooksOnlyAtTablesThatHaveChanged) {
  const auto visits_for_one_erase = [](int tables) {
    TestDatabase db;
    db.commit([&](Transaction& txn) {
      for (int i = 0; i < tables; ++i) {
        const Table table = must(txn.create_table(std::to_string(i), {{"text", Type::text}}));
        must(table.insert(txn, {"value"}));
      }
    });
    must(db->wait_for_reclaim());
    const std::uint64_t before = db.engine().gc().visits();
    db.commit([&](Transaction& txn) { must(must(txn.open_table("0")).erase(txn, 1)); });
    EXPECT_EQ(db.reclaimed_table().columns[0].distinct, 0);
    return db.engine().gc().visits() - before;
  };
  EXPECT_EQ(visits_for_one_erase(40), visits_for_one_erase(10));
}

TEST(Scaling, RedefiningOneNameLeavesTheOthersAsTheyWereRead) {
  TestDatabase db;
  must(db->create_tree("kept"));
  Transaction txn = db.no_wait();
  engine::TransactionImpl& impl = *engine::Handles::impl(txn);
  const auto kept = [&] {
    return must(impl.read([&] { return impl.use("kept", engine::RelationKind::tree); }));
  };
  const engine::RelationPtr before = kept();
  const Savepoint start = must(txn.savepoint());
  must(must(txn.create_tree("undone")).put(txn, "key", "value"));
  must(txn.rollback_to(start));
  EXPECT_ERROR(txn.open_tree("undone"), ErrorCode::not_found);
  EXPECT_EQ(kept(), before);
}

}  // namespace
}  // namespace espalier
