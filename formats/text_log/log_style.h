// The habits of one text log, which are learned from its first lines: how it spells its times and
// where it puts them, and whether it has levels. They decide how well a line is taken apart, but
// never whether its bytes come back.
#pragma once

#include <espalier/value.h>

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "formats/text_log/time_matcher.h"
#include "formats/text_log/time_zone.h"

namespace espalier::formats {

/// What the user said about times that do not say it themselves.
struct TimeOptions {
  std::optional<int> year{};
  std::shared_ptr<const TimeZone> zone{};
  std::string date_order{};  ///< As in TimeSpelling, or empty.
  /// Set by a follower. `year` then holds only for logs that began before this moment, for it would
  /// be wrong for those that begin after New Year.
  std::optional<Timestamp> year_given_at{};
};

struct LogStyle {
  /// The usual spelling, or null if the first lines have no times.
  const TimeSpelling* spelling = nullptr;
  /// Spellings with another order of day, month and year that fit the first lines just as well.
  std::vector<const TimeSpelling*> rivals{};
  bool time_is_inside = false;  ///< Other words come before it.
  bool indented = false;        ///< Records start with spaces.
  bool yearless = false;        ///< Some of the first times have no year.
  int first_year = 1970;        ///< The year of the first time that has none.

  bool syslog = false;
  bool has_levels = false;         ///< So a level is sought further into the line.
  bool has_letter_levels = false;  ///< Such as I, W and E.
  int level_width = 0;             ///< As in a layout: positive if padded on the left.
};

/// `text` is the start of a log.
[[nodiscard]] LogStyle learn_log_style(std::string_view text, char newline,
                                       const TimeOptions& options);

/// Whether most lines with a time go on with a host and a program, as those of syslog do.
[[nodiscard]] bool looks_like_syslog(std::string_view text, char newline);

}  // namespace espalier::formats
