#pragma once

#include <espalier/query.h>

#include "engine/catalog/catalog.h"
#include "engine/query/kernels.h"

namespace espalier::engine {

/// Whether none, some or all of a set of values pass a condition. `some` also means "not known".
enum class Coverage : std::uint8_t { none, some, all };

/// A Filter that has been validated against its table and normalized. Every comparison operator
/// becomes a list of the ranges of values that pass, which page skipping, row filtering and index
/// selection all use. Only a caller's predicate stays opaque.
struct Condition {
  [[nodiscard]] static Result<Condition> bind(const Relation& table, const Filter& filter);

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
  // At most one of these three is in use. The ranges ascend, and neither touch nor overlap.
  std::vector<NumberRange> numbers{};  ///< See ordered_number().
  std::vector<KeyRange> strings{};
  Filter::Predicate predicate{};
};

}  // namespace espalier::engine
