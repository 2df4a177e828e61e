#pragma once

#include "engine/query/condition.h"

namespace espalier::engine {

/// Conditions of which a row must pass at least one. Most clauses have exactly one.
using Clause = std::vector<Condition>;

/// Validates the filters, and turns them into clauses that a row must all pass. The cheapest come
/// first: numbers, then strings, then searches, then predicates.
[[nodiscard]] Result<std::vector<Clause>> bind_filters(const Relation& table,
                                                       std::span<const Filter> filters);

/// A point in time that a table holds in one column, or in a date and a time of day.
struct BoundTime {
  /// `time_of_day` may be empty.
  [[nodiscard]] static Result<BoundTime> bind(const Definition& table, std::string_view column,
                                              std::string_view time_of_day);

  std::size_t column = 0;
  bool is_date = false;
  std::optional<std::size_t> time_of_day{};
};

/// Divides by a positive number, and rounds down even below zero.
[[nodiscard]] constexpr std::int64_t divide_down(std::int64_t number, std::int64_t unit) {
  return (number / unit) - (number % unit < 0 ? 1 : 0);
}

}  // namespace espalier::engine
