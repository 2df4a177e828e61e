// The ways in which logs spell times: one table of them, a matcher, and the writer that undoes it.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>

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

/// Matches as match_time() does, but much faster if the text differs from the last one that matched
/// only in its seconds and their fraction, as the times of most neighbouring lines do.
class CachedTimeMatcher {
 public:
  [[nodiscard]] bool match(const TimeSpelling& spelling, std::string_view text, WrittenTime& time);

  /// Where in a time's text some digits are.
  struct Digits {
    std::size_t place = 0;
    std::size_t count = 0;
  };

 private:
  static constexpr std::size_t capacity = 64;

  [[nodiscard]] bool has_same_fixed_bytes(std::string_view text) const;

  const TimeSpelling* spelling_ = nullptr;  // Null until a match has been remembered.
  WrittenTime time_;                        // With no seconds or fraction where those have digits.
  Digits seconds_;
  Digits fraction_;
  // The bytes that the match looked at, and 0xFF for each of them that must be the same again.
  std::size_t size_ = 0;
  std::array<char, capacity> bytes_{};
  std::array<char, capacity> fixed_{};
};

/// Writes a time by a WrittenTime::pattern(). `micros` is the local time, and `nanos` the three
/// digits below its microseconds. Returns false if the pattern has an unknown directive.
[[nodiscard]] bool append_time(std::string& out, std::string_view pattern, std::int64_t micros,
                               std::int64_t nanos);

/// Writes times as append_time() does. It keeps the text of the last minute, and changes only the
/// digits of the seconds and their fraction.
class CachedTimeWriter {
 public:
  /// append_time() must accept the pattern.
  explicit CachedTimeWriter(std::string pattern) : pattern_(std::move(pattern)) {}

  /// The text is valid until the next call.
  [[nodiscard]] std::string_view write(std::int64_t micros, std::int64_t nanos);

 private:
  void start_minute(std::int64_t micros);

  std::string pattern_;
  std::string text_;
  std::optional<std::int64_t> minute_;  // In microseconds. Empty if text_ cannot be reused.
  std::optional<std::size_t> seconds_place_;
  CachedTimeMatcher::Digits fraction_;
};

}  // namespace espalier::formats
