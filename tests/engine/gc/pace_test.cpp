// Reclaim keeps up with writers. Most tests have no background thread, which is the worst case.
#include "tests/support/test_database.h"

namespace espalier {
namespace {

using engine::GcPacer;

constexpr std::uint64_t allowance = GcPacer::least_allowance;
constexpr std::size_t large = 256 << 10;
/// So many large values are eight times the garbage that is allowed to gather.
constexpr std::uint64_t many_large = 8 * allowance / large;

std::uint64_t peak_bytes(TestDatabase& db) {
  return db.engine().storage().store().id_limit() * btree::page_size;
}

std::string large_text(std::uint64_t number) {
  return std::to_string(number) + std::string(large, 'x');
}

TEST(Pace, OneLargeDeleteIsFreeAndLaterOnesPayInProportion) {
  GcPacer pace;
  pace.note_garbage(100 * allowance);
  EXPECT_TRUE(pace.is_worth_a_round());
  EXPECT_FALSE(pace.needs_help());
  pace.begin_round();
  pace.note_garbage(allowance / 8);
  EXPECT_TRUE(pace.needs_help());
  pace.note_work(allowance);
  EXPECT_FALSE(pace.needs_help());
  pace.note_garbage(allowance / 16);
  EXPECT_TRUE(pace.needs_help());
  pace.end_round();
  EXPECT_FALSE(pace.needs_help());
  EXPECT_FALSE(pace.is_worth_a_round());
}

TEST(Pace, NoKindOfGarbageOutrunsReclaim) {
  enum class Kind : std::uint8_t { replace, update, retention, truncate, rollback };
  using enum Kind;
  for (const Kind kind : {replace, update, retention, truncate, rollback}) {
    TestDatabase db({.options = {.cache_bytes = 32 << 20}});
    const Tree tree = must(db->create_tree("tree"));
    const Table table = must(db->create_table("t", {{"text", Type::text}}));
    db.commit([&](Transaction& txn) { must(table.insert(txn, {"first"})); });
    for (std::uint64_t i = 0; i < many_large; ++i) {
      Transaction txn = db->begin({.durability = Durability::relaxed});
      if (kind == truncate) must(txn.truncate("tree"));
      if (kind == update) {
        must(table.update(txn, 1, {large_text(i)}));
      } else if (kind == retention) {
        must(table.erase(txn, must(table.insert(txn, {large_text(i)})) - 1));
      } else {
        must(tree.put(txn, "key", large_text(i)));
      }
      must(kind == rollback ? std::move(txn).rollback() : std::move(txn).commit());
    }
    EXPECT_LT(peak_bytes(db), 4 * allowance) << static_cast<int>(kind);
  }
}

TEST(PaceWithThreads, DictionariesFollowTheRows) {
  constexpr int writers = 3;
  constexpr RowId rows_per_commit = 50;
  constexpr RowId commits = 70;
  TestDatabase db({.options = {.cache_bytes = 32 << 20}, .background_threads = true});
  const Table table = must(db->create_table(
      "t", {{"a", Type::text, Storage::dictionary}, {"b", Type::text, Storage::dictionary}}));
  on_threads(writers, [&](int writer) {
    std::vector<RowId> ids;
    for (RowId commit = 0; commit < commits; ++commit) {
      Transaction txn = db->begin({.durability = Durability::relaxed});
      for (const RowId id : std::exchange(ids, {})) must(table.erase(txn, id));
      for (RowId row = 0; row < rows_per_commit; ++row) {
        // The second column's values come back while they are being removed.
        ids.push_back(must(table.insert(txn, {fmt::format("{} {} {:500}", writer, commit, row),
                                              fmt::format("{} {}", commit % 7, row)})));
      }
      must(std::move(txn).commit());
    }
  });
  const TableStats stats = db.reclaimed_table();
  EXPECT_EQ(stats.columns[0].distinct, writers * rows_per_commit);
  EXPECT_EQ(stats.columns[1].distinct, rows_per_commit);
}

TEST(Pace, GarbageThatAnOpenTransactionHoldsCostsNoWork) {
  TestDatabase db({.options = {.cache_bytes = 32 << 20}});
  const Tree tree = must(db->create_tree("tree"));
  engine::GarbageCollector& gc = db.engine().gc();
  Transaction idle = db->begin();
  for (std::uint64_t i = 0; i <= many_large / 2; ++i) {
    db.commit([&](Transaction& txn) { must(tree.put(txn, "key", large_text(i))); });
  }
  must(db->wait_for_reclaim());
  EXPECT_EQ(gc.visits(), 0);
  EXPECT_EQ(gc.backlog().orphan_pages, many_large / 2);
  must(std::move(idle).commit());
  must(db->wait_for_reclaim());
  EXPECT_EQ(gc.backlog().orphan_pages, 0);
}

TEST(Pace, SeveralBatchesWaitAndEachValueCanComeBack) {
  TestDatabase db;
  const Table table = must(db->create_table("t", {{"text", Type::text, Storage::dictionary}}));
  const engine::GarbageCollector& gc = db.engine().gc();
  Transaction idle = db->begin();
  for (int batch = 0; batch < 3; ++batch) {
    db.commit([&](Transaction& txn) {
      for (int i = 0; i < 10; ++i) must(table.insert(txn, {fmt::format("{} {}", batch, i)}));
      must(table.erase_range(txn, {}));
    });
    EXPECT_GT(gc.backlog().leaves, 0);
    must(db->wait_for_reclaim());
  }
  EXPECT_EQ(gc.backlog().dictionary_values, 30);
  db.commit([&](Transaction& txn) {
    for (int batch = 0; batch < 3; ++batch) must(table.insert(txn, {fmt::format("{} 5", batch)}));
  });
  must(std::move(idle).commit());
  EXPECT_EQ(db.reclaimed_table().columns[0].distinct, 3);
  EXPECT_EQ(gc.backlog().dictionary_values, 0);
  EXPECT_EQ(gc.backlog().leaves, 0);
}

TEST(Pace, AWriterDoesNotWaitForReclaimThatIsHeldUp) {
  TestDatabase db({.options = {.cache_bytes = 32 << 20}});
  const Tree tree = must(db->create_tree("tree"));
  engine::GarbageCollector& gc = db.engine().gc();
  must(gc.while_idle([&] {
    for (std::uint64_t i = 0; i <= many_large / 4; ++i) {
      db.commit([&](Transaction& txn) { must(tree.put(txn, "key", large_text(i))); });
    }
    return Status();
  }));
  EXPECT_EQ(gc.backlog().orphan_pages, many_large / 4);
}

}  // namespace
}  // namespace espalier
