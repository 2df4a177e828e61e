#include "engine/query/index_ranges.h"

#include "engine/query/float_order.h"

namespace espalier::engine {
namespace {

/// A further column of the index is not used if it would multiply the ranges beyond this number.
constexpr std::size_t max_combined_ranges = 4096;

/// Every range here has an upper bound, and its `from` is a complete encoded value.
using KeyRanges = std::vector<KeyRange>;

std::string key_after(const Value& value) { return *KeyRange::prefix(Key{value}).to; }

bool is_one_value(const KeyRange& range) { return KeyRange::prefix(range.from).to == range.to; }

KeyRange keys_of_strings(Type type, const KeyRange& strings) {
  const Value least = Value::from_bytes(type, strings.from);
  if (strings.to == strings.from + '\0') return KeyRange::prefix(Key{least});
  return KeyRange::between(Key{least},
                           strings.to ? Key{Value::from_bytes(type, *strings.to)}.bytes() : "\xff");
}

KeyRanges keys_of_condition(const Condition& condition) {
  KeyRanges keys;
  if (condition.passes_null) keys.push_back(KeyRange::prefix(Key{Value()}));
  for (const KeyRange& strings : condition.strings) {
    keys.push_back(keys_of_strings(condition.type, strings));
  }
  for (const auto [least, greatest] : condition.numbers) {
    keys.push_back(KeyRange::between(Key{value_of_number(condition.type, least)},
                                     key_after(value_of_number(condition.type, greatest))));
  }
  return keys;
}

/// Intersects two ascending lists of ranges.
KeyRanges common_keys(const KeyRanges& some, const KeyRanges& others) {
  KeyRanges common;
  for (auto a = some.begin(), b = others.begin(); a != some.end() && b != others.end();) {
    KeyRange both{std::max(a->from, b->from), std::min(a->to, b->to)};
    if (both.from < both.to) common.push_back(std::move(both));
    ++(a->to < b->to ? a : b);
  }
  return common;
}

std::optional<KeyRanges> keys_of_column(std::size_t column, std::span<const Condition> conditions) {
  std::optional<KeyRanges> keys;
  for (const Condition& condition : conditions) {
    if (condition.column != column || !condition.has_ranges()) continue;
    keys = keys ? common_keys(*keys, keys_of_condition(condition)) : keys_of_condition(condition);
  }
  return keys;
}

}  // namespace

std::optional<KeyRanges> index_ranges(const IndexDefinition& index,
                                      std::span<const Condition> conditions) {
  std::optional<KeyRanges> keys = keys_of_column(index.columns.front(), conditions);
  for (const std::size_t column : std::span(index.columns).subspan(1)) {
    if (!keys || !std::ranges::all_of(*keys, is_one_value)) break;
    const std::optional<KeyRanges> next = keys_of_column(column, conditions);
    if (!next || keys->size() * next->size() > max_combined_ranges) break;
    KeyRanges longer;
    for (const KeyRange& start : *keys) {
      for (const KeyRange& end : *next) {
        longer.push_back({start.from + end.from, start.from + *end.to});
      }
    }
    keys = std::move(longer);
  }
  return keys;
}

}  // namespace espalier::engine
