#include "engine/query/condition.h"

#include <algorithm>
#include <cmath>

#include "base/result.h"
#include "engine/query/float_order.h"

namespace espalier::engine {
namespace {

/// Wider than int64, so that it can express positions beyond either end of a column's range.
using NumberPlace = __int128;

/// The half-open range [from, to) of a column's values. For an operand it holds the values equal to
/// it, and is empty if there are none, as for 2.5 in an integer column.
template <class Place>
struct Places {
  Place from;
  Place to;
};

NumberRange numbers_of_type(Type type) {
  if (type == Type::boolean) return {0, 1};
  if (type == Type::float64) return {ordered_minus_infinity, ordered_nan};
  return {std::numeric_limits<std::int64_t>::min(), std::numeric_limits<std::int64_t>::max()};
}

/// NaN compares greater than every number, so it is placed above all integers.
Places<NumberPlace> place_among_integers(double real) {
  const double near = std::isnan(real) ? 0x1p64 : std::clamp(real, -0x1p64, 0x1p64);
  return {static_cast<NumberPlace>(std::ceil(near)),
          static_cast<NumberPlace>(std::floor(near)) + 1};
}

/// A large integer may fall between two adjacent doubles, and then equals neither.
Places<NumberPlace> place_among_floats(std::int64_t integer) {
  const auto nearest = static_cast<double>(integer);
  const NumberPlace at = ordered_number(nearest);
  const auto exact = static_cast<NumberPlace>(nearest);
  return {exact < integer ? at + 1 : at, exact > integer ? at : at + 1};
}

Places<NumberPlace> place_among_numbers(Type type, const Value& operand) {
  if (operand.type() == type) {
    const NumberPlace at = ordered_number(operand);
    return {at, at + 1};
  }
  return type == Type::int64 ? place_among_integers(operand.real())
                             : place_among_floats(operand.number());
}

/// Returns the ranges within `all` that satisfy the operator, in ascending order. The caller must
/// drop empty ranges and duplicates.
template <class Place>
std::vector<Places<Place>> passing_places(Operator op, std::vector<Places<Place>> operands,
                                          const Places<Place>& all) {
  if (op == Operator::is_not_null) return {all};
  if (op == Operator::in || op == Operator::equal || operands.empty()) {
    std::ranges::sort(operands, [](const auto& a, const auto& b) { return a.from < b.from; });
    return operands;
  }
  const auto& [from, to] = operands.front();
  switch (op) {
    case Operator::less: return {{all.from, from}};
    case Operator::less_equal: return {{all.from, to}};
    case Operator::greater: return {{to, all.to}};
    case Operator::greater_equal: return {{from, all.to}};
    default: return {{all.from, from}, {to, all.to}};
  }
}

std::vector<NumberRange> passing_numbers(Type type, Operator op, std::span<const Value> operands) {
  std::vector<Places<NumberPlace>> places;
  places.reserve(operands.size());
  for (const Value& operand : operands) places.push_back(place_among_numbers(type, operand));
  const NumberRange whole = numbers_of_type(type);
  const Places<NumberPlace> all{whole.least, NumberPlace{whole.greatest} + 1};

  std::vector<NumberRange> ranges;
  for (const auto& [from, to] : passing_places(op, std::move(places), all)) {
    const NumberPlace least = std::max(from, all.from);
    const NumberPlace greatest = std::min(to, all.to) - 1;
    if (least > greatest) continue;
    if (ranges.empty() || least - 1 > ranges.back().greatest) {
      ranges.push_back({static_cast<std::int64_t>(least), 0});
    }
    ranges.back().greatest = static_cast<std::int64_t>(greatest);
  }
  return ranges;
}

std::vector<KeyRange> passing_strings(Operator op, std::span<const Value> operands) {
  // An absent string means no upper bound, and occurs only as `to`.
  using Place = std::optional<std::string>;
  std::vector<Places<Place>> places;
  places.reserve(operands.size());
  for (const Value& operand : operands) {
    const std::string bytes(operand.bytes());
    places.push_back({bytes, bytes + '\0'});
  }
  std::vector<KeyRange> ranges;
  for (auto& [from, to] : passing_places<Place>(op, std::move(places), {std::string(), {}})) {
    if (from == to) continue;
    if (ranges.empty() || from > ranges.back().to) ranges.push_back({std::move(*from)});
    ranges.back().to = std::move(to);
  }
  return ranges;
}

bool compares_with(Type a, Type b) {
  const auto is_number = [](Type type) { return type == Type::int64 || type == Type::float64; };
  return a == b || (holds_bytes(a) && holds_bytes(b)) || (is_number(a) && is_number(b));
}

bool is_search(Operator op) {
  return op == Operator::contains || op == Operator::contains_ignoring_case;
}

/// Validates the number and types of the operands. NULL operands match nothing, so they are
/// dropped.
Result<std::vector<Value>> checked_operands(const Filter& filter, Type type) {
  std::vector<Value> operands = filter.operands.values();
  const std::size_t wanted = filter.op < Operator::in || is_search(filter.op) ? 1 : 0;
  if (filter.op != Operator::in && operands.size() != wanted) {
    return fail(ErrorCode::invalid_argument, "the filter on column '{}' takes {}, but has {}",
                filter.column, wanted == 1 ? "one operand" : "no operand", operands.size());
  }
  std::erase(operands, Value());
  for (const Value& operand : operands) {
    if (compares_with(type, *operand.type())) continue;
    return fail(ErrorCode::invalid_argument,
                "column '{}' is of type {}, and cannot be compared with a value of type {}",
                filter.column, type_name(type), type_name(*operand.type()));
  }
  return operands;
}

}  // namespace

Result<Condition> Condition::bind(const Relation& table, const Filter& filter) {
  Condition condition{TRY(table.definition.find_column(filter.column))};
  condition.type = table.definition.columns[condition.column].column.type;
  if (is_search(filter.op) && !holds_bytes(condition.type)) {
    return fail(ErrorCode::invalid_argument,
                "column '{}' is of type {}, and only text and blobs can be searched", filter.column,
                type_name(condition.type));
  }
  const std::vector<Value> operands = TRY(checked_operands(filter, condition.type));
  if (filter.op == Operator::is_null) {
    condition.passes_null = true;
  } else if (filter.op == Operator::predicate) {
    condition.predicate = filter.predicate;
    if (!condition.predicate) {
      return fail(ErrorCode::invalid_argument, "the filter on column '{}' has an empty predicate",
                  filter.column);
    }
  } else if (is_search(filter.op) && !operands.empty()) {
    condition.search.emplace(operands[0].bytes(), filter.op == Operator::contains_ignoring_case);
  } else if (holds_bytes(condition.type)) {
    condition.strings = passing_strings(filter.op, operands);
  } else {
    condition.numbers = passing_numbers(condition.type, filter.op, operands);
  }
  return condition;
}

bool Condition::passes(const Value& value) const {
  if (search && !search->occurs_in(value.bytes())) return false;
  if (!has_ranges()) return !predicate || predicate(value);
  if (!holds_bytes(type)) {
    const std::int64_t number = ordered_number(value);
    return coverage({number, number}) == Coverage::all;
  }
  const std::string_view bytes = value.bytes();
  const auto range = std::ranges::partition_point(
      strings, [bytes](const KeyRange& before) { return before.to && *before.to <= bytes; });
  return range != strings.end() && range->from <= bytes;
}

Coverage Condition::coverage() const {
  if (!has_ranges()) return Coverage::some;
  if (!holds_bytes(type)) return coverage(numbers_of_type(type));
  if (strings.empty()) return Coverage::none;
  return strings.front().from.empty() && !strings.front().to ? Coverage::all : Coverage::some;
}

Coverage Condition::coverage(NumberRange range) const {
  if (!has_ranges()) return Coverage::some;
  const auto first = std::ranges::lower_bound(numbers, range.least, {}, &NumberRange::greatest);
  if (first == numbers.end() || first->least > range.greatest) return Coverage::none;
  const bool covers = first->least <= range.least && first->greatest >= range.greatest;
  return covers ? Coverage::all : Coverage::some;
}

NumberRange ordered_bounds(Type type, const encoding::Bounds& bounds) {
  if (type != Type::float64) return {bounds.min, bounds.max};
  // A NaN with its sign bit set is stored before all else, but compares after it.
  if (bounds.min < ordered_minus_infinity) return {ordered_minus_infinity, ordered_nan};
  return {ordered_float(bounds.min), ordered_float(bounds.max)};
}

}  // namespace espalier::engine
