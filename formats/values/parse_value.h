// Reading one text as a value of a type.
#pragma once

#include <espalier/error.h>
#include <espalier/value.h>

#include <cstdint>
#include <optional>
#include <string_view>

namespace espalier::formats {

/// How to read 01/02/2024. With `unknown`, no such date is read.
enum class DateOrder : std::uint8_t { unknown, day_first, month_first };
/// How to read 1,234 and 1.234. With `unknown`, a point is decimal and digits are not grouped.
enum class DecimalMark : std::uint8_t { unknown, point, comma };

struct Spelling {
  DateOrder date_order = DateOrder::unknown;
  DecimalMark decimal_mark = DecimalMark::unknown;
  /// The user named the type. Then 007, +5, yes and digits beyond the type's precision are read
  /// too. Otherwise a text is read only if the value says all that the text did.
  bool declared = false;
  bool two_digit_years = false;  ///< Reads 69 to 99 as 1969 to 1999, and 00 to 68 as 2000 to 2068.

  friend bool operator==(const Spelling&, const Spelling&) = default;
};

/// The Value::number() that the text spells, for a type that does not hold bytes.
[[nodiscard]] std::optional<std::int64_t> parse_number(Type type, std::string_view text,
                                                       const Spelling& spelling);

/// Reads what a user typed for a known type. A text or blob points into `text`. The error names
/// the text and the type. Never gives NULL.
[[nodiscard]] Result<Value> parse_value(std::string_view text, Type type);

}  // namespace espalier::formats
