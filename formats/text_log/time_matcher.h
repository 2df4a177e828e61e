// Reads a time in one of the spellings of time_spellings.h, and notes exactly how it was written.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

#include "formats/text_log/time_spellings.h"
#include "formats/text_log/time_text.h"

namespace espalier::formats {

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

/// Matches as match_time() does, but much faster if the text differs from the last one that matched
/// only in its seconds and their fraction, as the times of most neighbouring lines do.
class CachedTimeMatcher {
 public:
  [[nodiscard]] bool match(const TimeSpelling& spelling, std::string_view text, WrittenTime& time);

 private:
  static constexpr std::size_t capacity = 64;

  [[nodiscard]] bool has_same_fixed_bytes(std::string_view text) const;

  const TimeSpelling* spelling_ = nullptr;  // Null until a match has been remembered.
  WrittenTime time_;                        // With no seconds or fraction where those have digits.
  TimeDigits seconds_;
  TimeDigits fraction_;
  // The bytes that the match looked at, and 0xFF for each of them that must be the same again.
  std::size_t size_ = 0;
  std::array<char, capacity> bytes_{};
  std::array<char, capacity> fixed_{};
};

}  // namespace espalier::formats
