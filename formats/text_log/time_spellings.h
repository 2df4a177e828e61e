// The ways in which logs spell times: one table of them, a matcher, and the writer that undoes it.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>

namespace espalier::formats {

struct TimeSpelling {
  /// What it matches; time_spellings.cpp lists the directives.
  std::string_view syntax;
  /// A text that it matches, and what that means: ISO 8601, in UTC if it has a zone, and in the
  /// year 2024 if it has none. The tests check each of them, and that the text can be written back.
  std::string_view sample;
  std::string_view meaning;
  /// Other things look like a weak spelling too, so it counts only in a file that is full of it.
  bool weak = false;
  /// "dmy", "mdy" or "ymd", if the same text can be a date in another order.
  std::string_view date_order{};
};

/// Where two fit a file equally well, the earlier one is taken.
[[nodiscard]] std::span<const TimeSpelling> time_spellings();

/// A time as a log has it, before any missing year or zone is supplied.
struct WrittenTime {
  std::size_t length = 0;  ///< Of its text.
  int year = 0;            ///< Zero if it has none.
  unsigned month = 0;      ///< Zero if it is only a time of day.
  unsigned day = 0;
  std::int32_t seconds = 0;  ///< Since midnight.
  std::int32_t nanoseconds = 0;
  std::optional<std::int32_t> offset{};  ///< In seconds east of UTC.

  /// With this, append_time() writes the same text again.
  [[nodiscard]] std::string_view pattern() const { return {pattern_bytes.data(), pattern_size}; }
  std::array<char, 80> pattern_bytes{};
  std::size_t pattern_size = 0;
};

/// Returns whether `text` starts with a valid time in this spelling. If not, `time` is unspecified.
[[nodiscard]] bool match_time(const TimeSpelling& spelling, std::string_view text,
                              WrittenTime& time);

/// Writes a time by a WrittenTime::pattern(). `micros` is the local time, and `nanos` the three
/// digits below its microseconds. Returns false if the pattern has an unknown directive.
[[nodiscard]] bool append_time(std::string& out, std::string_view pattern, std::int64_t micros,
                               std::int64_t nanos);

}  // namespace espalier::formats
