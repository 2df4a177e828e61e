// Each anomaly is tried by two transactions on one thread. Neither waits for locks, so a step that
// would have been held up fails instead, and every interleaving is exact.
#include "tests/support/test_database.h"

namespace espalier {
namespace {

using enum Isolation;

/// Numbers by key, in one of the ways that a database can hold them.
class Store {
 public:
  Store() = default;
  Store(const Store&) = delete;
  Store& operator=(const Store&) = delete;
  virtual ~Store() = default;

  virtual Status insert(Transaction& txn, int key, std::int64_t value) = 0;
  virtual Status write(Transaction& txn, int key, std::int64_t value) = 0;
  virtual Status erase(Transaction& txn, int key) = 0;
  /// Zero if the key is not there.
  virtual Result<std::int64_t> read(Transaction& txn, int key) = 0;
  /// Over the keys from `from` up to `to`.
  virtual Result<std::int64_t> sum(Transaction& txn, int from, int to) = 0;
};

class TreeStore final : public Store {
 public:
  TreeStore(Database& database, bool backward)
      : tree_(must(database.create_tree("t"))), backward_(backward) {}

  Status insert(Transaction& txn, int key, std::int64_t value) override {
    return write(txn, key, value);
  }
  Status write(Transaction& txn, int key, std::int64_t value) override {
    return tree_.put(txn, Key{key}, std::to_string(value));
  }
  Status erase(Transaction& txn, int key) override {
    TRY(tree_.erase(txn, Key{key}));
    return {};
  }
  Result<std::int64_t> read(Transaction& txn, int key) override {
    return std::stoll(TRY(tree_.get(txn, Key{key})).value_or("0"));
  }
  Result<std::int64_t> sum(Transaction& txn, int from, int to) override {
    Cursor cursor = TRY(tree_.cursor(txn, KeyRange::between(Key{from}, Key{to})));
    std::int64_t total = 0;
    while (TRY(backward_ ? cursor.prev() : cursor.next())) {
      total += std::stoll(std::string(cursor.value()));
    }
    return total;
  }

 private:
  Tree tree_;
  bool backward_;
};

enum class Path : std::uint8_t { tree, tree_backward, row_ids, index, index_backward };

class TableStore final : public Store {
 public:
  TableStore(TestDatabase& db, Path path)
      : table_(must(db->create_table("t", {{"key", Type::int64}, {"value", Type::int64}}))),
        path_(path) {
    db.commit([&](Transaction& txn) { must(table_.create_index(txn, {"by_key", {"key"}})); });
  }

  Status insert(Transaction& txn, int key, std::int64_t value) override {
    ids_[key] = TRY(table_.insert(txn, {key, value}));
    return {};
  }
  Status write(Transaction& txn, int key, std::int64_t value) override {
    return table_.update(txn, ids_.at(key), {key, value});
  }
  Status erase(Transaction& txn, int key) override {
    TRY(table_.erase(txn, ids_.at(key)));
    return {};
  }
  Result<std::int64_t> read(Transaction& txn, int key) override {
    if (path_ != Path::row_ids || !ids_.contains(key)) return sum(txn, key, key + 1);
    return TRY(table_.get(txn, ids_[key])).value_or(Row())[1].number();
  }
  Result<std::int64_t> sum(Transaction& txn, int from, int to) override {
    const IndexScanOptions keys{KeyRange::between(Key{from}, Key{to}),
                                path_ == Path::index_backward};
    const IdsAndRows rows = TRY(read_all(
        path_ == Path::row_ids ? table_.scan(txn) : table_.scan_index(txn, "by_key", keys)));
    std::int64_t total = 0;
    for (const auto& [id, row] : rows) {
      if (row[0].number() >= from && row[0].number() < to) total += row[1].number();
    }
    return total;
  }

 private:
  Table table_;
  Path path_;
  std::map<int, RowId> ids_;
};

constexpr int x = 10;
constexpr int y = 20;

/// Starts with x and y both 100, and two transactions, `a` and `b`.
struct Stage {
  Store& store;
  Transaction a;
  Transaction b;
};

// Each returns whether the anomaly happened, or else the error of the step that was held up.

Result<bool> dirty_write(Stage& s) {
  must(s.store.write(s.a, x, 1));
  TRY(s.store.write(s.b, x, 2));
  return true;
}

Result<bool> dirty_read(Stage& s) {
  must(s.store.write(s.a, x, 1));
  return TRY(s.store.read(s.b, x)) == 1;
}

Result<bool> dirty_read_of_insert(Stage& s) {
  must(s.store.insert(s.a, 15, 1));
  return TRY(s.store.sum(s.b, 0, 99)) == 201;
}

Result<bool> dirty_read_of_delete(Stage& s) {
  must(s.store.erase(s.a, y));
  return TRY(s.store.sum(s.b, 0, 99)) == 100;
}

Result<bool> lost_update(Stage& s) {
  const std::int64_t seen_by_a = must(s.store.read(s.a, x));
  TRY(s.store.write(s.b, x, must(s.store.read(s.b, x)) + 1));
  must(std::move(s.b).commit());
  must(s.store.write(s.a, x, seen_by_a + 1));
  return must(s.store.read(s.a, x)) == 101;
}

Result<bool> non_repeatable_read(Stage& s) {
  const std::int64_t first = must(s.store.read(s.a, x));
  TRY(s.store.write(s.b, x, 1));
  must(std::move(s.b).commit());
  return must(s.store.read(s.a, x)) != first;
}

Result<bool> vanishing_row(Stage& s) {
  const std::int64_t first = must(s.store.sum(s.a, 0, 99));
  TRY(s.store.erase(s.b, y));
  must(std::move(s.b).commit());
  return must(s.store.sum(s.a, 0, 99)) != first;
}

Result<bool> read_skew(Stage& s) {
  const std::int64_t first = must(s.store.read(s.a, x));
  must(s.store.write(s.b, y, 150));
  TRY(s.store.write(s.b, x, 50));
  must(std::move(s.b).commit());
  return first + must(s.store.read(s.a, y)) != 200;
}

/// Each empties one account, having seen that the other is full.
Result<bool> write_skew(Stage& s) {
  const std::int64_t seen = must(s.store.read(s.a, y)) + must(s.store.read(s.b, x));
  TRY(s.store.write(s.a, x, 0));
  TRY(s.store.write(s.b, y, 0));
  must(std::move(s.b).commit());
  return seen == 200 && must(s.store.sum(s.a, 0, 99)) == 0;
}

/// Each adds to a range, having seen that it is empty.
Result<bool> write_skew_on_a_range(Stage& s) {
  const std::int64_t seen = must(s.store.sum(s.a, 11, 19)) + must(s.store.sum(s.b, 11, 19));
  TRY(s.store.insert(s.a, 12, 1));
  TRY(s.store.insert(s.b, 13, 1));
  must(std::move(s.b).commit());
  return seen == 0 && must(s.store.sum(s.a, 11, 19)) == 2;
}

template <int Key>
Result<bool> phantom(Stage& s) {
  const std::int64_t first = must(s.store.sum(s.a, 0, 99));
  TRY(s.store.insert(s.b, Key, 1));
  must(std::move(s.b).commit());
  return must(s.store.sum(s.a, 0, 99)) != first;
}

Result<bool> phantom_of_one_key(Stage& s) {
  const std::int64_t first = must(s.store.read(s.a, 15));
  TRY(s.store.insert(s.b, 15, 1));
  must(std::move(s.b).commit());
  return must(s.store.read(s.a, 15)) != first;
}

/// The reader's own insert has cut the gap that it guards in two.
Result<bool> phantom_after_own_insert(Stage& s) {
  const std::int64_t first = must(s.store.sum(s.a, 0, 99));
  must(s.store.insert(s.a, 12, 0));
  TRY(s.store.insert(s.b, 13, 1));
  must(std::move(s.b).commit());
  return must(s.store.sum(s.a, 0, 99)) != first;
}

struct Anomaly {
  std::string_view name;
  Result<bool> (*attempt)(Stage&);
  Isolation forbidden_from;
};

constexpr std::array<Anomaly, 15> anomalies{{
    {"dirty write", dirty_write, read_uncommitted},
    {"dirty read", dirty_read, read_committed},
    {"dirty read of an insert", dirty_read_of_insert, read_committed},
    {"dirty read of a delete", dirty_read_of_delete, read_committed},
    {"lost update", lost_update, repeatable_read},
    {"non-repeatable read", non_repeatable_read, repeatable_read},
    {"vanishing row", vanishing_row, repeatable_read},
    {"read skew", read_skew, repeatable_read},
    {"write skew", write_skew, repeatable_read},
    {"write skew on a range", write_skew_on_a_range, serializable},
    {"phantom before the first", phantom<5>, serializable},
    {"phantom in the middle", phantom<15>, serializable},
    {"phantom after the last", phantom<25>, serializable},
    {"phantom of one key", phantom_of_one_key, serializable},
    {"phantom after own insert", phantom_after_own_insert, serializable},
}};

class AnomalyMatrix : public testing::TestWithParam<Path> {
 protected:
  std::unique_ptr<Store> new_store() {
    db_.commit([](Transaction& txn) { std::ignore = txn.drop("t"); });
    std::unique_ptr<Store> store;
    if (GetParam() <= Path::tree_backward) {
      store = std::make_unique<TreeStore>(*db_, GetParam() == Path::tree_backward);
    } else {
      store = std::make_unique<TableStore>(db_, GetParam());
    }
    db_.commit([&](Transaction& txn) {
      for (const int key : {x, y}) must(store->insert(txn, key, 100));
    });
    return store;
  }

  TestDatabase db_;
};

TEST_P(AnomalyMatrix, EachHappensExactlyWhereItIsAllowed) {
  for (const Anomaly& anomaly : anomalies) {
    for (const Isolation level :
         {read_uncommitted, read_committed, repeatable_read, serializable}) {
      SCOPED_TRACE(fmt::format("{} at level {}", anomaly.name, static_cast<int>(level)));
      const std::unique_ptr<Store> store = new_store();
      Stage stage{*store, db_.no_wait(level), db_.no_wait(level)};
      const Result<bool> happened = anomaly.attempt(stage);
      if (level >= anomaly.forbidden_from) {
        EXPECT_ERROR(happened, ErrorCode::lock_timeout);
      } else {
        EXPECT_TRUE(must(happened));
      }
    }
  }
}

TEST_P(AnomalyMatrix, PurgeSparesTheKeyThatNamesAGuardedGap) {
  const std::unique_ptr<Store> store = new_store();
  db_.commit([&](Transaction& txn) { must(store->erase(txn, x)); });
  Transaction reader = db_.no_wait();
  EXPECT_EQ(must(store->sum(reader, 11, 19)), 0);
  must(db_->wait_for_reclaim());
  Transaction writer = db_.no_wait(read_uncommitted);
  EXPECT_ERROR(store->insert(writer, 15, 1), ErrorCode::lock_timeout);
}

TEST_P(AnomalyMatrix, AGapStaysGuardedWhenTheKeyBeforeItIsRolledBack) {
  if (GetParam() == Path::row_ids) return;  // A scan of all rows would wait for the insert.
  const std::unique_ptr<Store> store = new_store();
  Transaction undone = db_.no_wait();
  must(store->insert(undone, 12, 1));
  Transaction reader = db_.no_wait();
  EXPECT_EQ(must(store->sum(reader, 13, 19)), 0);
  must(std::move(undone).rollback());
  must(db_->wait_for_reclaim());

  Transaction writer = db_.no_wait();
  EXPECT_ERROR(store->insert(writer, 15, 1), ErrorCode::lock_timeout);
  EXPECT_OK(store->insert(writer, 25, 1));
}

TEST_P(AnomalyMatrix, EveryGapOfManyLeavesIsGuarded) {
  constexpr int keys = 3000;
  const std::unique_ptr<Store> store = new_store();
  db_.commit([&](Transaction& txn) {
    for (int i = 0; i < keys; ++i) must(store->insert(txn, 100 + (2 * i), 1));
  });
  Transaction reader = db_.no_wait();
  EXPECT_EQ(must(store->sum(reader, 100, 100 + (2 * keys))), keys);
  Transaction writer = db_.no_wait();
  int refused = 0;
  for (int i = 0; i < keys; ++i) refused += store->insert(writer, 101 + (2 * i), 1) ? 0 : 1;
  EXPECT_EQ(refused, keys);
}

std::string name_of(const testing::TestParamInfo<Path>& path) {
  return std::array{"Tree", "TreeBackward", "RowIds", "Index", "IndexBackward"}[path.index];
}

INSTANTIATE_TEST_SUITE_P(, AnomalyMatrix,
                         testing::Values(Path::tree, Path::tree_backward, Path::row_ids,
                                         Path::index, Path::index_backward),
                         name_of);

TEST(Isolation, AnUpdateCannotMoveARowIntoARangeThatWasRead) {
  TestDatabase db;
  const Table table = must(db->create_table("t", {{"key", Type::int64}}));
  db.commit([&](Transaction& txn) {
    must(table.create_index(txn, {"by_key", {"key"}}));
    for (const int key : {10, 20, 30}) must(table.insert(txn, {key}));
  });
  Transaction reader = db.no_wait();
  const IndexScanOptions teens{KeyRange::between(Key{11}, Key{19})};
  EXPECT_TRUE(ids_of(table.scan_index(reader, "by_key", teens)).empty());
  Transaction writer = db.no_wait();
  EXPECT_ERROR(table.update(writer, 3, {15}), ErrorCode::lock_timeout);
  EXPECT_EQ(must(table.get(writer, 3)), row_of({30}));
  EXPECT_OK(table.update(writer, 3, {25}));
}

TEST(Isolation, ReadCommittedSeesNoDirtyPageThatWasEvictedOrSplit) {
  TestDatabase db({{.cache_bytes = limits::min_cache_bytes}});
  const Tree tree = must(db->create_tree("t"));
  db.commit([&](Transaction& txn) { must(tree.put(txn, Key{500}, "clean")); });
  Transaction writer = db.no_wait();
  must(tree.put(writer, Key{500}, "dirty"));
  db.commit([&](Transaction& txn) {
    for (int i = 0; i < 2000; ++i) {
      if (i != 500) must(tree.put(txn, Key{i}, std::string(1000, 'x')));
    }
  });
  must(db->checkpoint());
  Transaction reader = db.no_wait(read_committed);
  EXPECT_ERROR(tree.get(reader, Key{500}), ErrorCode::lock_timeout);
  must(std::move(writer).rollback());
  EXPECT_EQ(must(tree.get(reader, Key{500})), "clean");
}

TEST(Isolation, AReaderThatWaitedSeesWhatTheWriterLeft) {
  TestDatabase db;
  const Table table = must(db->create_table("t", {{"text"}}));
  db.commit([&](Transaction& txn) { must(table.insert(txn, {"old"})); });
  for (const bool keep : {false, true}) {
    Transaction writer = db.no_wait();
    must(table.update(writer, 1, {"new"}));
    const std::jthread reader([&] {
      Transaction txn = db->begin({.isolation = read_committed});
      EXPECT_EQ(must(read_all(table.scan(txn))), (IdsAndRows{{1, row_of({keep ? "new" : "old"})}}));
    });
    db.await_waiters(1);
    must(keep ? std::move(writer).commit() : std::move(writer).rollback());
  }
}

}  // namespace
}  // namespace espalier
