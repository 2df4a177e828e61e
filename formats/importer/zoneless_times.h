// Deals with the timestamps whose text names no zone, and moves them to UTC if the user named one.
#pragma once

#include <espalier/time_doubts.h>

#include <cstdint>
#include <optional>
#include <span>

#include "formats/text_log/time_zone.h"
#include "formats/values/parse_value.h"

namespace espalier::formats {

/// Whether some of these times have no zone, and whether some of those may be dates.
[[nodiscard]] TimeDoubts doubts_as_written(std::span<const TimeKind> kinds);

/// `micros` has the values as written. `previous` carries the last time that was moved, in seconds,
/// from one batch of a column to the next.
///
/// A date is not moved. It stays at midnight UTC, as do those that a column already had when it was
/// widened from date to timestamp.
void move_local_times_to_utc(std::span<const TimeKind> kinds, const TimeZone& zone,
                             std::span<std::int64_t> micros, std::optional<std::int64_t>& previous);

}  // namespace espalier::formats
