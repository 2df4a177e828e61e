// Queries that pass over pages by their summaries, or read them without the cache.
#include <gmock/gmock.h>

#include <random>

#include "tests/engine/query/model.h"
#include "tests/support/test_database.h"

namespace espalier::query_model {
namespace {

using namespace std::chrono_literals;

/// A log of some hundred pages that are not cached. The row with the id n is n seconds after 1970.
class Skipping : public testing::TestWithParam<bool> {
 protected:
  static constexpr std::int64_t row_count = 3000;

  Skipping() {
    db_.commit([&](Transaction& txn) {
      for (std::int64_t n = 1; n <= row_count; ++n) {
        model_.rows[must(table_.insert(txn, row(n).values()))] = row(n);
      }
    });
    db_.reopen();
  }

  static Timestamp at(std::int64_t n) { return Timestamp(std::chrono::seconds(n)); }
  static Row row(std::int64_t n) {
    const std::string host = fmt::format("host {}", n / 1000);
    return row_of({at(n), n % 700 < 100 ? Value() : Value(n % 500), host, std::string(500, 'x')});
  }
  static Execution execution() { return {.threads = 2, .keep_pages = GetParam()}; }

  [[nodiscard]] static GroupOptions counting(std::vector<Filter> filters = {}) {
    return {.filters = std::move(filters), .measures = {{}}, .execution = execution()};
  }
  [[nodiscard]] static SortOptions latest(std::size_t limit) {
    return {.scan = {.execution = execution()}, .descending = true, .limit = limit};
  }

  /// Pushes the table's pages out of the cache, whatever has not been committed in them.
  void evict_pages() {
    const Table other = must(db_->create_table(std::to_string(++others_), model_.columns));
    db_.commit([&](Transaction& txn) {
      for (std::int64_t n = 0; n < 2500; ++n) must(other.insert(txn, row(n).values()));
    });
    must(db_->checkpoint());
  }

  void expect_as_model(Transaction& txn, std::mt19937& random) {
    const auto from = static_cast<std::int64_t>(random() % row_count);
    const std::array filters{Filter::since({"time"}, at(from)), Filter::until({"time"}, at(from)),
                             Filter::is_null("size"), Filter::where("size", Operator::less, 200),
                             Filter::is_not_null("host")};
    GroupOptions groups = counting({filters.at(random() % filters.size())});
    const std::array keys{GroupKey::bucket({"time"}, 10min), GroupKey{"host"}};
    if (random() % 4 != 0) groups.keys = {keys.at(random() % keys.size())};
    if (random() % 3 == 0) groups.measures.push_back(Measure::distinct("size"));
    if (random() % 3 == 0) groups.rows = {1 + (random() % 1000), 2000 + (random() % 1000)};
    ASSERT_EQ(must(table_.group(txn, groups)).rows, model_.group(groups));

    const ScanOptions scan{groups.rows, {"time", "size"}, false, groups.filters, execution()};
    const SortOptions sort{scan, random() % 2, random() % 2 == 0, 1 + (random() % 60)};
    ASSERT_EQ(must(table_.sort(txn, sort)).rows, model_.sort(sort));
    ASSERT_EQ(must(read_all(table_.scan(txn, scan))), model_.scan(scan));
  }

  TestDatabase db_{{.options = {.cache_bytes = 1 << 20}}};
  Model model_{.columns = {{"time", Type::timestamp},
                           {"size", Type::int64},
                           {"host", Type::text, Storage::dictionary},
                           {"padding", Type::text, Storage::in_row}},
               .rows = {}};
  const Table table_ = must(db_->create_table("t", model_.columns));
  int others_ = 0;
};

TEST_P(Skipping, ReadsOnlyThePagesThatCanMatter) {
  Transaction txn = db_.no_wait();
  const auto pages_read = [&](const GroupOptions& options) {
    const Answer answer = must(table_.group(txn, options));
    EXPECT_EQ(answer.rows, model_.group(options));
    EXPECT_GT(answer.report.pages_skipped, 80);
    return answer.report.pages_read;
  };
  EXPECT_LE(pages_read(counting()), 1);
  GroupOptions buckets = counting();
  buckets.keys = {GroupKey::bucket({"time"}, 20min)};
  EXPECT_LE(pages_read(buckets), 5);
  const Answer sorted = must(table_.sort(txn, latest(20)));
  EXPECT_EQ(sorted.rows, model_.sort(latest(20)));
  EXPECT_LE(sorted.report.pages_read, 3);
}

TEST_P(Skipping, TheLatestOfRowsThatTieAreTheLast) {
  db_.commit([&](Transaction& txn) {
    for (std::int64_t n = 0; n < 600; ++n) {
      must(table_.insert(txn, row_of({at(row_count), n, "h", std::string(500, 'x')}).values()));
    }
  });
  db_.reopen();
  Transaction txn = db_.no_wait();
  std::vector<Row> rows;
  const auto keep = [&](std::span<const Value> values) {
    rows.emplace_back(values);
    return Status();
  };
  const LatestOptions options{
      .time = {"time"}, .limit = 2, .columns = {"size"}, .execution = execution()};
  // Stored summaries are rounded, so all the pages that tie may be read. Cached ones are exact.
  for (int round = 0; round < 2; ++round) {
    rows.clear();
    EXPECT_GT(must(table_.for_each_latest(txn, options, keep)).pages_skipped, 80);
    EXPECT_THAT(rows, testing::ElementsAre(row_of({599}), row_of({598})));
  }
  EXPECT_ERROR(table_.for_each_latest(txn, {.time = {"size"}}, keep), ErrorCode::invalid_argument,
               "must be a timestamp");
}

TEST_P(Skipping, AScanLoadsNoPageThatItSkips) {
  Transaction txn = db_.no_wait();
  const ScanOptions options{.filters = {Filter::in("time", {{at(100), at(2000)}})},
                            .execution = execution()};
  EXPECT_THAT(ids_of(table_.scan(txn, options)), testing::ElementsAre(100, 2000));
  // Reading ahead without regard to the filter would have loaded this row's page.
  const std::uint64_t before = db_.disk().bytes_read();
  must(table_.get(txn, 2090));
  EXPECT_GT(db_.disk().bytes_read(), before);
}

TEST_P(Skipping, GoesOnAfterManyPagesThatHadToBeRead) {
  Transaction txn = db_.no_wait();
  GroupOptions options = counting({Filter::until({"time"}, at(2300))});
  options.measures.push_back(Measure::distinct("size"));
  options.execution.threads = 1;
  const Answer answer = must(table_.group(txn, options));
  EXPECT_EQ(answer.rows, model_.group(options));
  EXPECT_GT(answer.report.pages_read, 64);
  EXPECT_GT(answer.report.pages_skipped, 16);

  // Only the late pages pass whole, and so can be counted.
  GroupOptions count = counting();
  for (std::int64_t n = 1; n < 2200; n += 10) {
    count.filters.push_back(Filter::where("time", Operator::not_equal, at(n)));
  }
  count.execution.threads = 1;
  const Answer counted = must(table_.group(txn, count));
  EXPECT_EQ(counted.rows, model_.group(count));
  EXPECT_GT(counted.report.pages_read, 64);
  EXPECT_TRUE(GetParam() || counted.report.pages_skipped > 16);
}

TEST_P(Skipping, UncommittedRowsInEvictedPagesAreNeitherSeenNorSkipped) {
  Transaction snapshot = db_.no_wait(Isolation::snapshot);
  Transaction writer = db_.no_wait();
  Model changed = model_;
  must(table_.erase_range(writer, {1000, 1200}));
  changed.rows.erase(changed.rows.find(1000), changed.rows.find(1201));
  for (const RowId id : {500, 2999}) {
    changed.rows[id] = row(id == 500 ? 9000 : 1);
    must(table_.update(writer, id, changed.rows[id].values()));
  }
  evict_pages();
  for (const Isolation level : {Isolation::read_committed, Isolation::repeatable_read}) {
    Transaction reader = db_.no_wait(level);
    EXPECT_ERROR(table_.group(reader, counting()), ErrorCode::lock_timeout);
    EXPECT_ERROR(table_.group(reader, counting({Filter::until({"time"}, at(0))})),
                 ErrorCode::lock_timeout);
    EXPECT_ERROR(table_.sort(reader, latest(1)), ErrorCode::lock_timeout);
  }
  std::mt19937 random(1);
  for (int round = 0; round < 5; ++round) expect_as_model(snapshot, random);
  must(std::move(writer).commit());
  evict_pages();
  EXPECT_EQ(must(table_.sort(snapshot, latest(3))).rows, model_.sort(latest(3)));
  for (int round = 0; round < 5; ++round) expect_as_model(snapshot, random);

  model_ = changed;
  Transaction later = db_.no_wait(Isolation::read_committed);
  for (int round = 0; round < 10; ++round) expect_as_model(later, random);
}

TEST_P(Skipping, RepeatableReadKeepsTheRowsThatItOnlyCounted) {
  for (const bool sorts : {false, true}) {
    Transaction reader = db_.no_wait(Isolation::repeatable_read);
    must(sorts ? table_.sort(reader, latest(1)) : table_.group(reader, counting()));
    Transaction writer = db_.no_wait();
    EXPECT_ERROR(table_.erase(writer, 1500), ErrorCode::lock_timeout);
  }
}

/// A writer, and readers that count its rows by host.
class ReferenceCounts : public testing::Test {
 protected:
  void insert(Transaction& txn, const Value& host) {
    const Row row = row_of({host, std::string(300, 'x')});
    model_.rows[must(table_.insert(txn, row.values()))] = row;
  }
  /// Returns whether the answer came without reading much of the table.
  bool counts_right() {
    Database reader =
        must(Database::open(db_.engine().storage().path(), {.mode = OpenMode::read_only}));
    Transaction txn = reader.begin();
    GroupOptions options{.keys = {{"host"}}, .measures = {{}}};
    EXPECT_EQ(must(table_.group(txn, options)).rows, model_.group(options));
    options.memory_bytes = 1;
    const Answer spilled = must(table_.group(txn, options));
    EXPECT_EQ(spilled.rows, model_.group(options));
    options.rows.last = model_.rows.rbegin()->first;  // A range of rows is always scanned.
    const Answer scanned = must(table_.group(txn, options));
    EXPECT_EQ(spilled.report.pages_read + spilled.report.pages_skipped,
              scanned.report.pages_read + scanned.report.pages_skipped);
    return spilled.report.pages_read < spilled.report.pages_skipped / 4;
  }

  TestDatabase db_{{.real_files = true}};
  Model model_{.columns = {{"host", Type::text, Storage::dictionary},
                           {"padding", Type::text, Storage::in_row}},
               .rows = {}};
  const Table table_ = must(db_->create_table("t", model_.columns));
};

TEST_F(ReferenceCounts, StandInForAScanOnlyWhenTheyCountNothingButLiveRows) {
  db_.commit([&](Transaction& txn) {
    for (int n = 0; n < 6000; ++n) insert(txn, fmt::format("host {}", n * n % 4001));
  });
  must(db_->checkpoint());
  EXPECT_TRUE(counts_right());  // From the deltas alone.
  must(db_->wait_for_reclaim());
  db_.commit([&](Transaction& txn) {
    for (const char* host : {"host 1", "new"}) insert(txn, host);
    model_.rows[7] = model_.rows[8];
    must(table_.update(txn, 7, model_.rows[7].values()));
  });
  EXPECT_TRUE(counts_right());  // From stored counts, and deltas that the reader replays.

  Transaction unfinished = db_.no_wait();
  must(table_.insert(unfinished, {"never committed", ""}));
  must(table_.update(unfinished, 4000, {"nor this", ""}));
  must(db_->sync());
  EXPECT_TRUE(counts_right());
  must(std::move(unfinished).rollback());

  db_.commit([&](Transaction& txn) {
    insert(txn, Value());
    must(table_.erase(txn, 3000));
    model_.rows.erase(3000);
  });
  EXPECT_FALSE(counts_right());
  must(db_->wait_for_reclaim());
  must(db_->checkpoint());
  EXPECT_TRUE(counts_right());
}

TEST_F(ReferenceCounts, AreClearedOfWhatPagesWithOtherCellsHold) {
  // The column starts with templates, and goes to its dictionary once its values repeat.
  db_.commit([&](Transaction& txn) {
    must(table_.alter_column(txn, "host", {"host", Type::text, Storage::automatic}));
    std::vector<std::string> hosts;
    for (int n = 0; n < 600; ++n) {
      hosts.push_back(
          fmt::format("node {} of rack {} in the {} hall", n, n % 40, n % 3 == 0 ? "old" : "new"));
      insert(txn, hosts.back());
    }
    for (std::size_t n = 0; n < 30000; ++n)
      insert(txn, n == 9000 ? Value() : Value(hosts[n * n % 7]));
  });
  must(db_->checkpoint());
  EXPECT_TRUE(counts_right());

  // A delete mark in an odd leaf spoils the counts only once that leaf has been added.
  db_.commit([&](Transaction& txn) { must(table_.erase(txn, 5)); });
  model_.rows.erase(5);
  EXPECT_FALSE(counts_right());
}

TEST_F(ReferenceCounts, FollowAnAddedColumnAndATruncation) {
  const auto fill = [&](Transaction& txn, const char* host) {
    for (int n = 0; n < 3000; ++n) insert(txn, fmt::format("{} {}", host, n % 11));
  };
  db_.commit([&](Transaction& txn) { fill(txn, "gone"); });
  db_.commit([&](Transaction& txn) {
    must(txn.truncate("t"));
    model_.rows.clear();
    fill(txn, "kept");
    must(table_.add_column(txn, {"later", Type::text, Storage::dictionary}));
  });
  EXPECT_TRUE(counts_right());

  Transaction unfinished = db_.no_wait();
  must(unfinished.truncate("t"));
  must(table_.insert(unfinished, {"never committed", "", "x"}));
  must(db_->sync());
  EXPECT_TRUE(counts_right());
}

INSTANTIATE_TEST_SUITE_P(, Skipping, testing::Bool(), [](const auto& keeps) {
  return keeps.param ? "KeepingPages" : "BypassingTheCache";
});

}  // namespace
}  // namespace espalier::query_model
