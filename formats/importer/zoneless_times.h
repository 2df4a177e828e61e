// Finds the timestamps whose text names no zone, and moves them to UTC if the user named one.
#pragma once

#include <espalier/value.h>

#include <cstdint>
#include <optional>
#include <span>

#include "formats/readers/records.h"
#include "formats/text_log/time_zone.h"

namespace espalier::formats {

/// The cells are those of a timestamp column, so each is known to spell a time or to be blank.
[[nodiscard]] bool any_time_lacks_zone(std::span<const Cell> cells);

/// Whether some cell is a date with no time of day. `times` has the cells' values as written.
[[nodiscard]] bool any_time_is_date(std::span<const Cell> cells, const ColumnView& times);

/// `micros` has the cells' values as written. `previous` carries the last time, in seconds, from
/// one batch of a column to the next.
void move_zoneless_times_to_utc(std::span<const Cell> cells, const TimeZone& zone,
                                std::span<std::int64_t> micros,
                                std::optional<std::int64_t>& previous);

}  // namespace espalier::formats
