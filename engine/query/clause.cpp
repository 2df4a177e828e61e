#include "engine/query/clause.h"

#include <algorithm>

#include "base/result.h"
#include "engine/row/cell_coding.h"

namespace espalier::engine {
namespace {

/// The column in which import keeps the layout of each line of a text log. It holds no message.
bool is_layout_of_log(const Definition& table, std::string_view name) {
  return name == "_layout" && table.find_column("message").has_value();
}

bool is_for_any_column(const Filter& filter) {
  return filter.column.empty() && filter.op >= Operator::predicate &&
         filter.op <= Operator::contains_ignoring_case;
}

Result<Clause> on_any_text_column(const Relation& table, Filter filter) {
  Clause clause;
  for (const auto& defined : table.definition.columns) {
    const Column& column = defined.column;
    if (column.type != Type::text || is_layout_of_log(table.definition, column.name)) continue;
    filter.column = column.name;
    clause.push_back(TRY(Condition::bind(table, filter)));
  }
  return clause;
}

/// Adds the clauses of Operator::since or Operator::until.
Status add_time_clauses(const Relation& table, const Filter& filter, std::vector<Clause>& clauses) {
  const Row& operands = filter.operands;
  if (operands[0].type() != Type::timestamp || operands.size() > 2 ||
      (operands.size() == 2 && operands[1].type() != Type::text)) {
    return fail(ErrorCode::invalid_argument,
                "the filter on column '{}' takes a timestamp, and perhaps the name of a column",
                filter.column);
  }
  const std::string time_column(operands[1].bytes());
  const BoundTime time = TRY(BoundTime::bind(table.definition, filter.column, time_column));
  const auto where = [&](const std::string& column, Operator op, const Value& operand) {
    return Condition::bind(table, Filter::where(column, op, operand));
  };
  const bool since = filter.op == Operator::since;
  const Operator side = since ? Operator::greater_equal : Operator::less;
  if (!time.is_date) {
    clauses.push_back({TRY(where(filter.column, side, operands[0]))});
    return {};
  }

  // A time of day can be 24:00, so midnight is taken as the end of the day before.
  const std::int64_t rest = operands[0].number() % micros_per_day;
  const Value day =
      Value::from_number(Type::date, (operands[0].number() / micros_per_day) - (rest <= 0 ? 1 : 0));
  const Value of_day = Value::from_number(Type::time, rest <= 0 ? rest + micros_per_day : rest);
  const Condition past_the_day = TRY(where(filter.column, since ? Operator::greater : side, day));
  const Condition from_the_day =
      TRY(where(filter.column, since ? side : Operator::less_equal, day));
  if (!time.time_of_day) {
    clauses.push_back({since ? past_the_day : from_the_day});
    return {};
  }
  clauses.push_back({from_the_day});
  clauses.push_back({TRY(Condition::bind(table, Filter::is_not_null(time_column)))});
  clauses.push_back({past_the_day, TRY(where(time_column, side, of_day))});
  return {};
}

/// Moves each predicate into a search of the same column, if there is one. A value is then fetched
/// once for both, and the predicate sees only the values that hold the text.
void join_searches_and_predicates(std::vector<Clause>& clauses) {
  for (std::size_t i = clauses.size(); i-- > 0;) {
    if (clauses[i].size() != 1 || !clauses[i][0].predicate || clauses[i][0].search) continue;
    const auto search = std::ranges::find_if(clauses, [&](const Clause& other) {
      return other.size() == 1 && other[0].column == clauses[i][0].column && other[0].search &&
             !other[0].predicate;
    });
    if (search == clauses.end()) continue;
    search->front().predicate = std::move(clauses[i][0].predicate);
    clauses.erase(clauses.begin() + static_cast<std::ptrdiff_t>(i));
  }
}

int cost_of_clause(const Clause& clause) {
  int cost = 0;
  for (const Condition& condition : clause) {
    if (condition.predicate) return 3;
    cost = std::max({cost, condition.search ? 2 : 0, holds_bytes(condition.type) ? 1 : 0});
  }
  return cost;
}

}  // namespace

Result<BoundTime> BoundTime::bind(const Definition& table, std::string_view column,
                                  std::string_view time_of_day) {
  BoundTime time{TRY(table.find_column(column))};
  const Type type = table.columns[time.column].column.type;
  time.is_date = type == Type::date;
  if (!time.is_date && (type != Type::timestamp || !time_of_day.empty())) {
    return fail(ErrorCode::invalid_argument, "column '{}' is of type {}, but must be a {}", column,
                type_name(type), time_of_day.empty() ? "timestamp or a date" : "date");
  }
  if (time_of_day.empty()) return time;
  time.time_of_day = TRY(table.find_column(time_of_day));
  const Type other = table.columns[*time.time_of_day].column.type;
  if (other == Type::time) return time;
  return fail(ErrorCode::invalid_argument, "column '{}' is of type {}, but must be a time of day",
              time_of_day, type_name(other));
}

Result<std::vector<Clause>> bind_filters(const Relation& table, std::span<const Filter> filters) {
  std::vector<Clause> clauses;
  for (const Filter& filter : filters) {
    if (filter.op == Operator::since || filter.op == Operator::until) {
      TRY(add_time_clauses(table, filter, clauses));
    } else if (is_for_any_column(filter)) {
      clauses.push_back(TRY(on_any_text_column(table, filter)));
    } else {
      clauses.push_back({TRY(Condition::bind(table, filter))});
    }
  }
  join_searches_and_predicates(clauses);
  std::ranges::sort(clauses, {}, cost_of_clause);
  return clauses;
}

}  // namespace espalier::engine
