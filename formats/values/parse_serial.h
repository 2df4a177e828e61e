// Dates and timestamps that are written as plain numbers: Unix times and Excel's date serials.
//
// Nothing in such a number says that it is a time, so these are tried only for a column whose type
// was declared. A number that could mean two different times is refused.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "formats/values/parse_value.h"

namespace espalier::formats {

/// Reads an Excel date serial, such as 45719 for 2025-03-03, and returns days since 1970. A number
/// from 1800 to 2200 is refused, because it is more likely a year.
[[nodiscard]] std::optional<std::int64_t> parse_serial_date(std::string_view text);

/// Returns microseconds since 1970. With SerialTimes::by_size, the number of digits before any
/// decimal mark gives the meaning:
///
///   5          an Excel serial from 1954 to 2064, whose fraction is the time of day
///   9 or 10    seconds since 1970, which covers 1973 to 2286; 0 is also read
///   12 or 13   milliseconds
///   14         the digits of a date and a time, as in 20250303100000
///   15 or 16   microseconds
///   18 or 19   nanoseconds
[[nodiscard]] std::optional<ParsedNumber> parse_serial_timestamp(std::string_view text,
                                                                 SerialTimes kind);

/// Whether the text is a Unix time with digits that parse_serial_timestamp() drops, other than
/// zeros.
[[nodiscard]] bool is_serial_finer_than_microseconds(std::string_view text);

}  // namespace espalier::formats
