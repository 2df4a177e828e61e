#pragma once

#include <espalier/query.h>

#include "engine/catalog/catalog.h"
#include "engine/query/kernels.h"
#include "engine/query/text_search.h"

namespace espalier::engine {

/// Whether none, some or all of a set of values pass a condition. `some` also means "not known".
/// They are in this order so that the minimum stands for AND and the maximum for OR.
enum class Coverage : std::uint8_t { none, some, all };

/// A Filter that has been validated against its table and normalized. Every comparison operator
/// becomes a list of the ranges of values that pass, which page skipping, row filtering and index
/// selection all use. Only searches and a caller's predicates must be tested value by value.
struct Condition {
  /// The filter must be on one column. bind_filters() takes any filter.
  [[nodiscard]] static Result<Condition> bind(const Relation& table, const Filter& filter);

  /// Whether `numbers` or `strings` describes the condition.
  [[nodiscard]] bool has_ranges() const { return !predicate && !search; }
  /// `value` must not be NULL.
  [[nodiscard]] bool passes(const Value& value) const;
  /// Returns the coverage of all the non-NULL values of the column's type.
  [[nodiscard]] Coverage coverage() const;
  /// Returns the coverage of a range of ordered numbers (see float_order.h).
  [[nodiscard]] Coverage coverage(NumberRange range) const;

  std::size_t column = 0;
  Type type = Type::int64;
  /// True for IS NULL, in which case no other value passes.
  bool passes_null = false;
  // At most one of these two is in use. The ranges ascend, and neither touch nor overlap.
  std::vector<NumberRange> numbers{};  ///< See ordered_number().
  std::vector<KeyRange> strings{};
  /// A text that every passing value holds. It is the whole test unless there is a predicate too.
  std::optional<TextSearch> search{};
  Filter::Predicate predicate{};
};

/// The range of ordered numbers within which the cells of a column with these bounds lie.
[[nodiscard]] NumberRange ordered_bounds(Type type, const encoding::Bounds& bounds);

}  // namespace espalier::engine
