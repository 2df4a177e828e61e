// Times as users type them, and the columns in which a table keeps them.
#pragma once

#include <espalier/query.h>

#include <chrono>
#include <optional>

#include "formats/query/column_names.h"

namespace espalier::formats {

/// Parses a number and one of s, m, min, h, d and w, such as 90s or 1.5h.
[[nodiscard]] std::optional<std::chrono::microseconds> parse_span(std::string_view text);
/// Parses a timestamp, a date, or a span that counts back from `now`.
[[nodiscard]] std::optional<Timestamp> parse_time_or_age(std::string_view text, Timestamp now);

/// Finds a table's time. That is the column named by `chosen` or, if that is empty, the first
/// timestamp column, or else the columns `date` and `time` together, or else the first date column.
[[nodiscard]] Result<TimeColumns> find_time_columns(const NamedColumns& columns,
                                                    std::string_view chosen);

/// Returns a round span that cuts the time from `first` to `last` into about a screenful of
/// buckets.
[[nodiscard]] std::chrono::microseconds span_for_a_screen(Timestamp first, Timestamp last);

}  // namespace espalier::formats
