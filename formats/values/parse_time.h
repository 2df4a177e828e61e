// Parses dates, times and timestamps. Each function reads the whole text or gives nothing. A result
// is a Value::number(): days since 1970, microseconds since midnight, or microseconds since 1970.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "formats/values/parse_value.h"

namespace espalier::formats {

inline constexpr std::int64_t micros_per_second = 1'000'000;
inline constexpr std::int64_t micros_per_day = 86'400 * micros_per_second;

/// Reads "2024-05-17", "2024/5/17", "17 May 2024", "17-May-2024" and "Fri, May 17, 2024". Given a
/// date order, it also reads "17.05.2024", "5/17/2024" or "24/05/17".
[[nodiscard]] std::optional<std::int64_t> parse_date(std::string_view text,
                                                     const Spelling& spelling);
/// Reads "10:05:03", "10:05:03.25", "10:05" and "9:05 PM".
[[nodiscard]] std::optional<std::int64_t> parse_time(std::string_view text,
                                                     const Spelling& spelling);
/// Reads a date with an optional time and zone, and the forms that access logs and ctime() write.
/// A time with a zone is converted to UTC. That can take it out of the years 0000 to 9999, so this
/// also reads "10000-01-01T04:59:59Z" and "-0001-12-31T22:00:00Z", which to_text() then writes.
[[nodiscard]] std::optional<std::int64_t> parse_timestamp(std::string_view text,
                                                          const Spelling& spelling);
/// As parse_timestamp(), and also says whether the text had a time of day and a zone.
[[nodiscard]] std::optional<ParsedNumber> parse_timestamp_and_kind(std::string_view text,
                                                                   const Spelling& spelling);

/// Returns the fraction of the second in nanoseconds, if the time or timestamp in `text` is finer
/// than a microsecond. "10:00:00.500000001" gives 500000001, and "10:00:00.5" gives nothing.
[[nodiscard]] std::optional<std::int64_t> nanoseconds_in(std::string_view text);

}  // namespace espalier::formats
