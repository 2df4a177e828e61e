// Our eight types as SQLite's four. A bool is 0 or 1; dates and times are ISO 8601 text.
#pragma once

#include <espalier/schema.h>

#include <new>
#include <string>
#include <string_view>

#include "bindings/sqlite/api.h"

namespace espalier::sqlite {

/// Passes on a pointer that SQLite leaves null only when it is out of memory.
template <class T>
T* allocated(T* pointer) {
  if (pointer == nullptr) throw std::bad_alloc();
  return pointer;
}

/// NULL, int64, float64, text or blob. It points into `value`.
[[nodiscard]] Value value_of(sqlite3_value* value);
/// The same for a column of a statement's current row. What sqlite3_column_value() gives is
/// "unprotected", and must not be passed to the function above.
[[nodiscard]] Value value_of(sqlite3_stmt* statement, int column);
/// As value_of(), but text that spells a number becomes one, as beside a numeric column.
[[nodiscard]] Value numeric_value_of(sqlite3_value* value);
/// The integer as a float64, if one equals it. All else is left as it is.
[[nodiscard]] Value as_real_if_exact(const Value& value);
/// What the column would hold. Gives ErrorCode::invalid_argument if anything would be lost.
[[nodiscard]] Result<Value> value_for(const Column& column, sqlite3_value* value);
void set_result(sqlite3_context* context, const Value& value);

/// The type and collation with which a column is declared to SQLite.
[[nodiscard]] std::string declared_type(Type type);
[[nodiscard]] const char* collation_of(Type type);

/// As bytes, "10:05:03Z" comes after "10:05:03.5Z". This collation puts times in their order, and
/// takes SQLite's "2015-05-17 10:05:03.000" for our "2015-05-17T10:05:03Z".
inline constexpr const char* time_collation = "iso8601";
[[nodiscard]] int compare_times(std::string_view a, std::string_view b);

}  // namespace espalier::sqlite
