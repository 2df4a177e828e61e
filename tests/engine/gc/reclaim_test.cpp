// What reclaim removes, and what it must leave. It runs only when a test calls for it.
#include <numeric>
#include <random>
#include <unordered_map>

#include "base/checksum.h"
#include "engine/query/number_cache.h"
#include "engine/row/table_scan.h"
#include "tests/support/test_database.h"

namespace espalier {
namespace {

class DictionaryRaces : public testing::Test {
 protected:
  RowId add(const std::string& value) {
    RowId id = 0;
    db_.commit([&](Transaction& txn) { id = must(table_.insert(txn, {value})); });
    return id;
  }
  void erase(RowId id) {
    db_.commit([&](Transaction& txn) { EXPECT_TRUE(must(table_.erase(txn, id))); });
  }
  std::string read(RowId id) {
    Transaction txn = db_.no_wait();
    return std::string(must(table_.get(txn, id)).value()[0].bytes());
  }
  std::uint64_t values() { return db_.reclaimed_table().columns[0].distinct; }
  void step_reclaim(int steps) {
    for (int i = 0; i < steps; ++i) must(db_.engine().reclaim_step());
  }

  /// Enough for all the rounds that a value's removal takes.
  static constexpr int steps_to_remove = 16;
  TestDatabase db_;
  const Table table_ = must(db_->create_table("t", {{"text", Type::text, Storage::dictionary}}));
};

TEST_F(DictionaryRaces, AValueComesBackAtEveryStageOfItsRemoval) {
  for (int steps = 0; steps <= steps_to_remove; ++steps) {
    for (const bool reclaim_before_commit : {false, true}) {
      erase(add("value"));
      step_reclaim(steps);
      if (steps == steps_to_remove) {
        EXPECT_EQ(must(db_->stats()).tables[0].columns[0].distinct, 0);
      }
      Transaction txn = db_.no_wait();
      const RowId id = must(table_.insert(txn, {"value"}));
      if (reclaim_before_commit) must(db_->wait_for_reclaim());
      must(std::move(txn).commit());
      EXPECT_EQ(values(), 1);
      EXPECT_EQ(read(id), "value");
      erase(id);
      EXPECT_EQ(values(), 0);
    }
  }
}

TEST_F(DictionaryRaces, AValueIsFoundJustAsItsLastRowIsPurged) {
  const RowId last = add("value");
  // The lock on the next id stops the writer after it has found the value, but before it has a row.
  Transaction blocker = db_.no_wait();
  must(table_.get(blocker, last + 1));
  std::jthread writer([&] {
    must(db_->transact([&](Transaction& txn) -> Status {
      TRY(table_.insert(txn, {"value"}));
      return {};
    }));
  });
  db_.await_waiters(1);
  erase(last);
  must(db_->wait_for_reclaim());
  must(std::move(blocker).commit());
  writer.join();
  EXPECT_EQ(values(), 1);
  EXPECT_EQ(read(last + 1), "value");
}

TEST_F(DictionaryRaces, TwoBringTheSameNewValueAndTheFirstRollsBack) {
  Transaction first = db_.no_wait();
  Transaction second = db_.no_wait();
  must(table_.insert(first, {"value"}));
  const RowId id = must(table_.insert(second, {"value"}));
  must(std::move(first).rollback());
  must(db_->wait_for_reclaim());
  must(std::move(second).commit());
  EXPECT_EQ(values(), 1);
  db_.cut_power_and_reopen();
  EXPECT_EQ(read(id), "value");
}

/// The dictionary files values under the low 32 bits of their checksums.
std::pair<std::string, std::string> colliding_values() {
  std::unordered_map<std::uint32_t, std::string> seen;
  for (int number = 0;; ++number) {
    const std::string value = "value " + std::to_string(number);
    const auto [other, is_new] = seen.emplace(static_cast<std::uint32_t>(checksum(value)), value);
    if (!is_new) return {other->second, value};
  }
}

TEST_F(DictionaryRaces, TwoValuesShareAHash) {
  const auto [one, other] = colliding_values();
  const RowId first = add(one);
  const RowId second = add(other);
  db_.reopen();  // Empties the cache of values.
  const RowId third = add(other);
  EXPECT_EQ(values(), 2);
  EXPECT_EQ(read(first), one);
  EXPECT_EQ(read(third), other);
  erase(first);
  EXPECT_EQ(values(), 1);
  db_.reopen();
  add(other);
  EXPECT_EQ(read(add(one)), one);
  EXPECT_EQ(read(second), other);
  EXPECT_EQ(values(), 2);
}

TEST_F(DictionaryRaces, ValuesAreFoundWhetherOrNotTheirHashesAreStoredYet) {
  const auto [one, other] = colliding_values();
  constexpr std::uint64_t many = engine::ValueFinder::max_recent_values + 100;
  const auto add_many = [&] {
    db_.commit([&](Transaction& txn) {
      for (std::uint64_t i = 0; i < many; ++i) must(table_.insert(txn, {"n" + std::to_string(i)}));
    });
  };
  const RowId stored = add(one);
  add_many();
  const RowId recent = add(other);
  db_.cut_power_and_reopen();
  add_many();
  EXPECT_EQ(values(), many + 2);
  erase(stored);
  EXPECT_EQ(values(), many + 1);
  db_.reopen();
  EXPECT_EQ(read(add(one)), one);
  EXPECT_EQ(read(add(other)), read(recent));
  EXPECT_EQ(values(), many + 2);
}

TEST_F(DictionaryRaces, AValueOutlivesAnUpdateThatMayRollBack) {
  const RowId id = add("old");
  Transaction txn = db_.no_wait();
  must(table_.update(txn, id, {"new"}));
  must(db_->wait_for_reclaim());
  must(std::move(txn).rollback());
  EXPECT_EQ(values(), 1);
  EXPECT_EQ(read(id), "old");
}

TEST_F(DictionaryRaces, AValueOutlivesAScanThatHasCopiedItsRow) {
  // So large that the scan gives the rows of the one page in more than one batch.
  const auto large = [](char letter) { return std::string(17 << 20, letter); };
  add(large('a'));
  add("small");
  Transaction reader = db_.no_wait(Isolation::read_committed);
  Scan scan = must(table_.scan(reader));
  ASSERT_EQ(must(scan.next()).value().size(), 1);
  erase(2);
  must(db_->wait_for_reclaim());
  EXPECT_EQ(must(scan.next()).value().row(0), row_of({"small"}));
}

TEST(RefCountDeltas, StayBoundedThroughAHugeUndo) {
#ifndef NDEBUG
  GTEST_SKIP() << "it needs too many rows for a build with assertions";
#endif
  TestDatabase db({.options = {.cache_bytes = 64 << 20}});
  const Table table = must(db->create_table("t", {{"value", Type::text, Storage::dictionary}}));
  std::vector<std::string> texts(engine::max_ref_count_deltas * 5 / 2);
  for (std::size_t i = 0; i < texts.size(); ++i) texts[i] = std::to_string(i);
  const std::vector<std::string_view> views(texts.begin(), texts.end());
  const ColumnView column{.type = Type::text, .strings = views};
  const auto pending = [&] { return db.engine().storage().tree_store().ref_count_deltas().size(); };

  for (const bool crash : {false, true}) {
    Transaction txn = db.no_wait();
    must(table.insert_batch(txn, {&column, 1}));
    if (crash) {
      must(db->sync());
      db.disk().power_cut();
    }
    EXPECT_EQ(std::move(txn).rollback().has_value(), !crash);
    if (crash) db.cut_power_and_reopen();
    EXPECT_LT(pending(), engine::max_ref_count_deltas * 5 / 4) << crash;
  }
}

class Retention : public testing::Test {
 protected:
  static constexpr std::uint64_t rows_per_day = 300;

  Retention() {
    db_.commit([&](Transaction& txn) { must(table_.create_index(txn, {"by_sql", {"sql"}})); });
  }

  /// No text is used on two days.
  void add_day(int day) {
    std::vector<std::string> texts(20);
    for (std::string& text : texts) text = fmt::format("{} {} {}", random_(), day, noise(200));
    db_.commit([&](Transaction& txn) {
      for (std::uint64_t i = 0; i < rows_per_day; ++i) {
        must(table_.insert(txn, {texts[random_() % texts.size()], noise(40)}));
      }
    });
  }
  std::string noise(std::size_t length) {
    std::string bytes(length, ' ');
    std::ranges::generate(bytes, [&] { return static_cast<char>(random_()); });
    return bytes;
  }

  std::mt19937 random_{1};
  TestDatabase db_;
  const Table table_ = must(db_->create_table(
      "t", {{"sql", Type::text, Storage::dictionary}, {"plan", Type::blob, Storage::in_row}}));
};

TEST_F(Retention, TheFileStopsGrowing) {
  constexpr int days_kept = 10;
  std::uint64_t early_bytes = 0;
  std::uint64_t early_pages = 0;
  for (int day = 0; day < 100; ++day) {
    add_day(day);
    const RowId last_expired = static_cast<RowId>(std::max(0, day + 1 - days_kept)) * rows_per_day;
    db_.commit([&](Transaction& txn) { must(table_.erase_range(txn, {1, last_expired})); });
    must(db_->wait_for_reclaim());
    must(db_->checkpoint());
    if (day != 40) continue;
    early_bytes = must(db_->stats()).file_bytes;
    early_pages = db_.reclaimed_pages();
  }
  const TableStats stats = db_.reclaimed_table();
  EXPECT_EQ(stats.rows, days_kept * rows_per_day);
  EXPECT_EQ(stats.columns[0].distinct, days_kept * 20);
  // Sixty more days are six times what is kept. Where pages happen to end varies a little,
  // which can take the file one step further.
  EXPECT_LE(must(db_->stats()).file_bytes, early_bytes + TestSetup().options.growth_bytes);
  EXPECT_LE(db_.reclaimed_pages(), early_pages * 9 / 8);
}

TEST_F(Retention, DeletingEverythingReturnsToTheStartingCounts) {
  const Tree tree = must(db_->create_tree("tree"));
  const std::uint64_t at_start = db_.reclaimed_pages();
  for (int day = 0; day < 10; ++day) add_day(day);
  // Long keys that differ only at the end make the tree tall.
  const auto key = [](int i) { return Key{i / 3, std::string(2500, 'k'), i}; };
  db_.commit([&](Transaction& txn) {
    for (int i = 0; i < 900; ++i) must(tree.put(txn, key(i * 7 % 900), noise(i % 50 * 100U)));
  });
  EXPECT_GE(must(db_->stats()).trees[0].shape.depth, 3);

  db_.commit([&](Transaction& txn) {
    must(table_.erase_range(txn, {}));
    for (int i = 0; i < 900; ++i) must(tree.erase(txn, key(i)));
  });
  db_.reopen();  // The work is found again.
  EXPECT_EQ(db_.reclaimed_pages(), at_start);
  const TableStats stats = db_.reclaimed_table();
  EXPECT_EQ(stats.columns[0].distinct, 0);
  EXPECT_EQ(stats.columns[0].dictionary->entries, 0);
  EXPECT_EQ(stats.shape.deleted + stats.indexes[0].shape.deleted, 0);
  Transaction txn = db_.no_wait();
  EXPECT_EQ(must(table_.insert(txn, {})), (10 * rows_per_day) + 1);
}

TEST_F(Retention, RollbackAndDropGiveEveryPageBack) {
  const std::uint64_t at_start = db_.reclaimed_pages();
  for (const bool keep : {false, true}) {
    Transaction txn = db_.no_wait();
    for (int i = 0; i < 500; ++i) must(table_.insert(txn, {noise(300), noise(i * 10U)}));
    must(table_.create_index(txn, {"again", {"sql"}}));
    must(table_.alter_column(txn, "plan", {"plan", Type::blob, Storage::dictionary}));
    must(must(txn.create_tree("tree")).put(txn, "key", noise(100000)));
    must(txn.truncate("t"));
    must(table_.drop_index(txn, "again"));
    must(txn.drop("tree"));
    must(keep ? std::move(txn).commit() : std::move(txn).rollback());
    EXPECT_EQ(db_.reclaimed_pages(), at_start);
  }
}

TEST(NumberDictionary, IsAdvisedWhereItPaysAndGivesItsValuesBack) {
  TestDatabase db;
  const Table table = must(db->create_table("t", {{"id", Type::int64}, {"serial", Type::int64}}));
  std::mt19937_64 random(1);
  db.commit([&](Transaction& txn) {
    std::vector<std::int64_t> ids(40000);
    std::vector<std::int64_t> serials(ids.size());
    for (std::int64_t& id : ids)
      id = static_cast<std::int64_t>(checksum(std::to_string(random() % 800)));
    std::iota(serials.begin(), serials.end(), 0);
    must(table.insert_batch(
        txn, std::array{ColumnView{Type::int64, ids}, ColumnView{Type::int64, serials}}));
  });
  const TableStats before = db.reclaimed_table();
  EXPECT_TRUE(before.columns[0].converting_pays);
  EXPECT_FALSE(before.columns[1].converting_pays);

  db.commit([&](Transaction& txn) {
    must(table.alter_column(txn, "id", {"id", Type::int64, Storage::dictionary}));
  });
  const ColumnStats after = db.reclaimed_table().columns[0];
  EXPECT_EQ(after.storage, Storage::dictionary);
  EXPECT_EQ(after.distinct, 800);
  EXPECT_EQ(after.plain_bytes, before.columns[0].plain_bytes);
  EXPECT_LT(after.stored_bytes, before.columns[0].stored_bytes * 2 / 3);
  EXPECT_FALSE(after.converting_pays);

  db.commit([&](Transaction& txn) { must(table.erase_range(txn, {})); });
  EXPECT_EQ(db.reclaimed_table().columns[0].distinct, 0);
}

TEST(NumberDictionary, AValueThatIsNoNumberIsDamage) {
  TestDatabase db;
  const Table table = must(db->create_table("t", {{"id", Type::text, Storage::dictionary}}));
  db.commit([&](Transaction& txn) { must(table.insert(txn, {"7 bytes"})); });
  engine::Definition definition = must(db.engine().catalog().find("t"))->definition;
  definition.columns[0].column.type = Type::int64;
  const engine::RelationPtr damaged = db.engine().catalog().make_relation("t", definition);

  engine::TableScan scan(db.engine().storage().tree_store(), damaged, std::array<std::size_t, 1>{});
  EXPECT_ERROR(scan.next(), ErrorCode::corrupt);
  std::array cells{btree::Cell{btree::tag::number, 1}};
  EXPECT_ERROR(engine::decode_row(*damaged, cells), ErrorCode::corrupt);
  for (std::int64_t id : {1, 2}) {
    EXPECT_ERROR(engine::NumberCache(*damaged, 0).look_up({&id, 1}), ErrorCode::corrupt);
  }
}

TEST_F(Retention, ThinPagesMerge) {
  for (int day = 0; day < 20; ++day) add_day(day);
  const std::uint64_t leaves = db_.reclaimed_table().shape.leaves;
  db_.commit([&](Transaction& txn) {
    for (RowId id = 1; id < 20 * rows_per_day; id += 10)
      must(table_.erase_range(txn, {id, id + 8}));
  });
  EXPECT_LE(db_.reclaimed_table().shape.leaves, leaves / 4);
}

TEST(Reclaim, KeepsUpWithAProgramThatOnlyEverOpensBriefly) {
  TestDatabase db({.background_threads = true});
  for (int round = 0; round < 30; ++round) {
    {
      Transaction undone = db->begin();
      must(must(undone.create_tree("tree")).put(undone, "key", std::string(40'000, 'x')));
    }
    db.reopen();
  }
  EXPECT_LT(db.engine().storage().store().id_limit(), 30U);  // Each round takes four.
}

TEST(Reclaim, AFullLeafPurgesBeforeItSplits) {
  TestDatabase db;
  const Tree tree = must(db->create_tree("t"));
  for (int i = 0; i < 100; ++i) {
    db.commit([&](Transaction& txn) {
      must(tree.put(txn, Key{i, std::string(1000, 'k')}, ""));
      must(tree.erase(txn, Key{i - 3, std::string(1000, 'k')}));
    });
  }
  EXPECT_EQ(must(db->stats()).trees[0].shape.pages, 1);
}

}  // namespace
}  // namespace espalier
