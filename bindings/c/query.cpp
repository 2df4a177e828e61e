// Groups, sorts and patterns, and their answers.
#include "bindings/c/callbacks.h"
#include "bindings/c/handles.h"
#include "bindings/c/values.h"

using namespace espalier;
using namespace espalier::capi;

namespace {

static_assert(ESPALIER_BY_PATTERN == static_cast<int>(GroupKey::Kind::pattern));
static_assert(ESPALIER_PERCENTILE == static_cast<int>(Measure::Function::percentile));

Result<std::vector<GroupKey>> read_group_keys(const espalier_group_key* given, std::size_t count) {
  std::vector<GroupKey> keys;
  for (const espalier_group_key& key : TRY(array(given, count, "the keys"))) {
    const std::string_view column = TRY(view(key.column, "a key's column"));
    const std::string_view of_day = TRY(view(key.time_of_day_column, "a key's column"));
    const GroupKey::Kind kind{TRY(choice(key.kind, 0, ESPALIER_BY_PATTERN, "kind of key"))};
    keys.push_back({std::string(column), kind, std::chrono::microseconds(key.span_microseconds),
                    std::string(of_day)});
  }
  return keys;
}

Result<std::vector<Measure>> read_measures(const espalier_measure* given, std::size_t count) {
  std::vector<Measure> measures;
  for (const espalier_measure& measure : TRY(array(given, count, "the measures"))) {
    const std::string_view column = TRY(view(measure.column, "a measure's column"));
    const Measure::Function function{
        TRY(choice(measure.function, 0, ESPALIER_PERCENTILE, "function"))};
    measures.push_back({function, std::string(column), measure.percent});
  }
  return measures;
}

/// Sets the members that say which rows to read, and how.
template <class Options>
Status read_selection(const espalier_query_options& given, Options& options) {
  options.filters = TRY(read_filters(given.filters, given.filter_count));
  set_if_given(options.rows.first, given.first_id);
  set_if_given(options.rows.last, given.last_id);
  options.execution = {given.threads, given.ignore_indexes == 0, given.discard_pages == 0};
  return {};
}

template <class Options>
void read_limits(const espalier_query_options& given, Options& options) {
  set_if_given(options.limit, given.limit);
  set_if_given(options.memory_bytes, given.memory_bytes);
}

template <class Options>
void read_order(const espalier_query_options& given, Options& options) {
  if (given.order_by != 0) options.order_by = given.order_by - std::size_t{1};
  options.descending = given.descending != 0;
}

RowVisitor read_visitor(const espalier_query_options& given) {
  return [&given, views = std::vector<espalier_value>()](std::span<const Value> row) mutable {
    views.resize(row.size());
    std::ranges::transform(row, views.begin(), value_to_c);
    return from_callback(given.visit(given.context, views.data(), views.size()));
  };
}

/// One kind of query, as the two members of Table that run it.
template <class Options>
struct QueryKind {
  Result<Answer> (Table::*collect)(Transaction&, const Options&) const;
  Result<QueryReport> (Table::*visit)(Transaction&, const Options&, const RowVisitor&) const;
};

/// Runs a query whose options `complete` makes from the caller's.
template <class Options, class Complete>
espalier_status call_query(espalier_txn* txn, const espalier_table* table,
                           const espalier_query_options* options, espalier_answer** answer,
                           QueryKind<Options> kind, const Complete& complete) {
  const auto body = [&](espalier_txn& own) -> Status {
    const Table& rows = TRY(checked(table))->table;
    const espalier_query_options given = TRY(read_options(options));
    Options query;
    read_limits(given, query);
    TRY(complete(given, query));
    const auto run = [&]() -> Result<Answer> {
      if (given.visit == nullptr) return (rows.*kind.collect)(own.transaction, query);
      return Answer{{}, TRY((rows.*kind.visit)(own.transaction, query, read_visitor(given)))};
    };
    if (answer != nullptr || given.visit == nullptr) return hand_out(answer, run);
    TRY(run());
    return {};
  };
  return call_in_turn(txn, body, answer);
}

espalier_query_report report_to_c(const QueryReport& report) {
  return {to_c(report.index), report.pages_read, report.pages_skipped};
}

}  // namespace

espalier_status espalier_table_group(espalier_txn* txn, const espalier_table* table,
                                     const espalier_group_key* keys, size_t key_count,
                                     const espalier_measure* measures, size_t measure_count,
                                     const espalier_query_options* options,
                                     espalier_answer** answer) {
  const auto complete = [&](const espalier_query_options& given, GroupOptions& query) -> Status {
    query.keys = TRY(read_group_keys(keys, key_count));
    query.measures = TRY(read_measures(measures, measure_count));
    read_order(given, query);
    return read_selection(given, query);
  };
  const QueryKind<GroupOptions> kind{&Table::group, &Table::for_each_group};
  return call_query(txn, table, options, answer, kind, complete);
}

espalier_status espalier_table_sort(espalier_txn* txn, const espalier_table* table,
                                    const espalier_bytes* columns, size_t column_count,
                                    const espalier_query_options* options,
                                    espalier_answer** answer) {
  const auto complete = [&](const espalier_query_options& given, SortOptions& query) -> Status {
    query.scan.columns = TRY(read_names(columns, column_count));
    read_order(given, query);
    return read_selection(given, query.scan);
  };
  const QueryKind<SortOptions> kind{&Table::sort, &Table::for_each_sorted};
  return call_query(txn, table, options, answer, kind, complete);
}

espalier_status espalier_table_patterns(espalier_txn* txn, const espalier_table* table,
                                        espalier_bytes column,
                                        const espalier_query_options* options,
                                        espalier_answer** answer) {
  const auto complete = [&](const espalier_query_options& given, PatternOptions& query) -> Status {
    if (given.order_by != 0 || given.descending != 0) {
      return fail(ErrorCode::invalid_argument, "patterns take no order_by and no descending");
    }
    if (column.size > 0) query.column = TRY(view(column, "the column's name"));
    return read_selection(given, query);
  };
  const QueryKind<PatternOptions> kind{&Table::patterns, &Table::for_each_pattern};
  return call_query(txn, table, options, answer, kind, complete);
}

espalier_status espalier_answer_size(const espalier_answer* answer, size_t* row_count,
                                     size_t* optional_column_count) {
  const auto body = [&]() -> Status {
    const std::vector<Row>& rows = TRY(checked(answer))->answer.rows;
    TRY(require(row_count, "the count"));
    *row_count = rows.size();
    if (optional_column_count != nullptr) {
      *optional_column_count = rows.empty() ? 0 : rows.front().size();
    }
    return {};
  };
  return call(body, row_count, optional_column_count);
}

espalier_status espalier_answer_value(const espalier_answer* answer, size_t row, size_t column,
                                      espalier_value* value) {
  const auto body = [&]() -> Status {
    const std::vector<Row>& rows = TRY(checked(answer))->answer.rows;
    TRY(require(value, "the value"));
    if (row >= rows.size() || column >= rows[row].size()) {
      return fail(ErrorCode::invalid_argument,
                  "row {}, column {} is outside an answer of {} rows and {} columns", row, column,
                  rows.size(), rows.empty() ? 0 : rows.front().size());
    }
    *value = value_to_c(rows[row][column]);
    return {};
  };
  return call(body, value);
}

espalier_status espalier_answer_report(const espalier_answer* answer,
                                       espalier_query_report* report) {
  const auto body = [&]() -> Status {
    TRY(require(report, "the report"));
    *report = report_to_c(TRY(checked(answer))->answer.report);
    return {};
  };
  return call(body, report);
}

void espalier_answer_free(espalier_answer* answer) { take_back(answer); }

espalier_status espalier_scan_report(espalier_scan* scan, espalier_query_report* report) {
  const auto body = [&](espalier_scan& own) -> Status {
    TRY(require(report, "the report"));
    own.report = own.scan.report();
    *report = report_to_c(own.report);
    return {};
  };
  return call_in_turn(scan, body, report);
}
