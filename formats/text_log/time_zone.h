// A time zone, read from the system's zoneinfo files. The process's own zone is never touched.
#pragma once

#include <espalier/error.h>

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

namespace espalier::formats {

/// All times are in seconds since 1970, and all offsets in seconds east of UTC. It never changes
/// once it is loaded, so threads may share it.
class TimeZone {
 public:
  /// Takes a name such as "Europe/Paris" or "UTC", or an offset such as "+02:00" or "-0330".
  [[nodiscard]] static Result<TimeZone> load(std::string_view name);

  [[nodiscard]] std::int32_t offset_at(std::int64_t utc) const;

  /// The offset that a clock in this zone had when it showed `local`.
  ///
  /// A time that the clock skipped gets the offset from before the change. A time that it showed
  /// twice is taken for the first of the two, unless that would be well before `previous`, which is
  /// the UTC time of the record before it.
  [[nodiscard]] std::int32_t offset_of_local(std::int64_t local,
                                             std::optional<std::int64_t> previous) const;

 private:
  struct Transition {
    std::int64_t at;
    std::int32_t offset;
  };

  [[nodiscard]] bool read_tzif(std::string_view bytes);
  [[nodiscard]] bool extend_by_rule(std::string_view rule);

  std::int32_t first_offset_ = 0;
  std::vector<Transition> transitions_;  // In the order of their times.
};

}  // namespace espalier::formats
