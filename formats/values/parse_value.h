// Parses one text as a value of a given type.
//
// A spelling is the set of conventions by which a text is read, such as the order of day and month.
// Unless the type was declared, parsing is strict: it fails if the value would lose anything that
// the text says, as 00501 would lose its zeros. Type inference relies on that.
#pragma once

#include <espalier/error.h>
#include <espalier/value.h>

#include <cstdint>
#include <optional>
#include <string_view>

namespace espalier::formats {

/// How to read a date such as 01/02/03. With `unknown`, a date of three numbers is read only if it
/// starts with a year of four digits.
enum class DateOrder : std::uint8_t { unknown, day_first, month_first, year_first };
/// How to read 1,234 and 1.234. With `unknown`, a point is decimal and digits are not grouped.
enum class DecimalMark : std::uint8_t { unknown, point, comma };
/// Whether a plain number may stand for a date or a timestamp; parse_serial.h has the rules.
enum class SerialTimes : std::uint8_t { none, by_size, microseconds };

struct Spelling {
  DateOrder date_order = DateOrder::unknown;
  DecimalMark decimal_mark = DecimalMark::unknown;
  /// The user or the format named the type. Then 007, +5, yes, and digits beyond the precision of
  /// the type are accepted too.
  bool declared = false;
  bool two_digit_years = false;  ///< Reads 69 to 99 as 1969 to 1999, and 00 to 68 as 2000 to 2068.
  /// Accepts up to nine decimals of a second and drops the last three. The caller must keep those
  /// by other means; see nanoseconds_in().
  bool nanoseconds = false;
  SerialTimes serial_times = SerialTimes::none;

  friend bool operator==(const Spelling&, const Spelling&) = default;
};

/// What the text of a timestamp says about its zone. Those that say less come later.
enum class TimeKind : std::uint8_t {
  instant,     ///< It names a zone, or counts from 1970. The number is in UTC.
  local,       ///< It has a time of day and no zone. The number is as written.
  date,        ///< It has no time of day. The number is the date's midnight.
  serial_day,  ///< A whole Excel serial, which stands for a date and a local midnight alike.
};

struct ParsedNumber {
  std::int64_t number = 0;
  TimeKind time_kind = TimeKind::instant;  ///< Has a meaning only for a timestamp.
};

/// Returns the Value::number() that the text spells, or nothing if it spells no value of the type.
/// Spaces around the text are ignored. Text and blobs are not numbers, and always give nothing.
[[nodiscard]] std::optional<std::int64_t> parse_number(Type type, std::string_view text,
                                                       const Spelling& spelling);

/// As parse_number(), and also says which kind of time a timestamp is.
[[nodiscard]] std::optional<ParsedNumber> parse_number_and_kind(Type type, std::string_view text,
                                                                const Spelling& spelling);

/// Parses what a user typed for a column of a known type. The result is never NULL, and a text or
/// blob points into `text`. The error names the text and the type.
[[nodiscard]] Result<Value> parse_value(std::string_view text, Type type);

}  // namespace espalier::formats
