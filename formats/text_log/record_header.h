// Takes apart the first line of a log record.
#pragma once

#include <array>
#include <optional>
#include <span>
#include <string_view>

#include "formats/text_log/line_layout.h"
#include "formats/text_log/log_style.h"

namespace espalier::formats {

/// The values in a line. They are in the order of the line and do not overlap, no field comes
/// twice, and one of them is the message. All that lies between them goes into the layout, so it
/// should be only punctuation and fixed words.
class RecordHeader {
 public:
  struct Piece {
    LogField field;
    std::string_view text;
  };

  /// Valid only if `time_start` is set.
  WrittenTime time;
  std::optional<std::size_t> time_start;

  [[nodiscard]] std::span<const Piece> pieces() const { return std::span(pieces_).first(count_); }
  /// Empty if the line has no such field.
  [[nodiscard]] std::string_view text_of(LogField field) const;
  [[nodiscard]] bool has(LogField field) const {
    const std::size_t place = places_.of(field);
    return place < count_ && pieces_[place].field == field;
  }

  void add(LogField field, std::string_view text) {
    places_.of(field) = static_cast<std::uint8_t>(count_);
    pieces_.at(count_++) = {field, text};
  }
  /// Forgets all but the first pieces.
  void keep_first(std::size_t count) { count_ = count; }

 private:
  std::array<Piece, log_field_count> pieces_{};
  std::size_t count_ = 0;
  PerLogField<std::uint8_t> places_{};  // Where each field was last put in pieces_.
};

// A line is given to these without its line end. Each of the first two returns the time's offset.

/// Looks at the start of the line, where only a bracket, a level or the like may come before it.
[[nodiscard]] std::optional<std::size_t> find_leading_time(const TimeSpelling& spelling,
                                                           std::string_view line,
                                                           WrittenTime& time);
/// Looks at each of the line's first words.
[[nodiscard]] std::optional<std::size_t> find_time_inside(const TimeSpelling& spelling,
                                                          std::string_view line, WrittenTime& time);

/// Sets the header's time. Returns whether the line starts a record, and does not continue one.
/// A caller with many lines in a row passes a `cache`, which only makes it faster.
bool find_record_time(const LogStyle& style, std::string_view line, RecordHeader& header,
                      CachedTimeMatcher* cache = nullptr);

/// Sets the header's pieces, after find_record_time() on the same line.
void split_record_header(const LogStyle& style, std::string_view line, RecordHeader& header);

/// java.util.logging writes the time, class and method on one line, and "LEVEL: message" on the
/// next. Given the header of the first line, this moves the level and message on to `next_line` and
/// returns true if the two lines are such a pair.
bool split_second_line(std::string_view next_line, RecordHeader& header);

}  // namespace espalier::formats
