// Random queries on a changing table, beside the model.
#include "tests/engine/query/model.h"

#include <deque>
#include <random>

namespace espalier::query_model {
namespace {

constexpr std::int64_t int_max = std::numeric_limits<std::int64_t>::max();
constexpr double infinity = std::numeric_limits<double>::infinity();
constexpr double nan = std::numeric_limits<double>::quiet_NaN();
constexpr std::int64_t chunk_rows = 1024;

struct Scenario {
  std::string name;
  TestSetup setup;
  Isolation isolation;
};

class QueryModel : public testing::TestWithParam<Scenario> {
 protected:
  void SetUp() override {
    model_.columns = {{"serial", Type::int64},
                      {"small", Type::int64},
                      {"huge", Type::int64},
                      {"real", Type::float64},
                      {"flag", Type::boolean},
                      {"at", Type::timestamp},
                      {"day", Type::date},
                      {"clock", Type::time},
                      {"word", Type::text, Storage::dictionary},
                      {"mixed", Type::text},
                      {"bytes", Type::blob, Storage::in_row},
                      {"real by id", Type::float64, Storage::dictionary},
                      {"mixed number", Type::int64, Storage::dictionary},
                      {"message", Type::text}};
    table_ = must(db_->create_table("t", model_.columns));
    insert_committed(2 * chunk_rows + 100);
    // So these have held the same values first in a dictionary, and then in their rows.
    const TableStats stats = must(db_->stats()).tables[0];
    for (const char* name : {"mixed", "mixed number"}) {
      const ColumnStats& mixed = stats.columns[model_.position(name)];
      ASSERT_EQ(mixed.storage, Storage::in_row);
      ASSERT_GT(mixed.dictionary->entries, chunk_rows / 8);
    }
    ASSERT_EQ(stats.columns[model_.position("message")].storage, Storage::templates);
    db_.commit([&](Transaction& txn) {
      must(table_->add_column(txn, model_.columns.emplace_back("late", Type::int64)));
      must(table_->add_column(txn, model_.columns.emplace_back("later", Type::text)));
      for (const Index& index : indexes_) must(table_->create_index(txn, index));
    });
    insert_committed(chunk_rows);
  }

  std::size_t below(std::size_t bound) { return random_() % bound; }
  bool one_in(std::size_t odds) { return below(odds) == 0; }
  template <class T>
  T one_of(std::initializer_list<T> choices) {
    return choices.begin()[below(choices.size())];
  }
  std::string_view kept(std::string text) { return texts_.emplace_back(std::move(text)); }

  std::string shapeless_text() {
    std::string text(8, ' ');
    for (char& letter : text) letter = static_cast<char>('a' + below(26));
    return text;
  }

  /// Each chunk of 150 rows has a character of its own, so that pages differ in their bounds.
  Value value_for(const Column& column, std::int64_t serial) {
    const std::string& name = column.name;
    const std::int64_t phase = serial / 150;
    const auto some = static_cast<std::int64_t>(below(phase % 4 == 1 ? 1 : 40));
    if (name == "serial") return serial;
    if (phase % 7 == 5 ? !name.starts_with("mixed") && name != "bytes"
                       : phase % 2 == 0 && one_in(8))
      return {};
    if (name == "huge") {
      if (phase % 3 != 0) return static_cast<std::int64_t>(random_() >> (20 + (phase % 5 * 8)));
      return one_of<std::int64_t>({int_max, int_max - 1, -int_max - 1, -int_max, (1LL << 53) + 1});
    }
    if (column.type == Type::float64) {  // Sums of these are exact in any order.
      if (phase % 6 == 2 && one_in(20)) return one_of({nan, -nan, infinity, -infinity});
      return one_in(10) ? one_of({0.0, -0.0}) : static_cast<double>(some - phase) / 4;
    }
    if (name == "mixed" && !one_in(5)) return kept(shapeless_text());
    if (name == "message" && !one_in(5))
      return kept(
          fmt::format("w{} took {:.1f} ms", random_() % 9999, static_cast<double>(some) / 3));
    if (name == "mixed number" && !one_in(5)) return static_cast<std::int32_t>(random_());
    if (name == "bytes") {  // Long enough to make many pages, and now and then for the dictionary.
      return Blob{kept(std::string(one_in(300) ? 9000 : 180 + some, one_of({'\0', '\xff'})))};
    }
    switch (column.type) {
      case Type::boolean: return some % 2 == 1;
      case Type::timestamp: return Timestamp(std::chrono::seconds(serial - some - 500));
      case Type::date: return Date(std::chrono::days((serial / 700) - 2));
      case Type::time: return Time{std::chrono::hours(phase % 3 == 0 ? some % 25 : phase % 25)};
      case Type::text: return some == 7 ? "" : kept(fmt::format("w{}", some + (phase % 3)));
      default: return (some * 3) - phase;
    }
  }

  Row new_row(std::int64_t serial) {
    Row row;
    for (const Column& column : model_.columns) row.push_back(value_for(column, serial));
    texts_.clear();
    return row;
  }

  void insert(Transaction& txn, std::int64_t count) {
    for (; count > 0; --count) {
      const Row row = new_row(serials_++);
      model_.rows[must(table_->insert(txn, row.values()))] = row;
    }
  }
  void insert_committed(std::int64_t count) {
    db_.commit([&](Transaction& txn) { insert(txn, count); });
  }

  std::pair<const RowId, Row>& some_row() {
    return *model_.rows.lower_bound(below(model_.rows.rbegin()->first));
  }

  void change_a_row(Transaction& txn) {
    auto& [id, row] = some_row();
    if (one_in(2)) {
      row = new_row(static_cast<std::int64_t>(below(3000)));
      must(table_->update(txn, id, row.values()));
      return;
    }
    const RowRange range{id, id + (one_in(12) ? below(120) : 0)};
    must(table_->erase_range(txn, range));
    model_.rows.erase(model_.rows.find(range.first), model_.rows.upper_bound(range.last));
  }

  const Column& some_column() { return model_.columns[below(model_.columns.size())]; }

  Value operand_for(const Column& column) {
    const bool number = column.type == Type::int64 || column.type == Type::float64;
    if (number && one_in(5)) {
      return one_of<Value>({0, -0.0, 2.5, -3.0, 7, nan, -nan, infinity, -infinity, int_max,
                            -int_max - 1, 0x1p63, -0x1p63, 0x1p53});
    }
    if (holds_bytes(column.type) && one_in(5)) return one_of<Value>({"", "w", Blob{"w2"}, "\xff"});
    return some_row().second[model_.position(column.name)];
  }

  TimeColumns some_time() {
    return one_of<TimeColumns>({{"at"}, {"day"}, {"day", "clock"}, {"day", "clock"}});
  }

  Filter some_time_filter() {
    const TimeColumns time = some_time();
    const std::int64_t near =
        model_.time_of(some_row().second, time.column, time.time_of_day).value_or(0);
    const Timestamp when(std::chrono::microseconds(near + one_of({-1, 0, 0, 1})));
    return one_in(2) ? Filter::since(time, when) : Filter::until(time, when);
  }

  Filter some_search() {
    const std::string column = one_of({"word", "mixed", "later", "bytes"});
    const std::string_view value = some_row().second[model_.position(column)].bytes();
    std::string text(value.substr(below(value.size() + 1), one_of({1, 2, 5, 40})));
    if (one_in(3)) text = one_of({"W1", "UNIQUE 1", "w", "Q"});
    return Filter::contains(one_in(2) ? "" : column, text,
                            one_of({LetterCase::matters, LetterCase::ignored}));
  }

  Filter some_filter(const Column& column) {
    const auto op = static_cast<Operator>(below(static_cast<std::size_t>(Operator::predicate) + 1));
    if (op < Operator::in) return Filter::where(column.name, op, operand_for(column));
    if (op == Operator::predicate) {
      return Filter::matching(column.name, [salt = below(3)](const Value& value) {
        const auto hash = std::hash<std::string_view>()(value.bytes());
        return (hash + static_cast<std::uint64_t>(value.number())) % 3 != salt;
      });
    }
    std::vector<Value> operands(op == Operator::in ? below(10) : 0);
    for (Value& operand : operands) operand = operand_for(column);
    return {column.name, op, Row(operands)};
  }

  /// Conditions near one row, on the columns of an index.
  std::vector<Filter> selective_filters() {
    const Row& near = some_row().second;
    std::vector<Filter> filters;
    for (const std::string& name : indexes_[below(indexes_.size())].columns) {
      const Value value = near[model_.position(name)];
      if (value.is_null()) {
        filters.push_back(Filter::is_null(name));
      } else if (one_in(2)) {
        filters.push_back(
            Filter::in(name, {{value, operand_for(model_.columns[model_.position(name)])}}));
      } else {
        filters.push_back(Filter::where(name, Operator::greater_equal, value));
        filters.push_back(Filter::where(name, Operator::less_equal, value));
      }
    }
    if (one_in(3))
      filters.back() = some_filter(model_.columns[model_.position(filters.back().column)]);
    return filters;
  }

  ScanOptions some_scan() {
    ScanOptions scan{.execution = {one_of({1U, 2U, 4U}), !one_in(8), one_in(2)}};
    if (one_in(4)) scan.rows = {below(1500), 1200 + below(2500)};
    if (one_in(4)) scan.filters = selective_filters();
    for (std::size_t n = below(scan.filters.empty() ? 3 : 2); n > 0; --n) {
      scan.filters.push_back(some_filter(some_column()));
    }
    if (one_in(4)) scan.filters.push_back(some_time_filter());
    if (one_in(4)) scan.filters.push_back(some_search());
    for (std::size_t n = one_in(10) ? 0 : 1 + below(2); n > 0; --n) {
      scan.columns.push_back(some_column().name);
    }
    return scan;
  }

  void note(const QueryReport& report) {
    ++indexes_used_[report.index];
    pages_skipped_ += report.pages_skipped;
  }

  void check_scan(Transaction& txn) {
    ScanOptions options = some_scan();
    options.ids_only = one_in(4);
    ASSERT_EQ(must(read_all(table_->scan(txn, options))), model_.scan(options));
  }

  void check_index_scan(Transaction& txn) {
    const ScanOptions like = some_scan();
    const auto from = static_cast<std::int64_t>(below(3000));
    ScanOptions same{.columns = {"serial"}, .filters = like.filters};
    same.filters.push_back(Filter::where("serial", Operator::greater_equal, from));
    same.filters.push_back(Filter::where("serial", Operator::less, from + 200));
    IdsAndRows expected = model_.scan(same);
    std::ranges::sort(expected, {},
                      [](const auto& row) { return std::pair(row.second[0].number(), row.first); });
    const IndexScanOptions options{.keys = KeyRange::between(Key{from}, Key{from + 200}),
                                   .columns = same.columns,
                                   .filters = like.filters};
    ASSERT_EQ(must(read_all(table_->scan_index(txn, "serial", options))), expected);
  }

  void check_sort(Transaction& txn) {
    SortOptions options{.scan = some_scan(), .descending = one_in(2), .limit = below(40)};
    options.order_by = below(std::max<std::size_t>(1, options.scan.columns.size()));
    if (one_in(4)) options.limit = one_of<std::size_t>({300, SIZE_MAX});
    if (one_in(2)) options.memory_bytes = 1;
    const Answer answer = must(table_->sort(txn, options));
    note(answer.report);
    ASSERT_EQ(answer.rows, model_.sort(options));
  }

  Measure some_measure() {
    const auto function = static_cast<Function>(below(7));
    if (function == Function::sum || function == Function::avg) {
      return {function, one_of({"small", "huge", "real", "flag", "late"})};
    }
    if (function != Function::percentile) return {function, some_column().name};
    return Measure::percentile(one_of({0.0, 0.1, 25.0, 50.0, 99.0, 99.9, 100.0}),
                               one_of({"serial", "small", "huge", "real", "at", "mixed number"}));
  }

  void check_aggregate(Transaction& txn) {
    using namespace std::chrono_literals;
    const ScanOptions scan = some_scan();
    GroupOptions options{.rows = scan.rows, .filters = scan.filters, .execution = scan.execution};
    if (one_in(4)) {
      options.keys.push_back(
          GroupKey::bucket(some_time(), one_of<std::chrono::seconds>({7s, 10min, 5h, 24h, 168h})));
    }
    if (!one_in(3)) {
      for (const std::string& column : scan.columns) options.keys.push_back({column});
    }
    for (std::size_t n = 1 + below(2); n > 0; --n) options.measures.push_back(some_measure());
    if (one_in(5)) options.measures.clear();
    if (options.measures.empty() || one_in(2)) options.measures.emplace_back();
    if (one_in(2)) options.order_by = below(options.keys.size() + options.measures.size());
    options.descending = one_in(2);
    if (one_in(2)) options.limit = below(20);
    // With the first, threads have to hand in their groups. With the second, those are spilled.
    if (!one_in(3)) options.memory_bytes = one_of({3 << 20, 1});
    check_groups(txn, options);
  }

  void check_groups(Transaction& txn, const GroupOptions& options) {
    const Result<Answer> answer = table_->group(txn, options);
    if (const auto expected = model_.group(options)) {
      note(must(answer).report);
      ASSERT_EQ(answer->rows, *expected);
    } else {
      ++overflows_;
      EXPECT_ERROR(answer, ErrorCode::limit_exceeded, "the sum of column 'huge' overflows");
    }
  }

  /// A random query may never meet a sum that overflows. Of these groups, one does.
  void check_overflow() {
    Transaction txn = db_->begin();
    check_groups(txn, {.keys = {{"huge"}}, .measures = {{Measure::Function::sum, "huge"}}});
  }

  /// Each batch must be what the model has next, just after the writes that came before it.
  void check_scan_while_writing(Transaction& txn) {
    ScanOptions options = some_scan();
    Scan scan = must(table_->scan(txn, options));
    IdsAndRows expected = model_.scan(options);
    std::size_t given = 0;
    for (std::size_t batches = 0; const std::optional<Batch> batch = must(scan.next()); ++batches) {
      const bool writes = batches < 2 || one_in(12);
      for (int i = 0; writes && i < 10; ++i) change_a_row(txn);
      for (std::size_t i = 0; i < batch->size(); ++i) {
        ASSERT_EQ(std::pair(batch->ids[i], batch->row(i)), expected.at(given++));
      }
      if (!writes) continue;
      options.rows.first = batch->ids.back() + 1;
      expected = model_.scan(options);
      given = 0;
    }
    ASSERT_EQ(given, expected.size());
  }

  void run_transaction() {
    const std::map<RowId, Row> before = model_.rows;
    Transaction txn = db_->begin({.isolation = GetParam().isolation});
    insert(txn, 30);
    for (int i = 0; i < 20; ++i) change_a_row(txn);
    for (int round = 0; round < 6 && !HasFailure(); ++round) {
      check_scan(txn);
      check_aggregate(txn);
      check_aggregate(txn);
      one_in(2) ? check_sort(txn) : check_index_scan(txn);
    }
    check_scan_while_writing(txn);
    if (one_in(3)) {
      model_.rows = before;
    } else {
      must(std::move(txn).commit());
    }
  }

  TestDatabase db_{GetParam().setup};
  std::mt19937_64 random_{static_cast<std::uint64_t>(GetParam().isolation) +
                          (4 * static_cast<std::uint64_t>(GTEST_FLAG_GET(random_seed)))};
  const std::vector<Index> indexes_ = {{"serial", {"serial"}},
                                       {"mixed", {"mixed"}},
                                       {"word_real", {"word", "real"}},
                                       {"real_huge_at", {"real", "huge", "at"}}};
  Model model_;
  std::optional<Table> table_;
  std::deque<std::string> texts_;
  std::int64_t serials_ = 0;
  std::map<std::string, int> indexes_used_;
  std::uint64_t pages_skipped_ = 0;
  int overflows_ = 0;
};

// --gtest_random_seed=N gives other tables and other queries.
TEST_P(QueryModel, Agrees) {
  for (int transaction = 0; transaction < 4 && !HasFailure(); ++transaction) {
    run_transaction();
    if (transaction == 1) must(db_->wait_for_reclaim());
    if (transaction >= 2) db_.reopen();  // Pages are then known only by their summaries.
  }
  if (GTEST_FLAG_GET(random_seed) != 0) return;
  EXPECT_GE(indexes_used_.size(), 3);
  EXPECT_GT(pages_skipped_, 100);
  check_overflow();
  EXPECT_GT(overflows_, 0);
}

INSTANTIATE_TEST_SUITE_P(
    , QueryModel,
    testing::Values(
        Scenario{"Serializable", {}, Isolation::serializable},
        Scenario{"RepeatableReadTinyCache", under_pressure(), Isolation::repeatable_read},
        Scenario{"ReadCommittedTinyCache", under_pressure(), Isolation::read_committed},
        Scenario{"ReadUncommittedRealFiles", {.real_files = true}, Isolation::read_uncommitted}),
    [](const auto& scenario) { return scenario.param.name; });

}  // namespace
}  // namespace espalier::query_model
