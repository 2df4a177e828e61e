#include "tests/engine/query/model.h"

#include <algorithm>
#include <cmath>
#include <set>

namespace espalier::query_model {
namespace {

/// It holds every int64 and every double exactly.
long double exact(const Value& value) {
  if (value.type() == Type::float64) return value.real();
  return static_cast<long double>(value.number());
}

bool holds_text(std::string_view value, std::string_view text, bool ignore_case) {
  const auto fold = [](char c) { return c >= 'A' && c <= 'Z' ? c + ('a' - 'A') : c; };
  if (!ignore_case || text.empty()) return value.contains(text);
  return !std::ranges::search(value, text, {}, fold, fold).empty();
}

bool value_passes(const Filter& filter, const Value& value) {
  if (value.is_null()) return filter.op == Operator::is_null;
  if (filter.op == Operator::predicate) return filter.predicate(value);
  for (std::size_t i = 0; i < filter.operands.size(); ++i) {
    if (filter.operands[i].is_null()) continue;
    if (filter.op > Operator::predicate) {
      return holds_text(value.bytes(), filter.operands[i].bytes(), filter.op != Operator::contains);
    }
    const int order = order_of(value, filter.operands[i]);
    switch (filter.op) {
      case Operator::not_equal: return order != 0;
      case Operator::less: return order < 0;
      case Operator::less_equal: return order <= 0;
      case Operator::greater: return order > 0;
      case Operator::greater_equal: return order >= 0;
      default:
        if (order == 0) return true;
    }
  }
  return filter.op == Operator::is_not_null;
}

/// As groups and aggregates give it.
Value canonical(const Value& value) {
  if (value.type() != Type::float64) return value;
  if (std::isnan(value.real())) return std::numeric_limits<double>::quiet_NaN();
  return value.real() == 0 ? Value(0.0) : value;
}

/// `values` are not NULL. Nothing if a sum overflows.
std::optional<Value> fold(const Measure& measure, std::vector<Value> values) {
  const Function function = measure.function;
  const auto less = [](const Value& a, const Value& b) { return order_of(a, b) < 0; };
  if (function == Function::count) return std::ssize(values);
  if (function == Function::distinct) {
    return std::ssize(std::set<Value, decltype(less)>(values.begin(), values.end()));
  }
  if (values.empty()) return Value();
  if (function == Function::percentile) {  // The tests ask for whole tenths of a percent.
    std::ranges::sort(values, less);
    const auto wanted = static_cast<std::size_t>(std::lround(measure.percent * 10)) * values.size();
    std::size_t count = 1;
    while (1000 * count < wanted) ++count;
    return canonical(values[count - 1]);
  }
  if (function == Function::min) return canonical(std::ranges::min(values, less));
  if (function == Function::max) return canonical(std::ranges::max(values, less));
  if (values.front().type() == Type::float64) {
    double total = 0;
    for (const Value& value : values) total += value.real();
    return canonical(function == Function::sum ? total
                                               : total / static_cast<double>(values.size()));
  }
  __int128 total = 0;
  for (const Value& value : values) total += value.number();
  if (function == Function::avg) return static_cast<long double>(total) / values.size();
  if (total != static_cast<std::int64_t>(total)) return std::nullopt;
  return static_cast<std::int64_t>(total);
}

void order_and_limit(std::vector<Row>& rows, std::size_t column, bool descending,
                     std::size_t limit) {
  const auto precedes = [&](const Row& a, const Row& b) {
    return order_of(a[column], b[column]) * (descending ? -1 : 1) < 0;
  };
  // It keeps equal rows in the order in which they came.
  const std::multiset<Row, decltype(precedes)> ordered(rows.begin(), rows.end(), precedes);
  rows.assign(ordered.begin(), ordered.end());
  rows.resize(std::min(limit, rows.size()));
}

}  // namespace

int order_of(const Value& a, const Value& b) {
  if (a.is_null() || b.is_null()) return int{b.is_null()} - int{a.is_null()};
  if (holds_bytes(*a.type())) return std::clamp(a.bytes().compare(b.bytes()), -1, 1);
  const long double x = exact(a);
  const long double y = exact(b);
  if (std::isnan(x) || std::isnan(y)) return int{std::isnan(x)} - int{std::isnan(y)};
  return int{x > y} - int{x < y};
}

std::size_t Model::position(std::string_view column) const {
  return static_cast<std::size_t>(std::ranges::find(columns, column, &Column::name) -
                                  columns.begin());
}

std::optional<std::int64_t> Model::time_of(const Row& row, std::string_view column,
                                           std::string_view time_of_day) const {
  const Value main = row[position(column)];
  const Value of_day = time_of_day.empty() ? Value(0) : row[position(time_of_day)];
  if (main.is_null() || of_day.is_null()) return std::nullopt;
  return (main.number() * (main.type() == Type::date ? 86'400'000'000 : 1)) + of_day.number();
}

bool Model::passes(const Filter& filter, const Row& row) const {
  if (filter.op == Operator::since || filter.op == Operator::until) {
    const std::optional<std::int64_t> time =
        time_of(row, filter.column, filter.operands[1].bytes());
    return time && (*time >= filter.operands[0].number()) == (filter.op == Operator::since);
  }
  if (!filter.column.empty()) return value_passes(filter, row[position(filter.column)]);
  for (std::size_t i = 0; i < columns.size(); ++i) {
    if (columns[i].type == Type::text && value_passes(filter, row[i])) return true;
  }
  return false;
}

Value Model::key_of(const Row& row, const GroupKey& key) const {
  if (key.kind == GroupKey::Kind::value) return canonical(row[position(key.column)]);
  const std::optional<std::int64_t> time = time_of(row, key.column, key.time_of_day);
  if (!time) return {};
  const std::int64_t span = key.span.count();
  return Value::from_number(Type::timestamp, *time - (((*time % span) + span) % span));
}

IdsAndRows Model::scan(const ScanOptions& options) const {
  std::vector<std::size_t> shown;
  shown.reserve(columns.size());
  for (const std::string& name : options.columns) shown.push_back(position(name));
  for (std::size_t i = 0; options.columns.empty() && i < columns.size(); ++i) shown.push_back(i);
  if (options.ids_only) shown.clear();

  IdsAndRows found;
  for (const auto& [id, row] : rows) {
    bool passed = id >= options.rows.first && id <= options.rows.last;
    for (std::size_t i = 0; passed && i < options.filters.size(); ++i) {
      passed = passes(options.filters[i], row);
    }
    if (!passed) continue;
    Row& projected = found.emplace_back(id, Row()).second;
    for (const std::size_t column : shown) projected.push_back(row[column]);
  }
  return found;
}

std::vector<Row> Model::sort(const SortOptions& options) const {
  std::vector<Row> sorted;
  for (auto& [id, row] : scan(options.scan)) sorted.push_back(std::move(row));
  order_and_limit(sorted, options.order_by, options.descending, options.limit);
  return sorted;
}

std::optional<std::vector<Row>> Model::group(const GroupOptions& options) const {
  const auto key_less = [](const std::vector<Value>& a, const std::vector<Value>& b) {
    for (std::size_t i = 0; i < a.size(); ++i) {
      if (const int order = order_of(a[i], b[i]); order != 0) return order < 0;
    }
    return false;
  };
  std::map<std::vector<Value>, std::vector<const Row*>, decltype(key_less)> groups;
  if (options.keys.empty()) groups[{}] = {};
  std::vector<Value> key(options.keys.size());
  for (const auto& [id, none] :
       scan({.rows = options.rows, .ids_only = true, .filters = options.filters})) {
    const Row& row = rows.at(id);
    for (std::size_t i = 0; i < key.size(); ++i) key[i] = key_of(row, options.keys[i]);
    groups[key].push_back(&row);
  }

  std::vector<Row> answer;
  for (const auto& [group_key, members] : groups) {
    Row& row = answer.emplace_back(group_key);
    for (const Measure& measure : options.measures) {
      const std::size_t column = position(measure.column);
      std::vector<Value> values;
      for (const Row* member : members) {
        const Value value = measure.column.empty() ? Value(1) : (*member)[column];
        if (!value.is_null()) values.push_back(value);
      }
      const std::optional<Value> result = fold(measure, std::move(values));
      if (!result) return std::nullopt;
      row.push_back(*result);
    }
  }
  if (!options.order_by && options.descending) std::ranges::reverse(answer);
  if (options.order_by)
    order_and_limit(answer, *options.order_by, options.descending, options.limit);
  answer.resize(std::min(options.limit, answer.size()));
  return answer;
}

}  // namespace espalier::query_model
