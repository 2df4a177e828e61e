// What a snapshot sees and what it costs, and the races that could make it see something else.
#include <fmt/format.h>

#include <numeric>
#include <random>
#include <set>
#include <utility>

#include "btree/tree/version_store.h"
#include "tests/support/test_database.h"

namespace espalier {
namespace {

class Snapshots : public testing::Test {
 protected:
  Snapshots() {
    db_.commit([&](Transaction& txn) { must(table_.create_index(txn, {"by_n", {"n"}})); });
  }

  Transaction snapshot() { return db_.no_wait(Isolation::snapshot); }
  btree::VersionStore& versions() { return db_.engine().storage().tree_store().versions(); }
  void put(std::string_view key, std::string_view value) {
    db_.commit([&](Transaction& txn) { must(tree_.put(txn, key, value)); });
  }
  /// Commits rows whose `n` counts up from 1.
  void fill(int rows, std::string_view text) {
    db_.commit([&](Transaction& txn) {
      for (int n = 1; n <= rows; ++n) must(table_.insert(txn, {n, text}));
    });
  }
  std::int64_t count(Transaction& txn, std::vector<Filter> filters = {}) {
    const AggregateOptions how{.filters = std::move(filters), .aggregates = {{}}};
    return must(table_.aggregate(txn, how)).rows.at(0)[0].number();
  }
  /// Makes the next such call on the log's file wait, while another thread runs `action`.
  void before_log_call(crashtest::Call wanted, std::function<void()> action) {
    const auto pending = std::make_shared<std::function<void()>>(std::move(action));
    db_.disk().set_hook([=](crashtest::Call call, const std::filesystem::path& path) {
      if (call == wanted && path.string().ends_with("-log") && *pending) {
        std::jthread(std::exchange(*pending, nullptr)).join();
      }
    });
  }

  std::function<void()>
      after_locks_;  // Runs once, when the next transaction has released its locks.
  TestDatabase db_{{.on_locks_released = [this] {
    if (after_locks_) std::exchange(after_locks_, nullptr)();
  }}};
  const Tree tree_ = must(db_->create_tree("tree"));
  const Table table_ = must(
      db_->create_table("table", {{"n", Type::int64}, {"text", Type::text, Storage::dictionary}}));
};

using SnapshotRaces = Snapshots;

TEST_F(Snapshots, NeitherWaitForWritersNorHoldThemUp) {
  fill(3, "old");
  put("key", "old");
  Transaction writer = db_.no_wait();
  must(table_.update(writer, 1, {10, "new"}));
  must(table_.erase(writer, 2));
  must(table_.insert(writer, {4, "new"}));
  must(tree_.put(writer, "key", "new"));

  Transaction reader = snapshot();
  const auto expect_old = [&] {
    const IdsAndRows old{{1, row_of({1, "old"})}, {2, row_of({2, "old"})}, {3, row_of({3, "old"})}};
    EXPECT_EQ(must(read_all(table_.scan(reader))), old);
    EXPECT_EQ(must(read_all(table_.scan_index(reader, "by_n"))), old);
    EXPECT_EQ(must(read_all(tree_.cursor(reader))), (Entries{{"key", "old"}}));
  };
  expect_old();
  EXPECT_OK(table_.erase_range(writer, {}));
  EXPECT_OK(tree_.put(writer, "gap", "new"));
  must(std::move(writer).commit());
  expect_old();

  Transaction later = snapshot();
  EXPECT_EQ(count(later), 0);
  EXPECT_EQ(must(tree_.get(later, "key")), "new");
}

TEST_F(Snapshots, HideSmallAppendsWithoutKeepingVersions) {
  const Table log = must(db_->create_table("log", {{"n", Type::int64}}));
  const auto append = [&] { db_.commit([&](Transaction& txn) { must(log.insert(txn, {0})); }); };
  append();
  Transaction reader = snapshot();
  for (int i = 0; i < 100; ++i) append();
  EXPECT_EQ(versions().bytes(), 0);
  EXPECT_EQ(ids_of(log.scan(reader)), std::vector<RowId>{1});
  EXPECT_EQ(must(log.get(reader, 2)), std::nullopt);
  db_.commit([&](Transaction& txn) { must(log.erase_range(txn, {})); });
  must(db_->wait_for_reclaim());
  EXPECT_EQ(ids_of(log.scan(reader)), std::vector<RowId>{1});
}

/// Writers append to two tables with no index, while snapshots come and go at random.
TEST_F(Snapshots, EachSeeTheAppendsThatWereCommittedAtTheirStart) {
  using Ids = std::array<std::set<RowId>, 2>;
  struct Open {
    Transaction txn;
    Ids ids;  // What a writer has appended, or what a snapshot must see.
  };
  const std::array logs{must(db_->create_table("a", {{"n", Type::int64}})),
                        must(db_->create_table("b", {{"n", Type::int64}}))};
  std::mt19937 random(1);
  Ids committed;
  std::array<std::optional<Open>, 4> writers;
  std::array<std::optional<Open>, 3> readers;
  for (int step = 0; step < 600; ++step) {
    const std::size_t log = random() % logs.size();
    std::optional<Open>& writer = writers.at(random() % writers.size());
    if (!writer || random() % 4 == 0) {
      if (!writer) writer.emplace(Open{db_.no_wait(), {}});
      writer->ids.at(log).insert(must(logs.at(log).insert(writer->txn, {step})));
    } else {
      if (random() % 5 != 0) {
        must(std::move(writer->txn).commit());
        for (std::size_t i = 0; i < logs.size(); ++i) committed.at(i).merge(writer->ids.at(i));
      }
      writer.reset();
    }
    std::optional<Open>& reader = readers.at(random() % readers.size());
    if (reader) {
      const std::set<RowId>& seen = reader->ids.at(log);
      ASSERT_EQ(ids_of(logs.at(log).scan(reader->txn)), std::vector(seen.begin(), seen.end()))
          << step;
      if (random() % 3 == 0) reader.reset();
    } else if (random() % 2 == 0) {
      reader.emplace(Open{snapshot(), committed});
    }
  }
}

TEST_F(SnapshotRaces, AnAppendThatEndsWhileASnapshotStartsIsSeenByThatOneAlone) {
  const Table log = must(db_->create_table("log", {{"n", Type::int64}}));
  Transaction older = snapshot();
  Transaction writer = db_.no_wait();
  must(log.insert(writer, {1}));
  must(db_->sync());  // The backfill must now read the writer's record from the file.
  before_log_call(crashtest::Call::read, [&] {
    must(db_->transact(
        [&](Transaction& txn) -> Status {
          TRY(log.insert(txn, {2}));
          return {};
        },
        {.durability = Durability::relaxed}));
  });
  Transaction younger = snapshot();
  must(std::move(writer).commit());
  db_.commit([&](Transaction& txn) { must(log.insert(txn, {3})); });
  EXPECT_EQ(ids_of(log.scan(older)), std::vector<RowId>());
  EXPECT_EQ(ids_of(log.scan(younger)), std::vector<RowId>{2});
}

TEST_F(Snapshots, RefuseEveryWriteAndStayUsable) {
  fill(1, "text");
  Transaction txn = snapshot();
  const auto refused = [](const auto& result) {
    return is_error(result, ErrorCode::read_only, "snapshot transaction is read-only");
  };
  EXPECT_TRUE(refused(tree_.put(txn, "key", "")));
  EXPECT_TRUE(refused(tree_.erase(txn, "key")));
  EXPECT_TRUE(refused(table_.insert(txn, {1})));
  EXPECT_TRUE(refused(table_.update(txn, 1, {1})));
  EXPECT_TRUE(refused(table_.erase(txn, 1)));
  EXPECT_TRUE(refused(table_.drop_index(txn, "by_n")));
  EXPECT_TRUE(refused(txn.create_tree("another")));
  EXPECT_TRUE(refused(txn.truncate("table")));
  EXPECT_OK(txn.rollback_to(must(txn.savepoint())));
  EXPECT_EQ(count(txn), 1);
  EXPECT_OK(std::move(txn).commit());
}

TEST_F(Snapshots, SeeNothingOfLaterSchemaChanges) {
  const std::vector<std::function<Status(Transaction&)>> changes = {
      [&](Transaction& txn) { return txn.drop("t"); },
      [&](Transaction& txn) { return txn.truncate("t"); },
      [&](Transaction& txn) { return must(txn.open_table("t")).drop_index(txn, "i"); },
      [&](Transaction& txn) {
        return must(txn.open_table("t")).alter_column(txn, "n", {"m", Type::text});
      },
      [&](Transaction& txn) {
        const Table table = must(txn.open_table("t"));
        must(table.add_column(txn, {"extra", Type::text}));
        return table.update(txn, 1, {8, "changed", "more"});
      }};
  for (const auto& change : changes) {
    for (const bool changed_first : {false, true}) {
      const Table table = must(db_->create_table("t", {{"n", Type::int64}, {"s", Type::text}}));
      db_.commit([&](Transaction& txn) {
        must(table.insert(txn, {7, "kept"}));
        must(table.create_index(txn, {"i", {"n"}}));
      });
      Transaction changer = db_.no_wait();
      if (changed_first) must(change(changer));
      Transaction reader = snapshot();
      Result<Scan> open_scan = table.scan(reader);
      if (!changed_first) must(change(changer));
      must(changer.create_tree("newer"));
      must(std::move(changer).commit());
      must(db_->wait_for_reclaim());

      const IdsAndRows rows{{1, row_of({7, "kept"})}};
      EXPECT_EQ(must(read_all(std::move(open_scan))), rows);
      EXPECT_EQ(must(read_all(table.scan_index(reader, "i"))), rows);
      EXPECT_EQ(must(table.get(reader, 1)), rows[0].second);
      EXPECT_EQ(must(table.schema(reader)).columns.at(0).name, "n");
      EXPECT_EQ(must(reader.table_names()), (std::vector<std::string>{"t", "table"}));
      EXPECT_ERROR(reader.open_tree("newer"), ErrorCode::not_found);
      db_.commit([&](Transaction& txn) {
        must(txn.drop("newer"));
        if (txn.open_table("t")) must(txn.drop("t"));
      });
    }
  }
}

TEST_F(Snapshots, CostWritersNothingWhileNoneIsOpen) {
  Transaction writer = db_.no_wait();
  must(tree_.put(writer, "first", ""));
  EXPECT_EQ(versions().bytes(), 0);
  must(snapshot().commit());
  const std::uint64_t backfilled = versions().bytes();
  EXPECT_GT(backfilled, 0);
  EXPECT_FALSE(versions().is_recording());

  must(tree_.put(writer, "second", ""));
  fill(10, "text");
  EXPECT_EQ(versions().bytes(), backfilled);
  {
    Transaction reader = snapshot();
    EXPECT_EQ(must(read_all(tree_.cursor(reader))), Entries());
  }
  must(std::move(writer).commit());
  EXPECT_EQ(versions().bytes(), 0);
}

TEST_F(Snapshots, ReadTheLogOfALongWriterOnlyOnce) {
  Transaction writer = db_.no_wait();
  for (int i = 0; i < 300; ++i) must(tree_.put(writer, Key{i}, std::string(3000, 'x')));
  must(db_->sync());
  const auto bytes_read_by_a_start = [&] {
    const std::uint64_t before = db_.disk().bytes_read();
    must(snapshot().commit());
    return db_.disk().bytes_read() - before;
  };
  EXPECT_GT(bytes_read_by_a_start(), 300 * 3000);
  EXPECT_EQ(bytes_read_by_a_start(), 0);
}

TEST_F(Snapshots, FailToBeginIfTheLogCannotBeRead) {
  Transaction writer = db_.no_wait();
  for (int i = 0; i < 10; ++i) must(tree_.put(writer, Key{i}, std::string(3000, 'x')));
  must(db_->sync());
  db_.disk().inject({.only = crashtest::Call::read});
  EXPECT_ERROR(snapshot().status(), ErrorCode::io);
  EXPECT_FALSE(versions().is_recording());
  Transaction reader = snapshot();
  EXPECT_EQ(must(read_all(tree_.cursor(reader))), Entries());
}

TEST_F(Snapshots, TheOldestFailsAtTheMemoryLimitAndWritersGoOn) {
  EXPECT_EQ(versions().limit(), 256 << 20);
  constexpr std::uint64_t limit = 100'000;
  must(db_->set_snapshot_memory_limit(limit));
  const auto overwrite = [&](char letter) {
    for (int i = 0; i < 60; ++i) {
      put(Key{i}, std::string(1000, letter));
      ASSERT_LE(versions().bytes(), limit);
    }
  };
  overwrite('a');
  Transaction oldest = snapshot();
  Cursor cursor = must(tree_.cursor(oldest));
  overwrite('b');
  EXPECT_TRUE(must(cursor.next()));
  Transaction younger = snapshot();
  overwrite('c');

  EXPECT_ERROR(cursor.next(), ErrorCode::limit_exceeded, "snapshot memory limit of 100000 bytes");
  EXPECT_ERROR(table_.get(oldest, 1), ErrorCode::limit_exceeded, "snapshot is too old");
  EXPECT_EQ(must(tree_.get(younger, Key{59})), std::string(1000, 'b'));
  must(db_->set_snapshot_memory_limit(1000));
  EXPECT_ERROR(younger.status(), ErrorCode::limit_exceeded, "1000 bytes");
  EXPECT_FALSE(versions().is_recording());
  EXPECT_EQ(versions().bytes() + versions().retired_bytes(), 0);
}

TEST_F(Snapshots, StartAgainOnceAWriterThatWasTooLargeFits) {
  Transaction writer = db_.no_wait();
  must(db_->set_snapshot_memory_limit(5000));
  Transaction first = snapshot();
  for (int i = 0; i < 100; ++i) must(tree_.put(writer, Key{i}, ""));
  EXPECT_ERROR(first.status(), ErrorCode::limit_exceeded);
  EXPECT_ERROR(snapshot().status(), ErrorCode::limit_exceeded);
  must(db_->set_snapshot_memory_limit(1 << 20));
  Transaction reader = snapshot();
  must(std::move(writer).commit());
  EXPECT_EQ(must(read_all(tree_.cursor(reader))), Entries());
}

TEST_F(Snapshots, NeedLittleMemoryForBulkAppendsAndDeletes) {
  constexpr std::int64_t rows = 200'000;
  const Table plain = must(db_->create_table("plain", {{"n", Type::int64}}));
  std::vector<std::int64_t> numbers(rows);
  std::iota(numbers.begin(), numbers.end(), 1);
  const auto append = [&](Transaction& txn) {
    must(plain.insert_batch(txn, std::array{ColumnView{Type::int64, numbers}}));
  };
  db_.commit(append);
  Transaction reader = snapshot();
  db_.commit([&](Transaction& txn) {
    must(plain.erase_range(txn, {1, rows}));
    append(txn);
    for (int i = 0; i < 1000; ++i) must(plain.insert(txn, {i}));
  });
  must(db_->wait_for_reclaim());
  EXPECT_LT(versions().bytes(), 20'000);
  const Answer sum = must(plain.aggregate(
      reader, {.aggregates = {{Aggregate::Function::sum, "n"}}, .execution = {.threads = 3}}));
  EXPECT_EQ(sum.rows.at(0)[0].number(), rows * (rows + 1) / 2);
}

TEST_F(Snapshots, KeepTheirLimitThroughAMove) {
  must(db_->set_snapshot_memory_limit(12345));
  must(db_->move_to(db_.engine().storage().path().string() + ".moved"));
  EXPECT_EQ(versions().limit(), 12345);
}

TEST_F(SnapshotRaces, AFailureInTheMiddleOfAStatementFailsTheStatement) {
  fill(2, "text");
  Transaction reader = snapshot();
  put("key", "");
  const auto lower_the_limit = [&](const Value&) {
    return db_->set_snapshot_memory_limit(0).has_value();
  };
  EXPECT_ERROR(table_.aggregate(reader, {.filters = {Filter::matching("n", lower_the_limit)},
                                         .aggregates = {{}}}),
               ErrorCode::limit_exceeded, "too old");
}

TEST_F(SnapshotRaces, AValueOutlivesAWriterThatReplacedItBeforeTheSnapshotBegan) {
  const std::string large(100'000, 'x');
  fill(1, "old");
  put("key", large);
  Transaction writer = db_.no_wait();
  must(table_.update(writer, 1, {1, "new"}));
  must(tree_.put(writer, "key", "small"));
  must(db_->wait_for_reclaim());  // This marks the old value as unused.
  {
    Transaction reader = snapshot();
    must(std::move(writer).commit());
    must(db_->wait_for_reclaim());
    EXPECT_EQ(must(table_.get(reader, 1)), row_of({1, "old"}));
    EXPECT_EQ(count(reader, {Filter::where("text", Operator::equal, "old")}), 1);
    EXPECT_TRUE(must(tree_.get(reader, "key")) == large);
  }
  EXPECT_EQ(db_.reclaimed_table().columns[1].distinct, 1);
}

TEST_F(SnapshotRaces, OverlappingSnapshotsDoNotHoldGarbageBackForEver) {
  put("key", std::string(100'000, 'x'));
  Transaction reader = snapshot();
  put("key", "small");
  for (int i = 0; i < 2; ++i) reader = snapshot();
  must(db_->wait_for_reclaim());
  EXPECT_EQ(db_->health().orphan_pages, 0);
}

TEST_F(SnapshotRaces, ACommitIsVisibleBeforeItsLocksAreFree) {
  Transaction first = db_.no_wait();
  must(tree_.put(first, "a", "first"));
  must(tree_.put(first, "b", "first"));
  Entries seen;
  after_locks_ = [&] {
    put("b", "second");
    Transaction reader = snapshot();
    seen = must(read_all(tree_.cursor(reader)));
  };
  must(std::move(first).commit());
  EXPECT_EQ(seen, (Entries{{"a", "first"}, {"b", "second"}}));
}

TEST_F(SnapshotRaces, ACommitIsNotVisibleBeforeItIsSynced) {
  Transaction writer = db_.no_wait();
  must(tree_.put(writer, "key", "value"));
  std::optional<Transaction> reader;
  before_log_call(crashtest::Call::sync, [&] { reader = snapshot(); });
  must(std::move(writer).commit());
  ASSERT_TRUE(reader);
  EXPECT_EQ(must(tree_.get(*reader, "key")), std::nullopt);
}

TEST_F(SnapshotRaces, AWriterMayEndAndLoseItsLogWhileItIsBackfilled) {
  for (const bool commits : {true, false}) {
    db_.commit([&](Transaction& txn) { must(txn.truncate("tree")); });
    put("erased", "old");
    Transaction writer = db_.no_wait();
    must(tree_.erase(writer, "erased"));
    for (int i = 0; i < 500; ++i) must(tree_.put(writer, "key", std::string(3000, 'x')));
    must(db_->sync());
    bool has_ended = false;
    before_log_call(crashtest::Call::read, [&] {
      must(commits ? std::move(writer).commit() : std::move(writer).rollback());
      must(db_->checkpoint());
      for (int i = 0; i < 600; ++i) put("key", std::string(3000, 'y'));
      put("key", "last");
      must(db_->wait_for_reclaim());
      has_ended = true;
    });
    Transaction reader = snapshot();
    ASSERT_TRUE(has_ended);
    Entries expected{{"key", "last"}};
    if (!commits) expected.emplace("erased", "old");
    EXPECT_EQ(must(read_all(tree_.cursor(reader))), expected);
  }
}

TEST_F(SnapshotRaces, AWriterMayChangeAKeyAgainWhileItIsBackfilled) {
  put("key", "committed");
  Transaction writer = db_.no_wait();
  must(tree_.put(writer, "key", "first"));
  for (int i = 0; i < 10; ++i) must(tree_.put(writer, Key{i}, std::string(3000, 'x')));
  must(db_->sync());
  before_log_call(crashtest::Call::read, [&] { must(tree_.put(writer, "key", "second")); });
  Transaction reader = snapshot();
  EXPECT_EQ(must(tree_.get(writer, "key")), "second");
  EXPECT_EQ(must(read_all(tree_.cursor(reader))), (Entries{{"key", "committed"}}));
}

TEST_F(SnapshotRaces, PurgesSpareTheMarksThatASnapshotSeesAndNoOthers) {
  constexpr int rows = 300;
  const auto add_all = [&](int first) {
    fill(rows, "text");
    db_.commit([&](Transaction& txn) {
      for (int i = first; i < first + rows; ++i) must(tree_.put(txn, Key{i}, "value"));
    });
  };
  add_all(0);
  Transaction reader = snapshot();
  add_all(rows);
  db_.commit([&](Transaction& txn) {
    must(table_.erase_range(txn, {}));
    for (int i = 0; i < 2 * rows; ++i) must(tree_.erase(txn, Key{i}));
  });
  // The collector passes over these leaves, but readers purge the marks that are in their way.
  const auto marks_in_the_way = [&] {
    Transaction txn = db_.no_wait(Isolation::read_committed);
    EXPECT_EQ(ids_of(table_.scan(txn)).size(), 0);
    EXPECT_EQ(ids_of(table_.scan_index(txn, "by_n")).size(), 0);
    EXPECT_EQ(must(read_all(tree_.cursor(txn))).size(), 0);
    return engine::Handles::impl(txn)->locks().owner.deletes()->marks_met();
  };
  marks_in_the_way();
  EXPECT_LT(marks_in_the_way(), 3 * rows + 50);
  must(db_->wait_for_reclaim());
  EXPECT_EQ(ids_of(table_.scan(reader)).size(), rows);
  EXPECT_EQ(ids_of(table_.scan_index(reader, "by_n")).size(), rows);
  EXPECT_EQ(must(read_all(tree_.cursor(reader))).size(), rows);

  must(std::move(reader).commit());
  must(db_->wait_for_reclaim());
  EXPECT_EQ(marks_in_the_way(), 0);
}

TEST_F(SnapshotRaces, OldRowsNeedNotFitTheirPage) {
  constexpr int rows = 600;
  const Table wide =
      must(db_->create_table("wide", {{"n", Type::int64}, {"text", Type::text, Storage::in_row}}));
  IdsAndRows old;
  db_.commit([&](Transaction& txn) {
    must(wide.create_index(txn, {"by_n", {"n"}}));
    for (int i = 0; i < rows; ++i) {
      const Row row = row_of({i / 2, fmt::format("{:1900}", i)});
      old.emplace_back(must(wide.insert(txn, row.values())), row);
    }
  });
  Transaction reader = snapshot();
  db_.commit([&](Transaction& txn) {
    for (const auto& [id, row] : old) must(wide.update(txn, id, {-1, ""}));
  });
  must(db_->defragment());
  EXPECT_EQ(must(read_all(wide.scan(reader))), old);

  Scan listed = must(wide.scan(reader, {.filters = {Filter::where("n", Operator::equal, 7)}}));
  EXPECT_EQ(listed.report().index, "by_n");
  EXPECT_EQ(must(read_all(std::move(listed))), (IdsAndRows{old[14], old[15]}));
}

TEST_F(SnapshotRaces, AppendersInterleaveTheirRows) {
  std::array writers{db_.no_wait(), db_.no_wait(), db_.no_wait()};
  for (std::size_t i = 0; i < 9; ++i) must(table_.insert(writers.at(i % 3), {1}));
  must(std::move(writers[1]).commit());
  Transaction early = snapshot();
  must(std::move(writers[2]).commit());
  Transaction late = snapshot();
  must(std::move(writers[0]).commit());
  EXPECT_EQ(ids_of(table_.scan(early)), (std::vector<RowId>{2, 5, 8}));
  EXPECT_EQ(ids_of(table_.scan(late)), (std::vector<RowId>{2, 3, 5, 6, 8, 9}));
}

TEST_F(SnapshotRaces, BoundsOfCurrentPagesDoNotRuleOutOldRows) {
  constexpr std::int64_t rows = 100'000;
  const Table plain = must(db_->create_table("plain", {{"n", Type::int64}}));
  std::vector<std::int64_t> numbers(rows);
  std::iota(numbers.begin(), numbers.end(), 1);
  numbers[50'000] = -5;
  db_.commit([&](Transaction& txn) {
    must(plain.insert_batch(txn, std::array{ColumnView{Type::int64, numbers}}));
  });
  Transaction reader = snapshot();
  db_.commit([&](Transaction& txn) {
    must(plain.update(txn, 50'001, {50'001}));
    must(plain.erase_range(txn, {10'000, 30'000}));
    must(plain.insert_batch(txn, std::array{ColumnView{Type::int64, numbers}}));
  });
  // The table's pages are pushed out of the cache, so that only what is stored describes them.
  must(db_->defragment());
  must(db_->checkpoint());
  db_.commit([&](Transaction& txn) {
    for (int i = 0; i < 4000; ++i) must(tree_.put(txn, Key{i}, std::string(3000, 'x')));
  });
  must(db_->checkpoint());
  const Execution cold{.keep_pages = false};
  EXPECT_EQ(ids_of(plain.scan(
                reader, {.filters = {Filter::where("n", Operator::less, 0)}, .execution = cold})),
            std::vector<RowId>{50'001});
  EXPECT_EQ(must(plain.aggregate(reader, {.aggregates = {{}}, .execution = cold})).rows.at(0),
            row_of({rows}));
  const AggregateOptions least{.aggregates = {{Aggregate::Function::min, "n"}}, .execution = cold};
  EXPECT_EQ(must(plain.aggregate(reader, least)).rows.at(0), row_of({-5}));
}

TEST_F(SnapshotRaces, GarbageThatASnapshotPinsIsNoBacklog) {
  constexpr int keys = 3000;
  db_.commit([&](Transaction& txn) {
    for (int i = 0; i < keys; ++i) must(tree_.put(txn, Key{i}, std::string(3000, 'x')));
  });
  Transaction reader = snapshot();
  const std::uint64_t visits = db_.engine().gc().visits();
  for (int first = 0; first < keys; first += 10) {
    db_.commit([&](Transaction& txn) {
      for (int i = first; i < first + 10; ++i) must(tree_.erase(txn, Key{i}));
    });
  }
  // There is no background thread, so writers run a round for each allowance of garbage. If pinned
  // garbage still counted after a round, every later commit would run one.
  EXPECT_LT(db_.engine().gc().visits() - visits, keys);
  EXPECT_EQ(must(read_all(tree_.cursor(reader))).size(), keys);
}

}  // namespace
}  // namespace espalier
