// The ways in which logs spell times. time_matcher.h reads them, and time_writer.h undoes that.
#pragma once

#include <span>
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

}  // namespace espalier::formats
