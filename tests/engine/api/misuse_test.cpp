// Wrong uses of the C++ API: each fails to compile, or gives an error.
#include <espalier/espalier.h>

#include <atomic>
#include <thread>

#include "tests/support/expect.h"
#include "tests/support/temp_folder.h"

namespace espalier {
namespace {

using enum ErrorCode;

template <class Txn>
constexpr bool commits = requires(Txn txn) { std::forward<Txn>(txn).commit(); };
static_assert(commits<Transaction> && !commits<Transaction&>);
static_assert(!std::copyable<Database> && !std::copyable<Transaction>);
static_assert(!std::copyable<Cursor> && !std::copyable<Scan>);
static_assert(!std::default_initializable<Database> && !std::default_initializable<Transaction>);
static_assert(!std::constructible_from<Table, const char*>);
static_assert(!std::constructible_from<Tree, const char*>);
static_assert(!std::constructible_from<Value, std::uint64_t>);
static_assert(!std::constructible_from<Value, const int*>);
static_assert(!std::constructible_from<Value, Type>);

template <class Enum>
Enum unknown() {
  return Enum{200};
}

Status throw_in_progress(std::uint64_t /*done*/, std::uint64_t /*total*/) {
  throw std::logic_error("from the caller's own code");
}

class WrongUse : public testing::Test {
 protected:
  WrongUse() {
    Transaction txn = db_.begin();
    for (int i = 0; i < 100; ++i) {
      must(table_.insert(txn, {i, "row " + std::to_string(i)}));
      must(tree_.put(txn, Key{i}, "value " + std::to_string(i)));
    }
    must(table_.create_index(txn, {"by_n", {"n"}}));
    must(std::move(txn).commit());
  }

  Database open(std::string_view name, OpenMode mode = OpenMode::create) {
    return must(Database::open(folder_ / name, {.mode = mode, .cache_bytes = 1 << 20}));
  }

  std::int64_t count_rows(Transaction& txn) {
    return must(must(table_.aggregate(txn, {.aggregates = {{}}})).rows[0][0].as_int64());
  }

  void expect_unharmed() {
    EXPECT_EQ(must(db_.check()).problems, std::vector<std::string>());
    Transaction txn = db_.begin();
    EXPECT_EQ(count_rows(txn), 100);
  }

  /// Gives the first error of each call on a transaction, and on a table or tree in it.
  void expect_every_call_to_give(Transaction& txn, ErrorCode code, std::string_view mention = {}) {
    const auto expect = [&](const auto& result) { EXPECT_ERROR(result, code, mention); };
    expect(txn.status());
    expect(txn.savepoint());
    expect(txn.rollback_to({}));
    expect(txn.create_table("new", {{"n"}}));
    expect(txn.create_tree("new"));
    expect(txn.open_table("table"));
    expect(txn.open_tree("tree"));
    expect(txn.drop("tree"));
    expect(txn.truncate("tree"));
    expect(txn.table_names());
    expect(tree_.get(txn, "key"));
    expect(tree_.get_many(txn, {}));
    expect(tree_.put_many(txn, {}));
    expect(tree_.put(txn, "key", ""));
    expect(tree_.erase(txn, "key"));
    expect(tree_.cursor(txn));
    expect(tree_.bulk_load(txn, [] { return std::nullopt; }));
    expect(table_.schema(txn));
    expect(table_.insert(txn, {1}));
    expect(table_.insert_batch(txn, {}));
    expect(table_.get(txn, 1));
    expect(table_.scan(txn));
    expect(table_.scan_index(txn, "by_n"));
    expect(table_.aggregate(txn, {.aggregates = {{}}}));
    expect(table_.sort(txn, {}));
    expect(table_.estimate_rows(txn));
    expect(table_.update(txn, 1, {1}));
    expect(table_.erase(txn, 1));
    expect(table_.add_column(txn, {"new"}));
    expect(table_.alter_column(txn, "n", {"new"}));
    expect(table_.create_index(txn, {"new", {"n"}}));
    expect(table_.drop_index(txn, "by_n"));
    // NOLINTBEGIN(bugprone-use-after-move)
    expect(std::move(txn).commit());
    expect(std::move(txn).rollback());
    // NOLINTEND(bugprone-use-after-move)
  }

  void expect_closed(Database& db) {
    Transaction txn = db.begin();
    expect_every_call_to_give(txn, closed, "database is closed");
    EXPECT_ERROR(db.transact([](Transaction&) { return Status(); }), closed);
    EXPECT_ERROR(db.create_tree("new"), closed);
    EXPECT_ERROR(db.open_table("table"), closed);
    EXPECT_ERROR(db.refresh(), closed);
    EXPECT_ERROR(db.sync(), closed);
    EXPECT_ERROR(db.checkpoint(), closed);
    EXPECT_ERROR(db.wait_for_reclaim(), closed);
    EXPECT_ERROR(db.defragment(), closed);
    EXPECT_ERROR(db.linearize(), closed);
    EXPECT_ERROR(db.move_to(folder_ / "moved"), closed);
    EXPECT_ERROR(db.merge_into(txn), closed);
    EXPECT_ERROR(db.stats(), closed);
    EXPECT_ERROR(db.check(), closed);
    EXPECT_OK(db.close());
  }

  TempFolder folder_;
  Database db_ = open("db");
  Table table_ = must(db_.create_table("table", {{"n", Type::int64}, {"name", Type::text}}));
  Tree tree_ = must(db_.create_tree("tree"));
};

// NOLINTBEGIN(bugprone-use-after-move)
TEST_F(WrongUse, ADatabaseThatWasClosedOrMovedFrom) {
  Database reader = open("db", OpenMode::read_only);
  must(reader.close());
  expect_closed(reader);
  Database moved = std::move(db_);
  expect_closed(db_);
  must(moved.close());
  expect_closed(moved);
}

TEST_F(WrongUse, ATransactionThatHasEndedOrWasMovedFrom) {
  Transaction txn = db_.begin();
  EXPECT_OK(txn.status());
  Transaction moved = std::move(txn);
  expect_every_call_to_give(txn, closed);
  must(std::move(moved).commit());
  expect_every_call_to_give(moved, closed);
  txn = db_.begin();
  must(std::move(txn).rollback());
  expect_every_call_to_give(txn, closed);
}

TEST_F(WrongUse, ATableOrTreeThatWasMovedFrom) {
  const Table table = std::move(table_);
  const Tree tree = std::move(tree_);
  Transaction txn = db_.begin();
  EXPECT_ERROR(table_.insert(txn, {1}), invalid_argument, "needs a name");
  EXPECT_ERROR(tree_.get(txn, "key"), invalid_argument, "needs a name");
}
// NOLINTEND(bugprone-use-after-move)

TEST_F(WrongUse, CursorsAndScansThatOutliveTheirTransactionAndDatabase) {
  std::optional<Transaction> txn = db_.begin();
  Cursor cursor = must(tree_.cursor(*txn));
  for (int i = 0; i <= 50; ++i) must(cursor.next());
  const std::string_view value = cursor.value();
  Scan by_id = must(table_.scan(*txn));
  Scan by_index = must(table_.scan_index(*txn, "by_n", {.descending = true}));
  const Batch first = must(by_id.next()).value();
  const Batch last = must(by_index.next()).value();
  txn.reset();
  must(db_.close());
  db_ = open("other");

  EXPECT_EQ(value, "value 50");
  EXPECT_EQ(first.value(0, 1), Value("row 0"));
  EXPECT_EQ(last.value(0, 1), Value("row 99"));
  EXPECT_ERROR(cursor.next(), closed);
  EXPECT_ERROR(cursor.prev(), closed);
  EXPECT_ERROR(cursor.seek(""), closed);
  EXPECT_ERROR(cursor.next_distinct(1), closed);
  EXPECT_ERROR(by_id.next(), closed);
  EXPECT_ERROR(by_index.next(), closed);
  EXPECT_EQ(by_id.report().pages_read, 1);
  EXPECT_EQ(by_index.report().index, "by_n");
}

TEST_F(WrongUse, ANameIsLookedUpInTheDatabaseOfTheTransaction) {
  Database other = open("other");
  Transaction txn = other.begin();
  EXPECT_ERROR(table_.insert(txn, {1}), not_found, "no table 'table'");
  EXPECT_ERROR(tree_.put(txn, "key", ""), not_found, "no tree 'tree'");
  must(txn.create_tree("table"));
  EXPECT_ERROR(table_.insert(txn, {1}), invalid_argument, "is a tree");
  expect_unharmed();
}

TEST_F(WrongUse, ASavepointOfAnotherTransaction) {
  // Two new databases number their transactions and savepoints alike.
  Database one = open("one");
  Database two = open("two");
  Transaction in_one = one.begin();
  Transaction in_two = two.begin();
  const Savepoint foreign = must(in_one.savepoint());
  must(in_two.savepoint());
  must(in_two.create_tree("kept"));
  EXPECT_ERROR(in_two.rollback_to(foreign), invalid_argument, "another transaction");
  EXPECT_OK(in_two.open_tree("kept"));

  in_one = one.begin();
  must(in_one.savepoint());
  EXPECT_ERROR(in_one.rollback_to(foreign), invalid_argument, "another transaction");
}

TEST(WrongValue, IsReadOnlyAsItsOwnType) {
  using namespace std::chrono_literals;
  const Date day = std::chrono::year(2025) / 3 / 1;
  const Timestamp noon = day + 12h;
  EXPECT_TRUE(must(Value(true).as_bool()));
  EXPECT_EQ(must(Value(std::uint16_t{7}).as_int64()), 7);
  EXPECT_EQ(must(Value(1.5).as_float64()), 1.5);
  EXPECT_EQ(must(Value("a").as_text()), "a");
  EXPECT_EQ(must(Value(Blob{"b"}).as_blob()), "b");
  EXPECT_TRUE(must(Value(day).as_date()) == day);
  EXPECT_TRUE(must(Value(Time{1h}).as_time()).since_midnight == 1h);
  EXPECT_TRUE(must(Value(noon).as_timestamp()) == noon);

  for (const Value& value : {Value(), Value(true), Value(7), Value(1.5), Value("a"),
                             Value(Blob{"b"}), Value(day), Value(Time{1h}), Value(noon)}) {
    const std::vector<bool> readable = {
        value.as_bool().has_value(),    value.as_int64().has_value(),
        value.as_float64().has_value(), value.as_text().has_value(),
        value.as_blob().has_value(),    value.as_date().has_value(),
        value.as_time().has_value(),    value.as_timestamp().has_value()};
    for (std::size_t type = 0; type < readable.size(); ++type) {
      EXPECT_EQ(readable[type], value.type() == static_cast<Type>(type)) << to_text(value);
    }
  }
  EXPECT_ERROR(Value(7).as_float64(), invalid_argument, "is int64, not float64");
  EXPECT_ERROR(Value().as_text(), invalid_argument, "is NULL, not text");
  EXPECT_EQ(Value(7).real(), 0);
  EXPECT_TRUE(Value(nullptr).is_null());
  EXPECT_TRUE(Value(static_cast<const char*>(nullptr)).is_null());
}

TEST_F(WrongUse, PositionsPastTheEnd) {
  Transaction txn = db_.begin();
  Scan scan = must(table_.scan(txn));
  const Batch batch = must(scan.next()).value();
  EXPECT_TRUE(batch.value(batch.size(), 0).is_null());
  EXPECT_TRUE(batch.value(batch.size(), 1).is_null());
  EXPECT_TRUE(batch.value(0, 2).is_null());
  EXPECT_EQ(batch.row(batch.size()).size(), 0);
  EXPECT_TRUE(batch.row(0)[2].is_null());
  EXPECT_ERROR(table_.sort(txn, {.order_by = 2}), invalid_argument, "order_by");
  EXPECT_ERROR(table_.aggregate(txn, {.aggregates = {{}}, .order_by = 1}), invalid_argument);
  EXPECT_ERROR(table_.insert(txn, {1, "a", "b"}), invalid_argument, "2 columns");

  const std::array<std::int64_t, 2> numbers{1, 2};
  const std::array<std::uint8_t, 1> too_few{0};
  const ColumnView ragged{Type::int64, numbers, {}, too_few};
  EXPECT_EQ(ragged[1], Value(2));
  EXPECT_ERROR(table_.insert_batch(txn, {&ragged, 1}), invalid_argument, "not as long");
}

TEST_F(WrongUse, EnumerationsOutOfRange) {
  EXPECT_ERROR(Database::open(folder_ / "new", {.mode = unknown<OpenMode>()}), invalid_argument,
               "200 is not a known open mode");
  EXPECT_ERROR(Database::open(folder_ / "new", {.io_backend = unknown<IoBackend>()}),
               invalid_argument);
  Transaction txn = db_.begin({.isolation = unknown<Isolation>()});
  expect_every_call_to_give(txn, invalid_argument, "isolation");
  EXPECT_ERROR(db_.begin({.durability = unknown<Durability>()}).commit(), invalid_argument);

  txn = db_.begin();
  EXPECT_ERROR(txn.create_table("new", {{"n", unknown<Type>()}}), invalid_argument);
  EXPECT_ERROR(table_.add_column(txn, {"m", Type::text, unknown<Storage>()}), invalid_argument);
  const Value odd = Value::from_number(unknown<Type>(), 1);
  EXPECT_ERROR(table_.insert(txn, {odd}), invalid_argument);
  EXPECT_ERROR(Key::decode(Key{odd}), invalid_argument);
  EXPECT_ERROR(table_.scan(txn, {.filters = {Filter::where("n", Operator::less, odd)}}),
               invalid_argument);
  const std::vector<Filter> filters = {{"n", unknown<Operator>()}};
  EXPECT_ERROR(table_.scan(txn, {.filters = filters}), invalid_argument, "operator");
  EXPECT_ERROR(table_.scan_index(txn, "by_n", {.filters = filters}), invalid_argument);
  EXPECT_ERROR(table_.sort(txn, {.scan = {.filters = filters}}), invalid_argument);
  EXPECT_ERROR(table_.aggregate(txn, {.filters = filters, .aggregates = {{}}}), invalid_argument);
  EXPECT_ERROR(table_.aggregate(txn, {.aggregates = {{unknown<Aggregate::Function>(), "n"}}}),
               invalid_argument, "function");
  EXPECT_ERROR(
      open("db", OpenMode::read_only).merge_into(txn, {.existing_keys = unknown<OnConflict>()}),
      invalid_argument);
}

TEST_F(WrongUse, APathThatHoldsANul) {
  const std::string path = (folder_ / "short").string() + '\0' + "long";
  EXPECT_ERROR(Database::open(path), invalid_argument, "NUL");
  EXPECT_ERROR(copy_database(folder_ / "db", path), invalid_argument, "NUL");
  EXPECT_ERROR(db_.move_to(path), invalid_argument, "NUL");
  EXPECT_FALSE(std::filesystem::exists(folder_ / "short"));
}

TEST_F(WrongUse, EmptyFunctions) {
  EXPECT_ERROR(db_.transact({}), invalid_argument);
  Transaction txn = db_.begin();
  EXPECT_ERROR(tree_.bulk_load(txn, {}), invalid_argument);
  EXPECT_ERROR(table_.scan(txn, {.filters = {Filter::matching("n", {})}}), invalid_argument);
}

TEST_F(WrongUse, CallbacksThatThrowCancelTheirCalls) {
  const auto work = [&](Transaction& txn) {
    must(table_.insert(txn, {100}));
    return throw_in_progress(0, 0);
  };
  EXPECT_THROW(std::ignore = db_.transact(work), std::logic_error);
  EXPECT_THROW(std::ignore = db_.defragment({.on_progress = throw_in_progress}), std::logic_error);
  EXPECT_THROW(std::ignore = db_.linearize({.on_progress = throw_in_progress}), std::logic_error);
  const std::filesystem::path target = folder_ / "target";
  EXPECT_THROW(std::ignore = db_.move_to(target, {.on_progress = throw_in_progress}),
               std::logic_error);
  EXPECT_THROW(
      std::ignore = copy_database(folder_ / "db", target, {.on_progress = throw_in_progress}),
      std::logic_error);
  EXPECT_FALSE(std::filesystem::exists(target));
  EXPECT_OK(db_.defragment());
  expect_unharmed();
}

TEST_F(WrongUse, AMergeThatThrowsChangesNothing) {
  Database source = open("db", OpenMode::read_only);
  Transaction txn = db_.begin();
  const auto on_rows = [](const auto&...) { throw std::logic_error("from the caller's own code"); };
  EXPECT_THROW(std::ignore = source.merge_into(txn, {.on_rows = on_rows}), std::logic_error);
  EXPECT_EQ(count_rows(txn), 100);
}

TEST_F(WrongUse, APredicateThatUsesItsTransactionOrScan) {
  Transaction txn = db_.begin();
  std::optional<Scan> scan;
  const Filter meddling = Filter::matching("n", [&](const Value&) {
    expect_every_call_to_give(txn, invalid_argument, "callback");
    EXPECT_ERROR(scan->next(), invalid_argument, "callback");
    return true;
  });
  scan = must(table_.scan(txn, {.rows = {1, 1}, .filters = {meddling}}));
  EXPECT_EQ(must(scan->next()).value().size(), 1);
  EXPECT_OK(std::move(txn).commit());
}

TEST_F(WrongUse, CallbacksThatReplaceTheHandlesOfTheirCalls) {
  Transaction txn = db_.begin();
  const Filter replace_txn = Filter::matching("name", [&](const Value&) {
    txn = db_.begin();
    return true;
  });
  EXPECT_EQ(must(table_.aggregate(txn, {.filters = {replace_txn}, .group_by = {"n"}})).rows.size(),
            100);
  EXPECT_EQ(must(table_.sort(txn, {.scan = {.filters = {replace_txn}}})).rows.size(), 100);

  const Tree loaded = must(txn.create_tree("loaded"));
  must(loaded.bulk_load(txn, [&] {
    txn = db_.begin();
    return std::nullopt;
  }));
  EXPECT_ERROR(txn.open_tree("loaded"), not_found);  // Its transaction has rolled back.

  std::optional<Scan> scan;
  const Filter drop_scan = Filter::matching("name", [&](const Value&) {
    scan.reset();
    return true;
  });
  scan = must(table_.scan(txn, {.filters = {drop_scan}}));
  EXPECT_ERROR(scan->next(), closed);
}

TEST_F(WrongUse, AProgressCallbackMayUseItsDatabaseButNotCloseIt) {
  int calls = 0;
  const Progress meddle = [&](std::uint64_t, std::uint64_t) {
    if (++calls > 3) return Status();
    EXPECT_ERROR(db_.close(), busy, "under way");
    EXPECT_ERROR(db_.defragment(), busy);
    EXPECT_ERROR(db_.move_to(folder_ / "nested"), busy);
    EXPECT_OK(db_.checkpoint());
    EXPECT_OK(db_.wait_for_reclaim());
    expect_unharmed();
    return Status();
  };
  EXPECT_OK(db_.defragment({.on_progress = meddle}));
  EXPECT_GT(std::exchange(calls, 0), 0);
  EXPECT_OK(db_.move_to(folder_ / "moved", {.on_progress = meddle}));
  EXPECT_GT(calls, 0);

  const Progress evict_after_scan = [&](std::uint64_t, std::uint64_t) {
    const Database stolen = std::move(db_);
    return Status();
  };
  EXPECT_OK(db_.move_to(folder_ / "last", {.on_progress = evict_after_scan}));
  db_ = open("last");
  expect_unharmed();
}

TEST_F(WrongUse, ClosingUnderOtherThreadsWaitsItsTurn) {
  std::atomic<std::int64_t> committed = 0;
  const auto write_until_closed = [&] {
    Status status;
    while (status) {
      status = db_.transact([&](Transaction& txn) -> Status {
        const Result<RowId> id = table_.insert(txn, {0});
        return id ? Status() : std::unexpected(id.error());
      });
      if (status) ++committed;
      std::this_thread::sleep_for(std::chrono::milliseconds(1));  // Or it might never be idle.
    }
    EXPECT_ERROR(status, closed);
  };
  {
    const std::array writers = {std::jthread(write_until_closed), std::jthread(write_until_closed)};
    while (committed < 10) std::this_thread::yield();
    for (Status status = db_.close(); !status; status = db_.close()) EXPECT_ERROR(status, busy);
  }
  db_ = open("db");
  Transaction txn = db_.begin();
  EXPECT_EQ(count_rows(txn), 100 + committed);
}

}  // namespace
}  // namespace espalier
