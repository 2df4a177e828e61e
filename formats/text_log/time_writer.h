// Writes a time as its log had it. time_spellings.cpp lists the directives of a pattern.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "formats/text_log/time_text.h"

namespace espalier::formats {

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
  TimeDigits fraction_;
};

}  // namespace espalier::formats
