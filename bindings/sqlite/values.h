// Converts between Espalier's eight types and SQLite's four. In SQL a bool is 0 or 1, and dates,
// times and timestamps are ISO 8601 text.

#pragma once

#include <espalier/schema.h>

#include <new>
#include <string>
#include <string_view>

#include "bindings/sqlite/api.h"

namespace espalier::sqlite {

/// Checks a pointer that SQLite returns as null only when out of memory, and throws if it is null.
template <class T>
T* allocated(T* pointer) {
  if (pointer == nullptr) throw std::bad_alloc();
  return pointer;
}

/// Returns NULL, an int64, a float64, a text or a blob. Any bytes point into `value`.
[[nodiscard]] Value value_of(sqlite3_value* value);
/// The same for a column of a statement's current row. What sqlite3_column_value() gives is
/// "unprotected", and must not be passed to the function above.
[[nodiscard]] Value value_of(sqlite3_stmt* statement, int column);
/// Like value_of(), but applies numeric affinity: text that looks like a number becomes that
/// number.
[[nodiscard]] Value numeric_value_of(sqlite3_value* value);
/// Converts an integer to a float64 if that is exact. Any other value is returned unchanged.
[[nodiscard]] Value as_real_if_exact(const Value& value);
/// Converts a value to the column's type. Fails with ErrorCode::invalid_argument if that is not
/// exact.
[[nodiscard]] Result<Value> value_for(const Column& column, sqlite3_value* value);
void set_text_result(sqlite3_context* context, std::string_view text);
void set_result(sqlite3_context* context, const Value& value);

/// The type and collation with which a column is declared to SQLite.
[[nodiscard]] std::string declared_type(Type type);
[[nodiscard]] const char* collation_of(Type type);

/// The collation of time and timestamp columns. Byte order would put "10:05:03Z" after
/// "10:05:03.5Z". This collation sorts chronologically, and treats SQLite's "2015-05-17
/// 10:05:03.000" as equal to our "2015-05-17T10:05:03Z".
/// A timestamp with a zone compares as the same instant in UTC.
inline constexpr const char* time_collation = "iso8601";
[[nodiscard]] int compare_times(std::string_view a, std::string_view b);

}  // namespace espalier::sqlite
