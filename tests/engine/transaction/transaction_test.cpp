// Undo, savepoints, durability, changes of schema, limits and misuse.
#include "tests/support/test_database.h"

namespace espalier {
namespace {

using Names = std::vector<std::string>;

class Transactions : public testing::Test {
 protected:
  IdsAndRows rows() {
    Transaction txn = db_.no_wait();
    return must(read_all(table_.scan(txn)));
  }
  Entries entries() {
    Transaction txn = db_.no_wait();
    return must(read_all(tree_.cursor(txn)));
  }
  void add_rows(int count) {
    db_.commit([&](Transaction& txn) {
      for (int i = 0; i < count; ++i) must(table_.insert(txn, {i, "row"}));
    });
  }
  std::uint64_t leaves() { return db_.reclaimed_table().shape.leaves; }

  TestDatabase db_;
  const Tree tree_ = must(db_->create_tree("tree"));
  const Table table_ =
      must(db_->create_table("table", {{"n", Type::int64}, {"text", Type::text, Storage::in_row}}));
  const std::string long_text_ = std::string(1900, 'x');
};

TEST_F(Transactions, UndoFindsRowsThatASplitHasMoved) {
  add_rows(100);
  Transaction txn = db_.no_wait();
  must(table_.update(txn, 99, {-1, "changed"}));
  must(table_.erase(txn, 100));
  must(table_.insert(txn, {-2, "added"}));
  db_.commit([&](Transaction& other) {
    for (RowId id = 1; id < 99; ++id) must(table_.update(other, id, {0, long_text_}));
  });
  must(std::move(txn).rollback());
  EXPECT_GT(leaves(), 10);
  const IdsAndRows after = rows();
  ASSERT_EQ(after.size(), 100);
  EXPECT_EQ(after[98].second, row_of({98, "row"}));
  EXPECT_EQ(after[99].second, row_of({99, "row"}));
}

TEST_F(Transactions, UndoFindsKeysThatASplitHasMoved) {
  const Entries before{{"x", "replaced"}, {"y", "erased"}};
  db_.commit([&](Transaction& txn) {
    for (const auto& [key, value] : before) must(tree_.put(txn, key, value));
  });
  Transaction txn = db_.no_wait();
  must(tree_.put(txn, "x", "new"));
  must(tree_.erase(txn, "y"));
  must(tree_.put(txn, "z", "added"));
  db_.commit([&](Transaction& other) {
    for (int i = 0; i < 100; ++i) must(tree_.put(other, Key{i}, long_text_));
  });
  must(std::move(txn).rollback());
  Transaction reader = db_.no_wait();
  EXPECT_EQ(must(read_all(tree_.cursor(reader, {"a"}))), before);
}

TEST_F(Transactions, UndoSplitsAPageThatTheOldValueNoLongerFits) {
  add_rows(9);
  db_.commit([&](Transaction& txn) { must(table_.update(txn, 1, {0, long_text_})); });
  Transaction txn = db_.no_wait();
  must(table_.update(txn, 1, {0, ""}));
  db_.commit([&](Transaction& other) {
    for (RowId id = 2; id <= 9; ++id) must(table_.update(other, id, {0, long_text_}));
  });
  const auto root_level = [&] {
    const btree::PageId root = must(db_.engine().catalog().find("table"))->definition.root;
    btree::TreeStore& tree_store = db_.engine().storage().tree_store();
    return btree::header_of(must(tree_store.fetch(root, btree::LatchMode::shared)).bytes()).level;
  };
  EXPECT_EQ(root_level(), 0);
  must(std::move(txn).rollback());
  EXPECT_EQ(root_level(), 1);
  EXPECT_EQ(rows()[0].second, row_of({0, long_text_}));
}

TEST_F(Transactions, SavepointsNestAndCanBeUsedAgain) {
  Transaction txn = db_.no_wait();
  must(tree_.put(txn, "a", "1"));
  const Savepoint outer = must(txn.savepoint());
  must(tree_.put(txn, "a", "2"));
  const Savepoint inner = must(txn.savepoint());
  must(tree_.erase(txn, "a"));
  must(txn.rollback_to(inner));
  EXPECT_EQ(must(tree_.get(txn, "a")), "2");
  for (int again = 0; again < 2; ++again) {
    must(tree_.put(txn, "b", ""));
    must(txn.create_tree("other"));
    must(txn.drop("table"));
    must(txn.rollback_to(outer));
  }
  EXPECT_ERROR(txn.rollback_to(inner), ErrorCode::invalid_argument);
  EXPECT_ERROR(txn.rollback_to(Savepoint()), ErrorCode::invalid_argument);
  EXPECT_ERROR(txn.open_tree("other"), ErrorCode::not_found);

  Transaction other = db_.no_wait();
  must(other.savepoint());
  EXPECT_ERROR(other.rollback_to(outer), ErrorCode::invalid_argument);
  EXPECT_ERROR(tree_.put(other, "b", ""), ErrorCode::lock_timeout) << "locks are kept";
  must(std::move(other).rollback());
  must(std::move(txn).commit());
  db_.cut_power_and_reopen();
  EXPECT_EQ(entries(), (Entries{{"a", "1"}}));
  EXPECT_OK(db_->open_table("table"));
}

TEST_F(Transactions, ARelaxedCommitIsLostWholeUntilSomethingSyncsIt) {
  const std::array<std::function<void()>, 4> then{[] {}, [&] { must(db_->sync()); },
                                                  [&] { must(db_.engine().write_log_step()); },
                                                  [&] { add_rows(1); }};
  for (std::size_t i = 0; i < then.size(); ++i) {
    const std::uint64_t syncs = db_.disk().calls(crashtest::Call::sync);
    Transaction txn = db_->begin({.durability = Durability::relaxed});
    for (const std::string key : {"a", "b"}) must(tree_.put(txn, key + std::to_string(i), ""));
    must(std::move(txn).commit());
    EXPECT_EQ(db_.disk().calls(crashtest::Call::sync), syncs);
    EXPECT_EQ(entries().size(), i == 0 ? 2 : 2 * i);
    then[i]();
    db_.cut_power_and_reopen();
    EXPECT_EQ(entries().size(), 2 * i);
  }
}

TEST(Durability, TheBackgroundSyncsARelaxedCommit) {
  TestDatabase db({{.cache_bytes = 1 << 20, .relaxed_window = std::chrono::milliseconds(1)}, true});
  const Tree tree = must(db->create_tree("t"));
  const std::uint64_t syncs = db.disk().calls(crashtest::Call::sync);
  must(db->transact([&](Transaction& txn) { return tree.put(txn, "key", "value"); },
                    {.durability = Durability::relaxed}));
  while (db.disk().calls(crashtest::Call::sync) == syncs) std::this_thread::yield();
  db.cut_power_and_reopen();
  Transaction txn = db.no_wait();
  EXPECT_EQ(must(tree.get(txn, "key")), "value");
}

TEST_F(Transactions, ChangesOfSchemaRollBack) {
  add_rows(3);
  const IdsAndRows before = rows();
  const std::array<std::function<Status(Transaction&)>, 6> changes{
      [&](Transaction& txn) { return txn.drop("table"); },
      [&](Transaction& txn) { return txn.truncate("table"); },
      [&](Transaction& txn) { return table_.add_column(txn, {"more"}); },
      [&](Transaction& txn) { return table_.alter_column(txn, "n", {"n", Type::text}); },
      [&](Transaction& txn) { return table_.create_index(txn, {"index", {"n"}}); },
      [&](Transaction& txn) {
        must(txn.drop("table"));
        return must(txn.create_tree("table")).put(txn, "key", "");
      }};
  for (const auto& change : changes) {
    Transaction user = db_.no_wait(Isolation::read_uncommitted);
    Transaction txn = db_.no_wait();
    must(table_.get(user, 1));
    EXPECT_ERROR(txn.truncate("table"), ErrorCode::lock_timeout);
    user = db_.no_wait(Isolation::read_uncommitted);
    EXPECT_OK(change(txn));
    EXPECT_ERROR(table_.get(user, 1), ErrorCode::lock_timeout);
    must(db_->wait_for_reclaim());
    must(std::move(txn).rollback());
    EXPECT_EQ(must(read_all(table_.scan(user))), before);
    EXPECT_TRUE(must(table_.schema(user)).indexes.empty());
  }
}

TEST_F(Transactions, NamesAreSharedAndListedInOrder) {
  EXPECT_ERROR(db_->create_tree("table"), ErrorCode::already_exists);
  EXPECT_ERROR(db_->open_tree("table"), ErrorCode::invalid_argument, "is a table");
  EXPECT_ERROR(db_->open_table("missing"), ErrorCode::not_found, "missing");
  Transaction lister = db_.no_wait();
  EXPECT_EQ(must(lister.tree_names()), Names{"tree"});
  Transaction txn = db_.no_wait();
  EXPECT_ERROR(txn.create_tree("another"), ErrorCode::lock_timeout);
  must(std::move(lister).commit());
  must(txn.create_tree("another"));
  must(txn.drop("table"));
  EXPECT_EQ(must(txn.tree_names()), (Names{"another", "tree"}));
  EXPECT_EQ(must(txn.table_names()), Names());
  EXPECT_ERROR(table_.insert(txn, {}), ErrorCode::not_found);
}

TEST_F(Transactions, RowIdsSurviveARewriteAndAreNotReused) {
  add_rows(4);
  db_.commit([&](Transaction& txn) {
    must(table_.erase(txn, 2));
    must(table_.erase(txn, 4));
    must(table_.alter_column(txn, "n", {"real", Type::float64}));
  });
  EXPECT_EQ(rows(), (IdsAndRows{{1, row_of({0.0, "row"})}, {3, row_of({2.0, "row"})}}));
  db_.reopen();
  db_.commit([&](Transaction& txn) {
    EXPECT_EQ(must(table_.insert(txn, {})), 5);
    must(txn.truncate("table"));
    EXPECT_EQ(must(table_.insert(txn, {})), 6);
  });
}

TEST_F(Transactions, AConversionThatWouldLoseSomethingChangesNothing) {
  Transaction txn = db_.no_wait();
  const std::int64_t odd = (std::int64_t{1} << 53) + 1;
  must(table_.insert(txn, {odd, "text"}));
  EXPECT_ERROR(table_.alter_column(txn, "n", {"n", Type::float64}), ErrorCode::invalid_argument);
  EXPECT_ERROR(table_.alter_column(txn, "text", {"text", Type::date}), ErrorCode::invalid_argument);
  EXPECT_ERROR(table_.alter_column(txn, "n", {"text", Type::int64}), ErrorCode::already_exists);
  EXPECT_EQ(must(table_.get(txn, 1)), row_of({odd, "text"}));
}

TEST_F(Transactions, ARolledBackColumnLeavesNothingForTheNext) {
  add_rows(50);
  const auto add_and_use = [&](Transaction& txn, const Column& column, const Value& value) {
    must(table_.add_column(txn, column));
    EXPECT_EQ(must(table_.get(txn, 7)), row_of({6, "row", {}}));
    must(table_.update(txn, 7, {6, "row", value}));
    const RowId id = must(table_.insert(txn, {0, "", value}));
    must(db_->wait_for_reclaim());
    for (const RowId row : {RowId{7}, id}) EXPECT_EQ(must(table_.get(txn, row)).value()[2], value);
  };
  const std::array<std::pair<Column, Value>, 3> kinds{
      {{{"c", Type::text, Storage::dictionary}, "shared"},
       {{"c", Type::int64}, 1},
       {{"c", Type::text, Storage::in_row}, "own"}}};
  for (const auto& [first_column, first_value] : kinds) {
    for (const auto& [column, value] : kinds) {
      db_.commit([&](Transaction& txn) { must(txn.drop("table")); });
      must(db_->create_table("table", {{"n", Type::int64}, {"text"}}));
      add_rows(50);
      Transaction undone = db_.no_wait();
      add_and_use(undone, first_column, first_value);
      must(std::move(undone).rollback());
      db_.commit([&](Transaction& txn) { add_and_use(txn, column, value); });
      EXPECT_EQ(must(db_->check()).problems, Names());
    }
  }
}

TEST_F(Transactions, ACursorDoesNotGoOnInWhatItsTransactionHasReplaced) {
  add_rows(1);
  Transaction txn = db_.no_wait();
  must(tree_.put(txn, "key", ""));
  Cursor cursor = must(tree_.cursor(txn));
  Scan unaffected = must(table_.scan(txn));
  must(txn.truncate("tree"));
  EXPECT_ERROR(cursor.next(), ErrorCode::invalid_argument, "'tree'");
  EXPECT_EQ(must(unaffected.next()).value().size(), 1);

  const Savepoint before = must(txn.savepoint());
  must(table_.add_column(txn, {"c", Type::int64}));
  Scan stale = must(table_.scan(txn));
  must(txn.rollback_to(before));
  must(table_.add_column(txn, {"c", Type::float64}));
  must(table_.update(txn, 1, {0, "", 0.5}));
  EXPECT_ERROR(stale.next(), ErrorCode::invalid_argument, "'table'");
}

TEST_F(Transactions, LimitsOnKeysAndNames) {
  Transaction txn = db_.no_wait();
  const std::string key(limits::key_bytes, '\xff');
  EXPECT_ERROR(tree_.put(txn, key + "x", ""), ErrorCode::limit_exceeded, "3000");
  EXPECT_ERROR(tree_.get(txn, key + "x"), ErrorCode::limit_exceeded);
  EXPECT_ERROR(tree_.erase(txn, key + "x"), ErrorCode::limit_exceeded);
  must(tree_.put(txn, key, key));
  must(tree_.put(txn, "", ""));
  EXPECT_EQ(must(read_all(tree_.cursor(txn))), (Entries{{"", ""}, {key, key}}));

  const std::string name(limits::name_bytes, 'n');
  EXPECT_ERROR(txn.create_tree(name + "n"), ErrorCode::limit_exceeded);
  EXPECT_ERROR(txn.create_tree(""), ErrorCode::invalid_argument);
  EXPECT_ERROR(txn.create_table("t", {{name + "n"}}), ErrorCode::limit_exceeded);
  EXPECT_ERROR(txn.create_table("t", {}), ErrorCode::invalid_argument);
  const Table table = must(txn.create_table(name, {{name}}));
  EXPECT_ERROR(table.create_index(txn, {name + "n", {name}}), ErrorCode::limit_exceeded);
  EXPECT_OK(table.create_index(txn, {name, {name}}));
  EXPECT_OK(std::move(txn).commit());
  EXPECT_ERROR(Database::open("unused", {.cache_bytes = limits::min_cache_bytes - 1}),
               ErrorCode::invalid_argument);
}

TEST_F(Transactions, AValuePastTheLimitIsRefused) {
  const MappedMemory untouched = must(MappedMemory::reserve(limits::value_bytes + 1));
  const std::string_view value(untouched.data(), limits::value_bytes + 1);
  Transaction txn = db_.no_wait();
  EXPECT_ERROR(tree_.put(txn, "key", value), ErrorCode::limit_exceeded);
  EXPECT_ERROR(table_.insert(txn, {1, value}), ErrorCode::limit_exceeded, "'text'");
  EXPECT_OK(std::move(txn).commit());
}

TEST_F(Transactions, TheWidestTableHoldsAnyRow) {
  for (const Type type : {Type::int64, Type::text}) {
    std::vector<Column> columns;
    for (std::size_t i = 0; i <= limits::columns; ++i) {
      columns.push_back({std::to_string(i), type, Storage::in_row});
    }
    Transaction txn = db_.no_wait();
    EXPECT_ERROR(txn.create_table("wide", columns), ErrorCode::limit_exceeded, "1024");
    columns.pop_back();
    const Table table = must(txn.create_table("wide", columns));
    EXPECT_ERROR(table.add_column(txn, {"more"}), ErrorCode::limit_exceeded);
    IdsAndRows expected;
    for (RowId id = 1; id <= 6; ++id) {
      Row& row = expected.emplace_back(id, Row()).second;
      const std::string text(id * 3, 'x');
      const auto number = static_cast<std::int64_t>(id * 0x9e3779b97f4a7c15U);
      while (row.size() < columns.size()) row.push_back(type == Type::text ? Value(text) : number);
      must(table.insert(txn, {}));
    }
    for (const auto& [id, row] : expected) must(table.update(txn, id, row.values()));
    EXPECT_TRUE(must(read_all(table.scan(txn))) == expected);
  }
}

TEST_F(Transactions, BadArgumentsAreNamed) {
  Transaction txn = db_.no_wait();
  EXPECT_ERROR(table_.insert(txn, {"text"}), ErrorCode::invalid_argument, "'n'");
  EXPECT_ERROR(table_.insert(txn, {1, "", 3}), ErrorCode::invalid_argument);
  EXPECT_ERROR(table_.scan(txn, {.columns = {"missing"}}), ErrorCode::not_found, "missing");
  EXPECT_ERROR(table_.scan_index(txn, "missing"), ErrorCode::not_found, "missing");
  EXPECT_ERROR(tree_.bulk_load(txn, nullptr), ErrorCode::invalid_argument);
  EXPECT_ERROR(db_->transact(nullptr), ErrorCode::invalid_argument);
  must(table_.insert(txn, {}));
  // The second would be 1 if its high bits were dropped.
  for (const RowId id : {RowId{0}, (RowId{1} << 48) + 1, std::numeric_limits<RowId>::max()}) {
    EXPECT_EQ(must(table_.get(txn, id)), std::nullopt);
    EXPECT_FALSE(must(table_.erase(txn, id)));
    EXPECT_ERROR(table_.update(txn, id, {}), ErrorCode::not_found);
    EXPECT_TRUE(ids_of(table_.scan(txn, {{id, id}})).empty());
  }
  EXPECT_EQ(must(table_.erase_range(txn, {1, 0})), 0);
}

// NOLINTBEGIN(bugprone-use-after-move): that is what these test.
TEST_F(Transactions, EverythingIsClosedOnceTheTransactionHasEnded) {
  add_rows(1);
  Transaction txn = db_.no_wait();
  Cursor cursor = must(tree_.cursor(txn));
  Scan scan = must(table_.scan(txn));
  const Savepoint savepoint = must(txn.savepoint());
  EXPECT_ERROR(db_->close(), ErrorCode::busy);
  must(std::move(txn).commit());
  db_.reopen();
  EXPECT_ERROR(cursor.next(), ErrorCode::closed);
  EXPECT_ERROR(scan.next(), ErrorCode::closed);
  EXPECT_ERROR(tree_.put(txn, "", ""), ErrorCode::closed);
  EXPECT_ERROR(txn.rollback_to(savepoint), ErrorCode::closed);
  EXPECT_ERROR(std::move(txn).commit(), ErrorCode::closed);
  EXPECT_ERROR(std::move(txn).rollback(), ErrorCode::closed);
}

TEST_F(Transactions, HandlesThatWereMovedFromGiveErrors) {
  Transaction txn = db_.no_wait();
  must(tree_.put(txn, "key", ""));
  Cursor cursor = must(tree_.cursor(txn));
  Scan scan = must(table_.scan(txn));
  Transaction new_txn = std::move(txn);
  Cursor new_cursor = std::move(cursor);
  const Scan new_scan = std::move(scan);
  EXPECT_ERROR(txn.savepoint(), ErrorCode::closed);
  EXPECT_ERROR(cursor.last(), ErrorCode::closed);
  EXPECT_EQ(cursor.key(), "");
  EXPECT_ERROR(scan.next(), ErrorCode::closed);
  EXPECT_TRUE(must(new_cursor.next()));
  new_txn = std::move(txn);  // Rolls back.
  EXPECT_ERROR(new_cursor.next(), ErrorCode::closed);
  EXPECT_EQ(entries(), Entries());
}
// NOLINTEND(bugprone-use-after-move)

TEST(Misuse, ATransactionKeepsItsDatabaseOpen) {
  const TempFolder folder;
  const Options options{.cache_bytes = 1 << 20};
  Transaction orphan = must(Database::open(folder / "db", options)).begin();
  must(orphan.create_tree("tree"));
  must(std::move(orphan).commit());

  Database database = must(Database::open(folder / "db", options));
  EXPECT_OK(database.open_tree("tree"));
  must(database.close());
  EXPECT_OK(database.close());
  EXPECT_ERROR(database.begin().tree_names(), ErrorCode::closed);
  EXPECT_ERROR(database.sync(), ErrorCode::closed);
  EXPECT_ERROR(database.checkpoint(), ErrorCode::closed);
  EXPECT_ERROR(database.wait_for_reclaim(), ErrorCode::closed);
  EXPECT_ERROR(database.stats(), ErrorCode::closed);
  EXPECT_ERROR(database.check(), ErrorCode::closed);
}

TEST_F(Transactions, ACallbackMayNotUseItsTransactionButMayThrow) {
  Transaction txn = db_.no_wait();
  must(table_.insert(txn, {}));
  const EntrySource source = [&]() -> Result<std::optional<KeyValue>> {
    EXPECT_ERROR(table_.insert(txn, {}), ErrorCode::invalid_argument, "callback");
    throw std::runtime_error("from the caller's own code");
  };
  EXPECT_THROW(std::ignore = tree_.bulk_load(txn, source), std::runtime_error);
  EXPECT_OK(table_.insert(txn, {}));
  EXPECT_OK(std::move(txn).rollback());
}

}  // namespace
}  // namespace espalier
