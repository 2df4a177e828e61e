#include "formats/importer/zoneless_times.h"

#include <algorithm>
#include <chrono>

#include "formats/values/parse_time.h"

namespace espalier::formats {

TimeDoubts doubts_as_written(std::span<const TimeKind> kinds) {
  TimeKind vaguest = TimeKind::instant;
  for (const TimeKind kind : kinds) vaguest = std::max(vaguest, kind);
  return {.zoneless = vaguest >= TimeKind::local, .has_dates = vaguest >= TimeKind::date};
}

void move_local_times_to_utc(std::span<const TimeKind> kinds, const TimeZone& zone,
                             std::span<std::int64_t> micros,
                             std::optional<std::int64_t>& previous) {
  for (std::size_t row = 0; row < kinds.size(); ++row) {
    if (kinds[row] != TimeKind::local && kinds[row] != TimeKind::serial_day) continue;
    const std::int64_t local =
        std::chrono::floor<std::chrono::seconds>(std::chrono::microseconds(micros[row])).count();
    const std::int32_t offset = zone.offset_of_local(local, previous);
    micros[row] -= offset * micros_per_second;
    previous = local - offset;
  }
}

}  // namespace espalier::formats
