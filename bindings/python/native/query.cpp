// The methods of Query, and those of Session that aggregate.
#include "bindings/python/native/query.h"

#include "bindings/python/native/bindings.h"
#include "bindings/python/native/cells.h"
#include "formats/importer/import_history.h"
#include "formats/query/searched_text.h"
#include "formats/query/text_filters.h"
#include "formats/query/times.h"
#include "formats/values/parse_value.h"
#include "formats/values/text.h"

namespace espalier::python {
namespace {

constexpr std::size_t no_limit = std::numeric_limits<std::size_t>::max();

Query session_query(SessionRef& self, nb::handle table_name, nb::handle first, nb::handle last,
                    nb::handle threads, nb::handle memory) {
  const std::string name = name_from(table_name);
  Schema schema = self->run_on_table(
      name, [](Transaction& txn, const Table& table) { return table.schema(txn); });
  return {
      .table = name,
      .columns = {name, std::move(schema.columns)},
      .rows = {count_from(first, "a row id", 0), count_from(last, "a row id", 0)},
      .execution = {.threads = static_cast<unsigned>(integer_from(threads, "threads", 0, 1 << 16))},
      .memory_bytes = count_from(memory, "memory_bytes", GroupOptions().memory_bytes)};
}

Column column_named(const Query& query, nb::handle name) {
  return value_or_throw(query.columns.find(text_from(name, "the name of a column")));
}

nb::object query_column_type(Query& self, nb::handle name) {
  return to_str(type_name(column_named(self, name).type));
}

nb::object query_time_columns(Query& self, nb::handle chosen) {
  const TimeColumns time =
      value_or_throw(formats::find_time_columns(self.columns, name_from(chosen)));
  return nb::make_tuple(to_str(time.column), to_str(time.time_of_day));
}

/// Reads a text as a value of the type, and a date as a timestamp if that is wanted.
Result<Value> operand_of_type(Value given, Type type) {
  if (given.type() == Type::text && !holds_bytes(type)) {
    const Result<Value> parsed = formats::parse_value(given.bytes(), type);
    if (parsed || type != Type::timestamp) return parsed;
    const Result<Value> day = formats::parse_value(given.bytes(), Type::date);
    if (!day) return parsed;
    given = *day;
  }
  if (given.type() == Type::date && type == Type::timestamp)
    return Value(Timestamp(TRY(given.as_date())));
  return given;
}

void query_compare(Query& self, nb::handle name, nb::handle op, nb::handle operands) {
  const Column column = column_named(self, name);
  Filter filter{column.name, static_cast<Operator>(integer_from(op, "an operator"))};
  const Row given = row_from(operands);
  for (const Value& value : given.values()) {
    const Result<Value> operand = operand_of_type(value, column.type);
    if (!operand) {
      throw_error(
          {operand.error().code(),
           fmt::format("column {}: {}", formats::excerpt(column.name), operand.error().message())});
    }
    filter.operands.push_back(*operand);
  }
  self.filters.push_back(std::move(filter));
}

void query_match(Query& self, nb::handle name, nb::handle pattern, nb::handle is_regex,
                 nb::handle negated) {
  const auto filters_for = flag_from(is_regex) ? formats::regex_filters : formats::like_filters;
  const std::vector<Filter> filters = value_or_throw(
      filters_for(column_named(self, name), text_from(pattern, "a pattern"), flag_from(negated)));
  self.filters.insert(self.filters.end(), filters.begin(), filters.end());
}

void query_search(Query& self, nb::handle text, nb::handle ignore_case) {
  self.filters.push_back(
      formats::SearchedText(text_from(text, "search"), flag_from(ignore_case)).filter());
}

void query_bound_time(Query& self, nb::handle column, nb::handle time_of_day, nb::handle micros,
                      nb::handle is_end) {
  const TimeColumns time{name_from(column), name_from(time_of_day)};
  const Timestamp at(std::chrono::microseconds(
      integer_from(micros, "a time in microseconds", std::numeric_limits<std::int64_t>::min())));
  self.filters.push_back(flag_from(is_end) ? Filter::until(time, at) : Filter::since(time, at));
}

nb::object parse_span_micros(nb::handle text) {
  const std::optional<std::chrono::microseconds> span =
      formats::parse_span(text_from(text, "a span"));
  return span ? nb::cast(span->count()) : nb::none();
}

std::int64_t timestamp_micros(nb::handle when) {
  Row given;
  append_cell(given, when);
  const Value stamp = value_or_throw(operand_of_type(given[0], Type::timestamp));
  if (stamp.type() != Type::timestamp)
    throw_type_error("a time", "a datetime, date, timedelta or str", when);
  return stamp.number();
}

bool session_has_zoneless_times(SessionRef& self, nb::handle table_name, nb::handle column_name) {
  const std::string table = name_from(table_name);
  const std::string column = name_from(column_name);
  return self->run(
      [&](Transaction& txn) { return formats::has_zoneless_times(txn, table, column); });
}

GroupOptions grouping_of(const Query& query) {
  return {.rows = query.rows,
          .filters = query.filters,
          .memory_bytes = query.memory_bytes,
          .execution = query.execution};
}

Answer run_grouping(SessionRef& self, const Query& query, const GroupOptions& options) {
  return self->run_on_table(
      query.table, [&](Transaction& txn, const Table& table) { return table.group(txn, options); });
}

std::int64_t session_count(SessionRef& self, const Query& query) {
  GroupOptions options = grouping_of(query);
  options.measures.emplace_back();
  return run_grouping(self, query, options).rows.at(0)[0].number();
}

nb::object session_group(SessionRef& self, const Query& query, nb::handle given) {
  GroupOptions options = grouping_of(query);
  if (const nb::object bucket = given["bucket"]; !bucket.is_none()) {
    const std::chrono::microseconds span(integer_from(bucket[2], "bucket"));
    options.keys.push_back(GroupKey::bucket({name_from(bucket[0]), name_from(bucket[1])}, span));
  }
  for (std::string& column : texts_from(given["group_by"], "group_by"))
    options.keys.push_back({std::move(column)});
  for (const nb::handle measure : nb::object(given["measures"])) {
    options.measures.push_back(
        {static_cast<Measure::Function>(integer_from(measure[0], "a function")),
         name_from(measure[1]), nb::cast<double>(measure[2])});
  }
  if (const nb::object order = given["order_by"]; !order.is_none())
    options.order_by = count_from(order, "order_by", 0);
  options.descending = flag_from(given["descending"]);
  options.limit = count_from(given["limit"], "limit", no_limit);
  return to_list(run_grouping(self, query, options).rows, to_tuple);
}

nb::object session_patterns(SessionRef& self, const Query& query, nb::handle column,
                            nb::handle limit) {
  const PatternOptions options{.column = name_from(column),
                               .rows = query.rows,
                               .filters = query.filters,
                               .limit = count_from(limit, "limit", no_limit),
                               .memory_bytes = query.memory_bytes,
                               .execution = query.execution};
  const Answer answer = self->run_on_table(query.table, [&](Transaction& txn, const Table& table) {
    return table.patterns(txn, options);
  });
  return to_list(answer.rows, to_tuple);
}

}  // namespace

void bind_queries(nb::module_& module, SessionClass& session) {
  nb::class_<Query> query(module, "Query");
  bind_method(query, "column_type", query_column_type);
  bind_method(query, "time_columns", query_time_columns);
  bind_method(query, "compare", query_compare);
  bind_method(query, "match", query_match);
  bind_method(query, "search", query_search);
  bind_method(query, "bound_time", query_bound_time);
  module.def("parse_span", parse_span_micros);
  module.def("timestamp_micros", timestamp_micros);
  bind_method(session, "query", session_query);
  bind_method(session, "has_zoneless_times", session_has_zoneless_times);
  bind_method(session, "count", session_count);
  bind_method(session, "group", session_group);
  bind_method(session, "patterns", session_patterns);
}

}  // namespace espalier::python
