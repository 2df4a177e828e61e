// Supplies the year and the zone that the times of a log leave out.
#pragma once

#include <espalier/error.h>
#include <espalier/value.h>

#include <cstdint>
#include <optional>

#include "formats/input/text_window.h"
#include "formats/text_log/log_style.h"

namespace espalier::formats {

/// Counts the New Years that pass in a series of times with no year.
class NewYearCounter {
 public:
  /// Returns the year of this time, where that of the first is zero.
  int count(const WrittenTime& time);

 private:
  int years_ = 0;
  unsigned month_ = 0;  // Of the time before.
  unsigned day_ = 0;
};

/// Must be given the times of a log in order, since each depends on those before it.
class LogClock {
 public:
  struct Moment {
    std::int64_t seconds;  ///< Since 1970: in UTC, or as written if there is no offset.
    std::optional<std::int32_t> offset;  ///< Of the clock that wrote it.
  };

  /// `zone` may be null, and must outlive the clock.
  LogClock(int first_year, const TimeZone* zone) : first_year_(first_year), zone_(zone) {}

  /// `time` must have a date.
  Moment resolve(const WrittenTime& time);

 private:
  int first_year_;
  const TimeZone* zone_;
  NewYearCounter new_years_;
  std::optional<std::int64_t> previous_;
};

/// Completes `style` with what only the whole log can tell: the order of its dates, and the year in
/// which it starts if it is to end by `written_at`. It reads on from the start of `window` only as
/// far as it needs, and at most `most_bytes` or until a pipe pauses.
void survey_calendar(TextWindow& window, char newline, Timestamp written_at,
                     std::uint64_t most_bytes, const TimeOptions& options, LogStyle& style);

}  // namespace espalier::formats
