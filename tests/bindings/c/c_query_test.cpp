// Groups, sorts, patterns and searches through the C API.
#include <gmock/gmock.h>

#include <array>
#include <map>
#include <random>
#include <set>

#include "tests/bindings/c/c_fixture.h"

namespace espalier::c_test {
namespace {

using Found = Owned<espalier_answer, espalier_answer_free>;

class CQuery : public Fixture {
 protected:
  CQuery() {
    const espalier_column columns[] = {{str("time"), ESPALIER_TIMESTAMP, 0},
                                       {str("message"), ESPALIER_TEXT, 0}};
    ok(espalier_table_create(txn_, str("log"), columns, 2, log_.fill()));
    std::int64_t time = 0;
    for (const char* message :
         {"user 7 left", "Timeout", "user 12 left", "a timeout", "user 9 left"}) {
      const espalier_value row[] = {integer(time, ESPALIER_TIMESTAMP), text(message)};
      ok(espalier_table_insert(txn_, log_, row, 2, nullptr));
      time += 40'000'000;
    }
  }

  static std::string spelled(const espalier_value& value) {
    std::array<char, 400> buffer{};
    espalier_bytes written{};
    ok(espalier_value_to_text(&value, buffer.data(), buffer.size(), &written));
    return text_of(written);
  }

  /// Commas between the values of a row, and a semicolon after it.
  std::string found() {
    std::size_t rows = 0;
    std::size_t columns = 0;
    ok(espalier_answer_size(answer_, &rows, &columns));
    std::string all;
    for (std::size_t at = 0; at < rows * columns; ++at) {
      espalier_value value{};
      ok(espalier_answer_value(answer_, at / columns, at % columns, &value));
      all += spelled(value) + (at % columns == columns - 1 ? ';' : ',');
    }
    return all;
  }

  std::string messages_passing(const espalier_filter& filter) {
    const espalier_bytes message = str("message");
    options_.filters = &filter;
    options_.filter_count = 1;
    ok(espalier_table_sort(txn_, log_, &message, 1, &options_, answer_.fill()));
    return found();
  }

  Rows log_;
  espalier_query_options options_ = sized<espalier_query_options>();
  Found answer_;
  const espalier_measure count_{{}, ESPALIER_COUNT, 0};
};

TEST_F(CQuery, GroupsAgreeWithAModel) {
  std::mt19937 random(1);
  std::map<std::string, std::multiset<std::int64_t>> groups;
  for (int id = 1; id <= 300; ++id) {
    const std::string name(1, static_cast<char>('a' + (random() % 4)));
    const auto n = static_cast<std::int64_t>(random() % 50);
    const espalier_value row[] = {integer(n), text(name)};
    ok(espalier_table_insert(txn_, table_, row, 2, nullptr));
    if (id >= 20 && id <= 280) groups[name].insert(n);
  }
  std::string expected;
  for (const auto& [name, values] : groups) {
    std::int64_t sum = 0;
    for (const std::int64_t n : values) sum += n;
    const auto size = static_cast<std::int64_t>(values.size());
    const espalier_value mean{
        ESPALIER_FLOAT64, 0, static_cast<double>(sum) / static_cast<double>(size), {}};
    expected += name;
    for (const espalier_value& value :
         {integer(size), integer(sum), integer(*values.begin()), integer(*values.rbegin()), mean,
          integer(std::ssize(std::set(values.begin(), values.end()))),
          integer(*std::next(values.begin(), (((size * 3) + 3) / 4) - 1))}) {
      expected += ',' + spelled(value);
    }
    expected += ';';
  }
  std::vector<espalier_measure> measures;
  for (std::int32_t function = ESPALIER_COUNT; function <= ESPALIER_PERCENTILE; ++function) {
    measures.push_back({str("n"), function, 75});
  }
  const espalier_group_key key{str("name"), ESPALIER_BY_VALUE, 0, {}};
  options_.first_id = 20;
  options_.last_id = 280;
  ok(espalier_table_group(txn_, table_, &key, 1, measures.data(), measures.size(), &options_,
                          answer_.fill()));
  txn_.reset();
  db_.reset();
  EXPECT_EQ(found(), expected);
}

TEST_F(CQuery, GroupsByBucketAndPatternInAnyOrder) {
  const espalier_group_key minute{str("time"), ESPALIER_BY_BUCKET, 60'000'000, {}};
  options_.order_by = 2;
  options_.limit = 2;
  ok(espalier_table_group(txn_, log_, &minute, 1, &count_, 1, &options_, answer_.fill()));
  EXPECT_EQ(found(), "1970-01-01T00:01:00Z,1;1970-01-01T00:00:00Z,2;");
  const espalier_group_key shape{str("message"), ESPALIER_BY_PATTERN, 0, {}};
  options_.descending = 1;
  ok(espalier_table_group(txn_, log_, &shape, 1, &count_, 1, &options_, answer_.fill()));
  EXPECT_EQ(found(), "user <*> left,3;Timeout,1;");
  EXPECT_EQ(espalier_table_patterns(txn_, log_, {}, &options_, answer_.fill()),
            ESPALIER_INVALID_ARGUMENT);
  ok(espalier_table_patterns(txn_, log_, {}, nullptr, answer_.fill()));
  EXPECT_THAT(found(), testing::StartsWith("3,user <*> left,user 12 left;1,"));
}

TEST_F(CQuery, SearchesAndFiltersByTime) {
  const espalier_value word = text("timeout");
  EXPECT_EQ(messages_passing({str("message"), ESPALIER_CONTAINS, &word, 1}), "a timeout;");
  EXPECT_EQ(messages_passing({{}, ESPALIER_CONTAINS_IGNORING_CASE, &word, 1}),
            "Timeout;a timeout;");
  const espalier_value moment = integer(120'000'000, ESPALIER_TIMESTAMP);
  EXPECT_EQ(messages_passing({str("time"), ESPALIER_SINCE, &moment, 1}), "a timeout;user 9 left;");
  options_.descending = 1;
  EXPECT_EQ(messages_passing({str("time"), ESPALIER_UNTIL, &moment, 1}),
            "user 7 left;user 12 left;Timeout;");
  espalier_query_report report{};
  ok(espalier_answer_report(answer_, &report));
  EXPECT_EQ(report.pages_read, 1U);

  const espalier_filter search{{}, ESPALIER_CONTAINS, &word, 1};
  auto options = sized<espalier_scan_options>();
  options.filters = &search;
  options.filter_count = 1;
  Reading scan;
  espalier_batch batch{};
  ok(espalier_scan_open(txn_, log_, &options, scan.fill()));
  ASSERT_TRUE(ok(espalier_scan_next(scan, &batch)));
  EXPECT_THAT(std::vector(batch.ids, batch.ids + batch.row_count), testing::ElementsAre(4));
  ok(espalier_scan_report(scan, &report));
  EXPECT_EQ(report.pages_read, 1U);
}

TEST_F(CQuery, AVisitorGetsTheRowsAndMayCancelButNotUseTheTransaction) {
  struct Visits {
    espalier_txn* txn;
    espalier_status verdict = ESPALIER_OK;
    std::string seen{};
  } visits{txn_};
  options_.context = &visits;
  options_.order_by = 2;
  options_.limit = 2;
  options_.visit = [](void* context, const espalier_value* values, std::size_t count) {
    Visits& own = *static_cast<Visits*>(context);
    own.seen += spelled(values[count - 1]) + ';';
    EXPECT_EQ(espalier_txn_commit(own.txn), ESPALIER_INVALID_ARGUMENT);
    return own.verdict;
  };
  ok(espalier_table_sort(txn_, log_, nullptr, 0, &options_, answer_.fill()));
  EXPECT_EQ(found(), "");
  ok(espalier_table_sort(txn_, log_, nullptr, 0, &options_, nullptr));
  visits.verdict = ESPALIER_BUSY;
  EXPECT_EQ(espalier_table_sort(txn_, log_, nullptr, 0, &options_, answer_.fill()), ESPALIER_BUSY);
  visits.verdict = 1000;
  EXPECT_EQ(espalier_table_sort(txn_, log_, nullptr, 0, &options_, nullptr),
            ESPALIER_INVALID_ARGUMENT);
  EXPECT_EQ(visits.seen, "Timeout;a timeout;Timeout;a timeout;Timeout;Timeout;");
  EXPECT_EQ(espalier_txn_status(txn_), ESPALIER_OK);
  ok(espalier_txn_commit(txn_));
  EXPECT_EQ(espalier_txn_status(txn_), ESPALIER_CLOSED);
}

TEST_F(CQuery, AnInterruptCheckStopsAQueryUntilItIsRemoved) {
  espalier_status verdict = ESPALIER_BUSY;
  const auto check = [](void* context) { return *static_cast<espalier_status*>(context); };
  ok(espalier_txn_set_interrupt_check(txn_, check, &verdict));
  EXPECT_EQ(espalier_table_patterns(txn_, log_, {}, nullptr, answer_.fill()), ESPALIER_BUSY);
  ok(espalier_txn_set_interrupt_check(txn_, nullptr, nullptr));
  EXPECT_EQ(espalier_table_patterns(txn_, log_, {}, nullptr, answer_.fill()), ESPALIER_OK);
}

TEST_F(CQuery, RefusesWhatMakesNoSense) {
  const auto group = [&](const espalier_group_key& key, const espalier_measure& measure) {
    return espalier_table_group(txn_, log_, &key, 1, &measure, 1, &options_, answer_.fill());
  };
  const espalier_group_key by_time{str("time"), ESPALIER_BY_VALUE, 0, {}};
  constexpr espalier_status refused = ESPALIER_INVALID_ARGUMENT;
  EXPECT_EQ(group({str("time"), 3, 0, {}}, count_), refused);
  EXPECT_EQ(group({str("time"), ESPALIER_BY_BUCKET, 0, {}}, count_), refused);
  EXPECT_EQ(group({str("none"), ESPALIER_BY_VALUE, 0, {}}, count_), ESPALIER_NOT_FOUND);
  EXPECT_EQ(group(by_time, {str("time"), 7, 0}), refused);
  EXPECT_EQ(group(by_time, {str("time"), ESPALIER_PERCENTILE, 101}), refused);
  EXPECT_EQ(espalier_table_group(txn_, log_, nullptr, 1, &count_, 1, nullptr, answer_.fill()),
            refused);
  EXPECT_EQ(espalier_table_sort(txn_, log_, nullptr, 0, nullptr, nullptr), refused);
  options_.order_by = 3;
  EXPECT_EQ(group(by_time, count_), refused);
  options_.order_by = 0;
  for (std::int32_t op = ESPALIER_IS_NOT_NULL + 1; op <= ESPALIER_UNTIL + 1; ++op) {
    const espalier_filter no_operand{str(op < ESPALIER_SINCE ? "message" : "time"), op, nullptr, 0};
    options_.filters = &no_operand;
    options_.filter_count = 1;
    EXPECT_EQ(group(by_time, count_), refused) << op;
  }
  espalier_value value{};
  EXPECT_EQ(espalier_answer_value(answer_, 0, 0, &value), refused);
  ok(espalier_table_sort(txn_, log_, nullptr, 0, nullptr, answer_.fill()));
  EXPECT_EQ(espalier_answer_value(answer_, 5, 0, &value), refused);
  EXPECT_EQ(espalier_answer_value(answer_, 4, 2, &value), refused);
}

TEST_F(CQuery, ComparesAndSpellsValues) {
  const espalier_value values[] = {{}, integer(-5), integer(1234)};
  for (std::int32_t a = 0; a < 3; ++a) {
    for (std::int32_t b = 0; b < 3; ++b) {
      std::int32_t order = 9;
      ok(espalier_value_compare(values + a, values + b, &order));
      EXPECT_EQ(order, std::clamp(a - b, -1, 1));
    }
  }
  std::array<char, 3> small{};
  espalier_bytes written{};
  EXPECT_EQ(espalier_value_to_text(values + 2, small.data(), small.size(), &written),
            ESPALIER_LIMIT_EXCEEDED);
}

}  // namespace
}  // namespace espalier::c_test
