// Retention rules, on a clock that the test moves.
#include <gmock/gmock.h>

#include <atomic>
#include <future>
#include <random>

#include "engine/retention/table_sweep.h"
#include "engine/table/schema_changes.h"
#include "tests/support/test_database.h"

namespace espalier {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::HasSubstr;

constexpr Timestamp noon = Date(std::chrono::year(2025) / 3 / 10) + 12h;

class Retention : public testing::Test {
 protected:
  explicit Retention(TestSetup setup = {}) : db_(with_clock(std::move(setup))) {}

  TestSetup with_clock(TestSetup setup) {
    setup.clock = [this] { return now_.load(); };
    return setup;
  }
  void pass(std::chrono::microseconds time) { now_ = now_.load() + time; }

  void retain(std::optional<RetentionRule> rule) {
    db_.commit([&](Transaction& txn) { must(table_.set_retention(txn, rule)); });
  }
  /// Adds rows whose times are `step` apart, each with a text of its own.
  void add(int rows, Timestamp first, std::chrono::microseconds step = 0s) {
    db_.commit([&](Transaction& txn) {
      std::vector<std::int64_t> times;
      std::vector<std::string> texts;
      for (int row = 0; row < rows; ++row) {
        times.push_back(Value(first + (row * step)).number());
        texts.push_back(fmt::format("text number {}", ++texts_made_));
      }
      const std::vector<std::string_view> views(texts.begin(), texts.end());
      must(table_.insert_batch(
          txn, std::vector<ColumnView>{{Type::timestamp, times}, {Type::text, {}, views}}));
    });
  }
  /// Does the background work until it rests, and returns the number of steps.
  int sweep() {
    int steps = 1;
    while (must(db_.engine().retention_step())) ++steps;
    return steps;
  }
  std::vector<RowId> ids(const Table& table) {
    Transaction txn = db_->begin({.isolation = Isolation::read_committed});
    return ids_of(table.scan(txn, {.ids_only = true}));
  }
  std::vector<RowId> ids() { return ids(table_); }

  std::atomic<Timestamp> now_ = noon;
  int texts_made_ = 0;
  TestDatabase db_;
  Table table_ = must(db_->create_table(
      "log", {{"at", Type::timestamp}, {"text", Type::text, Storage::dictionary}}));
  const RetentionRule day_{.age = 24h, .time_column = "at"};
};

TEST_F(Retention, ErasesARowOnlyOnceItIsOlderThanTheAge) {
  add(3, noon - 24h - 1us, 1us);
  db_.commit([&](Transaction& txn) { must(table_.insert(txn, {nullptr, "no time"})); });
  retain(day_);
  sweep();
  EXPECT_THAT(ids(), ElementsAre(2, 3, 4));
  pass(-48h);
  sweep();
  EXPECT_THAT(ids(), ElementsAre(2, 3, 4));
  db_.reopen();
  pass(10'000h);
  sweep();
  EXPECT_THAT(ids(), ElementsAre(4));
}

TEST_F(Retention, AgreesWithAModelWhenRowsAreOutOfOrder) {
  std::mt19937 random(7);
  const auto below = [&](unsigned bound) { return static_cast<int>(random() % bound); };
  std::map<RowId, Timestamp> model;
  db_.commit([&](Transaction& txn) { must(table_.create_index(txn, {"by_at", {"at"}})); });
  retain({{.age = 2h, .time_column = "at"}});
  for (int round = 0; round < 40; ++round) {
    db_.commit([&](Transaction& txn) {
      for (int row = 0; row < 300; ++row) {
        const bool stray = below(10) == 0;
        const Timestamp at = now_.load() + std::chrono::minutes(stray ? below(600) - 300 : 0);
        model[must(table_.insert(txn, {at, "x"}))] = at;
      }
      // A row that is made younger must not go by its former time.
      auto& [id, at] = *model.begin();
      at = std::max(at, now_.load());
      must(table_.update(txn, id, {at, "y"}));
    });
    pass(std::chrono::minutes(1 + below(30)));
    if (round % 13 == 12) db_.reopen();
    sweep();
    std::erase_if(model, [&](const auto& row) { return row.second < now_.load() - 2h; });
    std::vector<RowId> expected;
    expected.reserve(model.size());
    for (const auto& [id, at] : model) expected.push_back(id);
    ASSERT_EQ(ids(), expected) << "in round " << round;
  }
}

TEST_F(Retention, FindsARowThatWasMadeOlderWithinTheHour) {
  add(2, noon);
  retain(day_);
  sweep();
  db_.commit([&](Transaction& txn) { must(table_.update(txn, 1, {noon - 48h, "old"})); });
  pass(61min);
  sweep();
  EXPECT_THAT(ids(), ElementsAre(2));
}

TEST_F(Retention, WorksInSmallStepsAndGivesBackPagesAndValues) {
  const std::uint64_t empty_pages = db_.reclaimed_pages();
  add(20'000, noon - 48h, 1ms);
  add(10, noon);
  retain(day_);
  const wal::Lsn log_before = db_.engine().storage().log()->tail();
  EXPECT_TRUE(must(db_.engine().retention_step()));
  EXPECT_LT(db_.engine().storage().log()->tail() - log_before, 1000U);  // Not a record a row.
  EXPECT_THAT(ids().front(), testing::AllOf(testing::Gt(4000U), testing::Lt(13'000U)));
  sweep();
  EXPECT_EQ(ids().size(), 10U);
  EXPECT_EQ(db_.reclaimed_table().columns[1].distinct, 10U);
  EXPECT_LE(db_.reclaimed_pages(), empty_pages + 4);
}

TEST_F(Retention, ReadsNoRowsWhileNothingIsDue) {
  add(10'000, noon - 12h, 1s);
  retain(day_);
  engine::TableSweep sweep("log");
  while (must(sweep.step(db_.engine()))) continue;
  EXPECT_FALSE(sweep.is_due(noon + 59s));
  EXPECT_TRUE(sweep.is_due(noon + 60s));

  // Only a look at the rows could find this one.
  db_.commit([&](Transaction& txn) { must(table_.update(txn, 7, {noon - 48h, "old"})); });
  const wal::Lsn log_before = db_.engine().storage().log()->tail();
  pass(30min);
  EXPECT_FALSE(must(sweep.step(db_.engine())));
  EXPECT_EQ(sweep.report().rows_erased, 0U);
  EXPECT_EQ(db_.engine().storage().log()->tail(), log_before);
}

TEST_F(Retention, LeavesLockedAndUncommittedRowsForLater) {
  add(1, noon - 48h);
  add(1, noon);
  add(1, noon - 48h);
  retain(day_);
  Transaction writer = db_.no_wait();
  ASSERT_TRUE(must(table_.get(writer, 1)));
  must(table_.update(writer, 2, {noon - 48h, "for a moment"}));
  must(table_.erase(writer, 3));
  must(table_.insert(writer, {noon - 48h, "new"}));
  const RetentionReport report = must(db_->apply_retention("log"));
  EXPECT_EQ(report.rows_erased, 0U);
  EXPECT_EQ(report.rows_locked, 3U);
  sweep();
  must(std::move(writer).rollback());
  pass(1min);
  sweep();
  EXPECT_THAT(ids(), ElementsAre(2));
}

TEST_F(Retention, KeepsARowThatIsMadeYoungerBeforeItIsLocked) {
  const Table wide = must(
      db_->create_table("wide", {{"at", Type::timestamp}, {"text", Type::text, Storage::in_row}}));
  db_.commit([&](Transaction& txn) {
    const std::string text(900, 'x');
    for (int row = 0; row < 1500; ++row) must(wide.insert(txn, {noon - 24h + (row * 1s), text}));
    must(wide.set_retention(txn, day_));
  });
  // The step reads many pages after that of row 1. Each read in turn lets an update in.
  int updates = 0;
  for (;; ++updates) {
    must(db_->checkpoint());
    db_.cut_power_and_reopen();
    // The update must find its pages in the cache.
    db_.commit([&](Transaction& txn) { must(wide.update(txn, 1, {noon - 25h})); });
    int left = updates;
    bool updated = false;
    db_.disk().set_hook([&](crashtest::Call call, const auto& /*path*/) {
      if (call != crashtest::Call::read || left-- != 0) return;
      Transaction txn = db_.no_wait();
      updated = wide.update(txn, 1, {noon}) && std::move(txn).commit();
    });
    sweep();
    db_.disk().set_hook({});
    if (!updated) break;
    ASSERT_EQ(ids(wide).front(), 1U);
  }
  EXPECT_GT(updates, 1);
}

TEST_F(Retention, ThreadsThatNeverWaitStillWaitForAStep) {
  add(1, noon);
  Transaction step = db_.no_wait();
  engine::Handles::impl(step)->locks().owner.make_background();
  must(table_.erase(step, 1));
  auto writer = std::async(std::launch::async, [&] {
    Transaction txn = db_.no_wait();
    return table_.add_column(txn, {"more"});
  });
  db_.await_waiters(1);
  must(std::move(step).commit());
  EXPECT_OK(writer.get());
}

TEST_F(Retention, ASnapshotKeepsTheRowsThatExpire) {
  add(5000, noon - 48h);
  retain(day_);
  Transaction snapshot = db_->begin({.isolation = Isolation::snapshot});
  EXPECT_EQ(must(db_->apply_retention("log")).rows_erased, 5000U);
  EXPECT_EQ(must(read_all(table_.scan(snapshot))).size(), 5000U);
}

TEST_F(Retention, ApplyingIsDurableAndCanBeCancelled) {
  add(20'000, noon - 48h);
  retain(day_);
  const auto cancel = [](std::uint64_t, std::uint64_t) -> Status {
    return std::unexpected(Error(ErrorCode::busy, "enough"));
  };
  EXPECT_ERROR(db_->apply_retention("log", cancel), ErrorCode::busy);
  const std::size_t left = ids().size();
  EXPECT_GT(left, 0U);
  EXPECT_EQ(must(db_->apply_retention("log")).rows_erased, left);
  db_.cut_power_and_reopen();
  EXPECT_THAT(ids(), testing::IsEmpty());
}

TEST_F(Retention, ZonelessTimesGetTwelveHoursMore) {
  add(2, noon - 36h - 1s, 1s);
  must(db_->transact([&](Transaction& txn) -> Status {
    return must(txn.create_tree("espalier_imports")).put(txn, Key{"log", "zoneless", "at"}, "");
  }));
  retain(day_);
  sweep();
  EXPECT_THAT(ids(), ElementsAre(2));
}

TEST_F(Retention, TimesStayZonelessThroughARename) {
  add(2, noon - 36h - 1s, 1s);
  db_.commit([&](Transaction& txn) {
    must(must(txn.create_tree("espalier_imports")).put(txn, Key{"log", "zoneless", "at"}, ""));
    must(table_.alter_column(txn, "at", {"when", Type::timestamp}));
    EXPECT_EQ(must(table_.count_expired(txn, {24h, "when"})), 1U);
  });
  retain({{24h, "when"}});
  sweep();
  EXPECT_THAT(ids(), ElementsAre(2));
}

TEST_F(Retention, DoubtsLastUntilTheTableIsTruncated) {
  add(2, noon - 36h - 1s, 1s);
  Transaction txn = db_.no_wait();
  EXPECT_ERROR(add_time_doubts(txn, "log", "missing", {.zoneless = true}), ErrorCode::not_found);
  must(add_time_doubts(txn, "log", "at", {.zoneless = true}));
  EXPECT_EQ(must(recorded_time_doubts(txn, "log", "at")), TimeDoubts{.zoneless = true});
  EXPECT_EQ(must(table_.count_expired(txn, day_)), 1U);
  must(txn.truncate("log"));
  EXPECT_EQ(must(recorded_time_doubts(txn, "log", "at")), TimeDoubts());
}

TEST_F(Retention, TheFormatsOfImportedSourcesSayWhetherTimesMayBeLocal) {
  Transaction txn = db_.no_wait();
  must(table_.add_column(txn, {"day", Type::date}));
  const Tree history = must(txn.create_tree("espalier_imports"));
  const auto is_zoneless = [&](const std::string& column, const Value& format) {
    must(history.put(txn, Key{"log", "mark", 1}, Key{0, 0, 0, 0, 0, 0, 0, format}));
    must(table_.set_retention(txn, std::nullopt));
    must(table_.set_retention(txn, {{24h, column}}));
    return must(table_.retention(txn))->zoneless;
  };
  EXPECT_TRUE(is_zoneless("day", "csv"));
  EXPECT_FALSE(is_zoneless("day", "w3c"));
  EXPECT_FALSE(is_zoneless("at", "csv"));
  EXPECT_TRUE(is_zoneless("at", Value()));  // As the first release wrote it.
}

TEST_F(Retention, TimestampsThatTheFirstReleaseImportedMayBeDates) {
  add(2, noon - 60h - 1s, 1s);
  Transaction txn = db_.no_wait();
  const Tree history = must(txn.create_tree("espalier_imports"));
  must(history.put(txn, Key{"log", "mark", 1}, Key{0, 0, 0, 0, 0, 0, 0, "csv"}));
  EXPECT_EQ(must(table_.count_expired(txn, day_)), 2U);
  must(history.put(txn, Key{"log", "mark", 2}, Key{0, 0, 0, 0, 0, 0, 0}));
  EXPECT_EQ(must(table_.count_expired(txn, day_)), 1U);
  must(history.put(txn, Key{"log", "zoneless", "at"}, ""));
  EXPECT_EQ(must(table_.count_expired(txn, day_)), 1U);
  must(table_.set_retention(txn, day_));
  EXPECT_TRUE(must(table_.retention(txn))->has_dates);
}

TEST_F(Retention, AnInterruptCheckThatThrowsLeavesNothingHalfDone) {
  const Tree history = must(db_->create_tree("espalier_imports"));
  // Both calls change the table first, and then wait for this key.
  Transaction importer = db_.no_wait();
  must(history.put(importer, Key{"log", "zoneless", "at"}, ""));
  Transaction txn = db_->begin();
  must(set_interrupt_check(txn, []() -> Status { throw std::runtime_error("stop"); }));
  EXPECT_THROW(std::ignore = table_.set_retention(txn, day_), std::runtime_error);
  EXPECT_EQ(must(table_.retention(txn)), std::nullopt);
  EXPECT_THROW(std::ignore = table_.alter_column(txn, "at", {"when", Type::timestamp}),
               std::runtime_error);
  EXPECT_EQ(must(table_.schema(txn)).columns[0].name, "at");
}

TEST_F(Retention, ADateThatBecameATimestampLastsUntilItsEnd) {
  const Table days = must(db_->create_table("days", {{"d", Type::date}}));
  db_.commit([&](Transaction& txn) {
    must(days.insert(txn, {Date(std::chrono::floor<std::chrono::days>(noon))}));
    must(days.alter_column(txn, "d", {"d", Type::timestamp}));
    must(days.alter_column(txn, "d", {"when", Type::timestamp}));
  });
  db_.cut_power_and_reopen();
  db_.commit([&](Transaction& txn) { must(days.set_retention(txn, {{1h, "when"}})); });
  pass(13h);
  sweep();
  EXPECT_THAT(ids(days), ElementsAre(1));
  pass(2min);
  sweep();
  EXPECT_THAT(ids(days), testing::IsEmpty());
}

TEST_F(Retention, ADateLastsUntilItsTimeOfDayOrElseItsEnd) {
  const Table days = must(db_->create_table("days", {{"d", Type::date}, {"t", Type::time}}));
  const Date yesterday = std::chrono::floor<std::chrono::days>(noon - 24h);
  const Date before = yesterday - std::chrono::days(1);
  RetentionRule rule{.age = 24h, .time_column = "d"};
  db_.commit([&](Transaction& txn) {
    must(days.insert(txn, {before, Time{1h}}));
    must(days.insert(txn, {before, nullptr}));
    must(days.insert(txn, {yesterday, Time{11h}}));
    must(days.insert(txn, {yesterday, Time{12h}}));
    must(days.insert(txn, {Value::from_number(Type::date, INT64_MIN), Time{0h}}));
    must(days.insert(txn, {Value::from_number(Type::date, INT64_MAX), Time{0h}}));
    EXPECT_EQ(must(days.count_expired(txn, rule)), 3U);
    rule.time_of_day_column = "t";
    must(days.set_retention(txn, rule));
  });
  sweep();
  EXPECT_THAT(ids(days), ElementsAre(2, 4, 6));
}

TEST_F(Retention, OnlyACommittedRuleInForceErases) {
  add(1, noon - 48h);
  {
    Transaction undone = db_.no_wait();
    must(table_.set_retention(undone, day_));
    sweep();
  }
  sweep();
  EXPECT_ERROR(db_->apply_retention("log"), ErrorCode::not_found);
  retain({{.age = 24h, .time_column = "at", .suspended = true}});
  sweep();
  EXPECT_ERROR(db_->apply_retention("log"), ErrorCode::invalid_argument);
  EXPECT_THAT(ids(), ElementsAre(1));
  retain(day_);
  {
    Transaction undone = db_.no_wait();
    must(table_.set_retention(undone, std::nullopt));
    sweep();
  }
  sweep();
  EXPECT_THAT(ids(), testing::IsEmpty());
}

TEST_F(Retention, FollowsSchemaChanges) {
  add(2, noon - 48h);
  retain(day_);
  db_.commit([&](Transaction& txn) {
    EXPECT_ERROR(table_.alter_column(txn, "at", {"at", Type::text}), ErrorCode::invalid_argument);
    must(table_.alter_column(txn, "at", {"when", Type::timestamp, Storage::dictionary}));
    EXPECT_EQ(must(table_.retention(txn))->time_column, "when");
    EXPECT_EQ(must(table_.ids_under_retention(txn)).first, 1U);
    must(txn.truncate("log"));
    EXPECT_EQ(must(table_.ids_under_retention(txn)).first, 3U);
  });
  add(2, noon - 48h, 48h);
  sweep();
  EXPECT_THAT(ids(), ElementsAre(4));
  db_.commit([&](Transaction& txn) {
    must(txn.drop("log"));
    must(txn.create_table("log", {{"when", Type::timestamp}, {"text"}}));
  });
  add(1, noon - 48h);
  pass(1h);
  sweep();
  EXPECT_THAT(ids(), ElementsAre(1));
}

TEST_F(Retention, RefusesABadRule) {
  Transaction txn = db_.no_wait();
  EXPECT_ERROR(table_.set_retention(txn, {{24h, "none"}}), ErrorCode::not_found);
  for (const RetentionRule& rule : std::vector<RetentionRule>{
           {0s, "at"}, {std::chrono::seconds::max(), "at"}, {1h, "text"}, {1h, "at", "at"}}) {
    EXPECT_ERROR(table_.set_retention(txn, rule), ErrorCode::invalid_argument);
  }
}

TEST_F(Retention, ADamagedRuleIsAnError) {
  engine::Definition table{.root = 5, .columns = {{{"at", Type::timestamp}}}, .retained_from = 9};
  table.retention = {.age = 1h, .doubts = {true, true}};
  table.time_doubts = {{1, {.has_dates = true}}};
  EXPECT_ERROR(engine::Definition::decode("t", table.encode()), ErrorCode::corrupt);
  table.time_doubts = {{0, {.has_dates = true}}};
  EXPECT_EQ(must(engine::Definition::decode("t", table.encode())), table);
  table.retention->column = 1;
  EXPECT_ERROR(engine::Definition::decode("t", table.encode()), ErrorCode::corrupt);
  table.retention = {.age = 0s};
  EXPECT_ERROR(engine::Definition::decode("t", table.encode()), ErrorCode::corrupt);
}

class RetentionInFormat1 : public Retention {
 protected:
  RetentionInFormat1() : Retention({.format = 1}) {}
};

TEST_F(RetentionInFormat1, AsksForAnUpgrade) {
  Transaction txn = db_.no_wait();
  EXPECT_THAT(table_.set_retention(txn, day_).error().message(), HasSubstr("dbtool upgrade"));
  EXPECT_OK(table_.set_retention(txn, std::nullopt));
}

TEST_F(RetentionInFormat1, RemembersAWidening) {
  Transaction txn = db_.no_wait();
  const Table days = must(txn.create_table("days", {{"d", Type::date}}));
  must(days.insert(txn, {Date(std::chrono::floor<std::chrono::days>(noon))}));
  must(days.alter_column(txn, "d", {"d", Type::timestamp}));
  EXPECT_EQ(must(days.count_expired(txn, {1h, "d"})), 0U);
}

TEST_F(RetentionInFormat1, KeepsItsDoubtsThroughARenameByTheFirstRelease) {
  add(2, noon - 60h - 1s, 1s);
  Transaction txn = db_.no_wait();
  must(add_time_doubts(txn, "log", "at", {true, true}));
  // That release changes only the definition.
  must(engine::run_change(txn, engine::alter_column, "log", "at", Column{"when", Type::timestamp}));
  EXPECT_EQ(must(table_.count_expired(txn, {24h, "when"})), 1U);
  must(table_.add_column(txn, {"at", Type::timestamp}));
  EXPECT_EQ(must(table_.count_expired(txn, {24h, "when"})), 1U);
}

TEST_F(RetentionInFormat1, KeepsTheDoubtsOfAMergedSource) {
  for (const bool has_history : {false, true}) {
    const TempFolder folder;
    Database source = must(Database::open(folder / "source.esp"));
    must(source.transact([&](Transaction& txn) -> Status {
      const Table days = must(txn.create_table("days", {{"d", Type::date}}));
      if (has_history) {
        must(must(txn.create_tree("espalier_imports")).put(txn, Key{"days", "zoneless", "d"}, ""));
      }
      must(days.insert(txn, {Date(std::chrono::floor<std::chrono::days>(noon - 24h))}));
      return days.alter_column(txn, "d", {"d", Type::timestamp});
    }));
    must(source.close());
    source = must(Database::open(folder / "source.esp", {.mode = OpenMode::read_only}));

    Transaction txn = db_.no_wait();
    must(source.merge_into(txn, {.existing_keys = OnConflict::fail}));
    const Table days = must(txn.open_table("days"));
    EXPECT_EQ(must(days.count_expired(txn, {13h, "d"})), 0U);
    EXPECT_EQ(must(days.count_expired(txn, {11h, "d"})), has_history ? 0U : 1U);
  }
}

class RetentionThreads : public Retention {
 protected:
  RetentionThreads() : Retention({.background_threads = true}) {}
};

TEST_F(RetentionThreads, AWriterThatClosesAtOnceStillApplies) {
  retain(day_);
  add(10, noon - 48h);
  pass(1min);
  db_.reopen();
  EXPECT_THAT(ids(), testing::IsEmpty());
}

TEST_F(RetentionThreads, NoWriterFailsAndNoCloseIsBusy) {
  retain({{.age = 10s, .time_column = "at"}});
  {
    const std::jthread background([&](const std::stop_token& stop) {
      while (!stop.stop_requested()) {
        sweep();
        std::this_thread::yield();
      }
    });
    for (int round = 0; round < 200; ++round) {
      add(50, now_);
      db_.commit([&](Transaction& txn) { must(read_all(table_.scan(txn, {.ids_only = true}))); });
      pass(1s);
    }
  }
  db_.reopen();
  must(db_->apply_retention("log"));
  EXPECT_EQ(ids().size(), 500U);
}

}  // namespace
}  // namespace espalier
