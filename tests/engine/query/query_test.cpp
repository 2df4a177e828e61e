// What the model cannot see: how much work a query does, and how it fails.
#include <gmock/gmock.h>

#include <set>

#include "tests/engine/query/numbered_table.h"

namespace espalier {
namespace {

using testing::ElementsAre;
using Fn = Aggregate::Function;

class Queries : public NumberedTable {
 protected:
  QueryReport report_of(std::vector<Filter> filters, Execution execution = {}) {
    Transaction txn = db_.no_wait();
    const AggregateOptions options{
        .filters = std::move(filters), .aggregates = {{}}, .execution = execution};
    return must(table_.aggregate(txn, options)).report;
  }
};

TEST_F(Queries, APredicateIsAskedOnceForEachDistinctValue) {
  std::multiset<std::string> asked;
  const Filter sevens = Filter::matching("word", [&](const Value& word) {
    asked.emplace(word.bytes());
    return word.bytes().ends_with('7');
  });
  Transaction txn = db_.no_wait();
  const ScanOptions options{.ids_only = true, .filters = {sevens}, .execution = {.threads = 1}};
  EXPECT_EQ(ids_of(table_.scan(txn, options)).size(), row_count / 10);
  EXPECT_EQ(asked.size(), 10);
  EXPECT_EQ(asked.count("word 7"), 1);
}

TEST_F(Queries, SoIsOneWhoseIdsAreFarApart) {
  const Table sparse =
      must(db_->create_table("sparse", {{"word", Type::text, Storage::dictionary}}));
  Transaction txn = db_.no_wait();
  for (int n = 0; n < 5000; ++n) must(sparse.insert(txn, {std::to_string(n)}));
  must(sparse.erase_range(txn, {1, 5000}));
  for (int n = 0; n < 100; ++n) must(sparse.insert(txn, {n % 2 == 0 ? "4998" : "4999"}));
  int asked = 0;
  const Filter last = Filter::matching("word", [&](const Value& word) {
    ++asked;
    return word.bytes() == "4999";
  });
  EXPECT_EQ(ids_of(sparse.scan(txn, {.filters = {last}, .execution = {.threads = 1}})).size(), 50);
  EXPECT_EQ(asked, 2);
}

TEST_F(Queries, LargeScansRunOnSeveralThreadsUnlessOneIsAskedFor) {
  const std::thread::id caller = std::this_thread::get_id();
  std::atomic<bool> helped = false;
  bool awaits_help = false;
  const Filter all = Filter::matching("n", [&](const Value& /*n*/) {
    if (std::this_thread::get_id() != caller) helped = true;
    while (awaits_help && !helped) std::this_thread::yield();
    return true;
  });
  Transaction txn = db_.no_wait();
  const ScanOptions alone{.ids_only = true, .filters = {all}, .execution = {.threads = 1}};
  EXPECT_EQ(ids_of(table_.scan(txn, alone)).size(), row_count);
  EXPECT_FALSE(helped);
  awaits_help = true;
  EXPECT_EQ(must(total(txn, {all})), row_count);
  EXPECT_TRUE(helped);
}

TEST_F(Queries, AnExceptionFromAnyThreadReachesTheCallerAndLosesNoRow) {
  std::atomic<bool> throws = true;
  const Filter all = Filter::matching("n", [&](const Value& n) {
    if (n.number() == 5000 && throws) throw std::domain_error("5000");
    return true;
  });
  Transaction txn = db_.no_wait();
  EXPECT_THROW(std::ignore = total(txn, {all}), std::domain_error);

  Scan scan = must(table_.scan(txn, {.filters = {all}, .execution = four_threads}));
  RowId next = 1;
  const auto read_on = [&] {
    while (const std::optional<Batch> batch = must(scan.next())) {
      for (const RowId id : batch->ids) ASSERT_EQ(id, next++);
    }
  };
  EXPECT_THROW(read_on(), std::domain_error);
  throws = false;
  read_on();
  EXPECT_EQ(next, row_count + 1);
}

TEST_F(Queries, AScanStartsWithOnePageAndLaterLooksAhead) {
  Transaction txn = db_.no_wait();
  Scan scan = must(table_.scan(txn, {.execution = four_threads}));
  EXPECT_EQ(scan.report().pages_read, 0);
  EXPECT_EQ(must(scan.next())->ids.front(), 1);
  EXPECT_EQ(scan.report().pages_read, 1);
  for (int page = 2; page <= 30; ++page) must(scan.next());
  EXPECT_GT(scan.report().pages_read, 30);
}

TEST_F(Queries, PagesAreSkippedByTheirBounds) {
  const std::uint64_t pages = must(db_->stats()).tables[0].shape.leaves;
  const QueryReport one = report_of({Filter::where("n", Operator::equal, 3000)}, four_threads);
  EXPECT_EQ(one.pages_read, 1);
  EXPECT_EQ(one.pages_skipped, pages - 1);
  EXPECT_EQ(report_of({Filter::is_null("word")}).pages_skipped, pages);
  EXPECT_EQ(report_of({Filter::where("word", Operator::equal, "word 1")}).pages_read, pages);
}

TEST_F(Queries, PagesStayInTheCacheOnlyIfAskedTo) {
  for (const bool keep_pages : {true, false}) {
    db_.reopen();
    Transaction txn = db_.no_wait();
    const ScanOptions options{.rows = {1, 600}, .execution = {.keep_pages = keep_pages}};
    EXPECT_EQ(ids_of(table_.scan(txn, options)).size(), 600);
    const std::uint64_t before = db_.disk().bytes_read();
    EXPECT_EQ(ids_of(table_.scan(txn, options)).size(), 600);
    EXPECT_EQ(db_.disk().bytes_read() == before, keep_pages);
  }
}

TEST_F(Queries, OnlyASelectiveIndexIsUsed) {
  add_index("word");
  add_index("n");
  const Filter common = Filter::where("word", Operator::equal, "word 1");
  const Filter few = Filter::in("n", {{11, 12, 5001}});
  EXPECT_EQ(report_of({common}).index, "");
  EXPECT_EQ(report_of({few}, {.use_indexes = false}).index, "");
  const QueryReport both = report_of({common, few});
  EXPECT_EQ(both.index, "n");
  EXPECT_EQ(both.pages_read + both.pages_skipped, 2);
  EXPECT_EQ(report_of({few, Filter::where("word", Operator::greater, "word 9")}).index, "word");
}

TEST_F(Queries, AScanThroughAnIndexShowsItsOwnWrites) {
  add_index("amount");
  Transaction txn = db_.no_wait();
  const auto mark = [&](std::int64_t n, std::int64_t amount) {
    must(table_.update(txn, static_cast<RowId>(n), row(n, amount).values()));
  };
  for (const std::int64_t n : {100, 150, 200}) mark(n, 7);
  Scan scan = must(table_.scan(txn, {.filters = {Filter::where("amount", Operator::equal, 7)}}));
  EXPECT_THAT(must(scan.next())->ids, ElementsAre(100));
  mark(150, 1);
  EXPECT_THAT(must(scan.next())->ids, ElementsAre(200));
  EXPECT_EQ(scan.report().index, "amount");
  // Each write makes it consult the index again, until scanning is the cheaper way.
  for (std::int64_t n = 300; n < 2000; n += 100) {
    mark(n, 7);
    EXPECT_THAT(must(scan.next())->ids, ElementsAre(n));
  }
  EXPECT_EQ(scan.report().index, "");
  EXPECT_FALSE(must(scan.next()));
}

TEST_F(Queries, AScanThatHasLookedAheadShowsARollback) {
  Transaction txn = db_.no_wait();
  const Savepoint whole = must(txn.savepoint());
  for (RowId id = 2; id <= row_count; id += 2) must(table_.erase(txn, id));
  Scan scan = must(table_.scan(txn, {.ids_only = true, .execution = four_threads}));
  RowId last = 0;
  while (last < 3000) last = must(scan.next())->ids.back();
  must(txn.rollback_to(whole));
  EXPECT_EQ(ids_of(std::move(scan)).size(), row_count - last);
}

TEST_F(Queries, AColumnThatWasRolledBackLeavesNothingToTheNext) {
  const std::vector<std::pair<Column, Value>> kinds{{{"b", Type::int64}, -5},
                                                    {{"b", Type::int64, Storage::dictionary}, -5},
                                                    {{"b", Type::text, Storage::dictionary}, "x"},
                                                    {{"b", Type::text, Storage::in_row}, "x"}};
  for (std::size_t pair = 0; pair < kinds.size() * kinds.size(); ++pair) {
    SCOPED_TRACE(pair);
    const Table table = must(db_->create_table(std::to_string(pair), {{"a", Type::int64}}));
    db_.commit([&](Transaction& txn) {
      for (int n = 1; n <= 3; ++n) must(table.insert(txn, {n}));
    });
    const auto add = [&](Transaction& txn, const std::pair<Column, Value>& kind) {
      must(table.add_column(txn, kind.first));
      for (int n = 1; n <= 2; ++n) must(table.update(txn, n, {n, kind.second}));
    };
    Transaction undone = db_.no_wait();
    add(undone, kinds[pair / kinds.size()]);
    must(std::move(undone).rollback());

    Transaction txn = db_.no_wait();
    add(txn, kinds[pair % kinds.size()]);
    must(table.update(txn, 1, {1}));
    const auto found = [&](const Filter& filter) {
      return ids_of(table.scan(txn, {.filters = {filter}}));
    };
    EXPECT_THAT(found(Filter::is_null("b")), ElementsAre(1, 3));
    EXPECT_THAT(found(Filter::is_not_null("b")), ElementsAre(2));
    EXPECT_THAT(found(Filter::where("b", Operator::equal, kinds[pair % kinds.size()].second)),
                ElementsAre(2));
    must(std::move(txn).commit());
  }
}

TEST_F(Queries, ASumOverflowsOnlyIfItsTotalDoes) {
  constexpr std::int64_t most = std::numeric_limits<std::int64_t>::max();
  Transaction txn = db_.no_wait();
  must(table_.update(txn, 1, row(1, most).values()));
  EXPECT_ERROR(total(txn), ErrorCode::limit_exceeded, "the sum of column 'amount' overflows");
  const Answer mean = must(table_.aggregate(txn, {.aggregates = {{Fn::avg, "amount"}}}));
  EXPECT_DOUBLE_EQ(mean.rows[0][0].real(), 0x1p63 / row_count);
  must(table_.update(txn, row_count, row(row_count, 2 - row_count).values()));
  EXPECT_EQ(must(total(txn)), most);
}

TEST_F(Queries, AFloatSumKeepsWhatRoundingWouldLose) {
  const Table reals = must(db_->create_table("reals", {{"x", Type::float64}}));
  Transaction txn = db_.no_wait();
  for (const double x : {1.0, 1e100, 1.0, -1e100}) must(reals.insert(txn, {x}));
  EXPECT_THAT(must(reals.aggregate(txn, {.aggregates = {{Fn::sum, "x"}}})).rows,
              ElementsAre(row_of({2.0})));
}

TEST_F(Queries, GroupsAndSortsSpillOnlyWhenTheyMust) {
  db_.reopen();
  Transaction txn = db_.no_wait();
  for (const std::uint64_t memory : {100'000U, 1U << 30}) {
    std::uint64_t written = db_.disk().bytes_written();
    const auto expect_spill_if_short = [&] {
      const std::uint64_t before = std::exchange(written, db_.disk().bytes_written());
      EXPECT_EQ(written > before, memory == 100'000);
    };
    AggregateOptions groups{.group_by = {"n"}, .aggregates = {{}}, .memory_bytes = memory};
    groups.execution = four_threads;
    EXPECT_EQ(must(table_.aggregate(txn, groups)).rows.at(4999), row_of({5000, 1}));
    expect_spill_if_short();
    const GroupOptions one{.measures = {Measure::distinct("n"), Measure::percentile(99.9, "n")},
                           .memory_bytes = memory};
    EXPECT_THAT(must(table_.group(txn, one)).rows, ElementsAre(row_of({row_count, 5994})));
    expect_spill_if_short();
    SortOptions sort{.descending = true, .memory_bytes = memory};
    EXPECT_EQ(must(table_.sort(txn, sort)).rows.at(1000), row(row_count - 1000));
    expect_spill_if_short();
    sort.limit = 150;
    EXPECT_EQ(must(table_.sort(txn, sort)).rows.back(), row(row_count - 149));
    EXPECT_EQ(db_.disk().bytes_written(), written);
  }
}

TEST_F(Queries, AVisitorsErrorEndsTheQuery) {
  Transaction txn = db_.no_wait();
  int rows = 0;
  const RowVisitor refuse = [&](std::span<const Value>) -> Status {
    if (++rows % 3 != 0) return {};
    return std::unexpected(Error(ErrorCode::closed, "enough"));
  };
  EXPECT_ERROR(table_.for_each_sorted(txn, {}, refuse), ErrorCode::closed, "enough");
  EXPECT_ERROR(table_.for_each_group(txn, {.keys = {{"n"}}}, refuse), ErrorCode::closed, "enough");
  EXPECT_EQ(rows, 6);
  EXPECT_ERROR(table_.for_each_sorted(txn, {}, {}), ErrorCode::invalid_argument, "visitor");
  EXPECT_EQ(must(total(txn)), row_count);
}

TEST_F(Queries, APredicateSeesOnlyWhatASearchOfItsColumnFinds) {
  std::vector<std::string> asked;
  const Filter any = Filter::matching("word", [&](const Value& word) {
    asked.emplace_back(word.bytes());
    return true;
  });
  Transaction txn = db_.no_wait();
  const ScanOptions options{.filters = {any, Filter::contains("word", "D 7", LetterCase::ignored)},
                            .execution = {.threads = 1}};
  EXPECT_EQ(ids_of(table_.scan(txn, options)).size(), row_count / 10);
  EXPECT_THAT(asked, ElementsAre("word 7"));
}

TEST_F(Queries, PatternsAreTheSameInAnyStorageAndAnyMemory) {
  for (const Storage storage : {Storage::dictionary, Storage::in_row}) {
    const Table log = must(db_->create_table(std::to_string(static_cast<int>(storage)),
                                             {{"message", Type::text, storage}}));
    Transaction txn = db_.no_wait();
    must(log.insert(txn, {Value()}));
    for (int n = 100; n < 1000; ++n) {
      must(log.insert(txn, {fmt::format("took {} ms", n)}));
      if (n % 2 == 0) must(log.insert(txn, {fmt::format("10.0.0.{}:80 left", n % 7)}));
      must(log.insert(txn, {std::string(n, 'z')}));
    }
    for (const std::uint64_t memory : {1U, 1U << 30}) {
      EXPECT_THAT(must(log.patterns(txn, {.limit = 2, .memory_bytes = memory})).rows,
                  ElementsAre(row_of({900, "took <*> ms", "took 100 ms"}),
                              row_of({450, "<*> left", "10.0.0.0:80 left"})));
    }
    EXPECT_EQ(must(log.patterns(txn)).rows.size(), 902);
  }
}

TEST_F(Queries, MistakesAreNamedAndLeaveTheTransactionUsable) {
  constexpr ErrorCode invalid = ErrorCode::invalid_argument;
  Transaction txn = db_.no_wait();
  EXPECT_ERROR(total(txn, {Filter::is_null("nn")}), ErrorCode::not_found, "'nn'");
  EXPECT_ERROR(total(txn, {Filter::where("n", Operator::less, "5")}), invalid, "of type text");
  EXPECT_ERROR(total(txn, {Filter::in("word", {{"a", 5}})}), invalid, "of type int64");
  EXPECT_ERROR(total(txn, {{"n", Operator::less}}), invalid, "takes one operand");
  EXPECT_ERROR(total(txn, {Filter::matching("n", {})}), invalid, "empty predicate");
  EXPECT_ERROR(table_.aggregate(txn, {}), invalid, "nothing to group by");
  EXPECT_ERROR(table_.aggregate(txn, {.group_by = {"x"}}), ErrorCode::not_found, "'x'");
  EXPECT_ERROR(table_.aggregate(txn, {.aggregates = {{Fn::sum, "word"}}}), invalid, "have a sum");
  EXPECT_ERROR(table_.aggregate(txn, {.aggregates = {{}}, .order_by = 1}), invalid, "order_by");
  EXPECT_ERROR(table_.sort(txn, {.scan = {.ids_only = true}}), invalid, "order_by");
  EXPECT_ERROR(total(txn, {Filter::contains("n", "1")}), invalid, "can be searched");
  EXPECT_ERROR(total(txn, {Filter::since({"n"}, {})}), invalid, "a timestamp or a date");
  EXPECT_ERROR(total(txn, {{"n", Operator::until}}), invalid, "takes a timestamp");
  const auto measure = [&](const Measure& one) { return table_.group(txn, {.measures = {one}}); };
  EXPECT_ERROR(measure(Measure::percentile(101, "n")), invalid, "from 0 to 100");
  EXPECT_ERROR(measure(Measure::percentile(50, "word")), invalid, "have percentiles");
  EXPECT_ERROR(measure(Measure::distinct("")), ErrorCode::not_found);
  EXPECT_ERROR(table_.patterns(txn, {"n"}), invalid, "have patterns");
  EXPECT_EQ(must(total(txn)), row_count);
}

TEST_F(Queries, EstimatesRowsAndAggregatesNone) {
  Transaction txn = db_.no_wait();
  EXPECT_EQ(must(table_.estimate_rows(txn)), row_count);
  must(table_.erase_range(txn, {1, 1000}));
  must(std::move(txn).commit());
  must(db_->wait_for_reclaim());
  txn = db_.no_wait();
  EXPECT_EQ(must(table_.estimate_rows(txn)), row_count - 1000);
  must(txn.truncate("t"));
  EXPECT_EQ(must(table_.estimate_rows(txn)), 0);
  EXPECT_THAT(must(table_.aggregate(txn, {.aggregates = {{}, {Fn::max, "word"}}})).rows,
              ElementsAre(row_of({0, {}})));
  EXPECT_THAT(must(table_.aggregate(txn, {.group_by = {"word"}})).rows, ElementsAre());
}

}  // namespace
}  // namespace espalier
