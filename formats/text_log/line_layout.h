// The columns of a text log, and the *layout* with which a row is written as its text again.
//
// Each row keeps its layout in the column "_layout". A layout is the record's text with every
// value replaced by a placeholder, so a file has only a few, and they cost a dictionary entry each:
//
//   [{time:%Y-%m-%d %H:%M:%S,%3f}] {level} {message}{lf}
//
// Since the layout travels with its row, it survives all that rows survive. Layouts are stored, so
// the placeholders never change meaning:
//
//   {NAME}                 the value of that column, or nothing if it is NULL
//   {NAME:5} {NAME:-5}     the same, padded to five bytes with spaces on the left or on the right
//   {time:PATTERN}         the time, by a pattern of time_spellings.cpp
//   {time:PATTERN|3600}    the same, on a clock that is this many seconds ahead of UTC
//   {message:crlf}         the message, with CRLF for each LF
//   {lf} {crlf} {cr}       a line end
//   {bom} {nul:8}          a byte-order mark; so many NUL bytes
//   {encoding:UTF-16LE}    the whole row is written in this form of UTF-16 or UTF-32
//   {{                     a brace
#pragma once

#include <espalier/error.h>
#include <espalier/value.h>

#include <array>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace espalier::formats {

/// In the order of their columns.
enum class LogField : std::uint8_t {
  time,
  time_nanos,  ///< The nine digits of the time's fraction, if a timestamp cannot hold them.
  level,
  priority,
  host,
  app,
  pid,
  thread,
  msgid,
  data,
  module,
  user,
  database,
  client,
  server,
  request,
  upstream,
  referrer,
  prefix,   ///< Other text before the time.
  context,  ///< Other text between the time and the level.
  message,
  layout,
};
inline constexpr std::size_t log_field_count = static_cast<std::size_t>(LogField::layout) + 1;

inline constexpr std::array<std::string_view, log_field_count> log_field_names = {
    "time",     "time_nanos", "level",  "priority", "host",     "app",    "pid",    "thread",
    "msgid",    "data",       "module", "user",     "database", "client", "server", "request",
    "upstream", "referrer",   "prefix", "context",  "message",  "_layout"};
inline constexpr std::string_view layout_column_name = log_field_names.back();

/// One thing for each LogField.
template <class Item>
struct PerLogField : std::array<Item, log_field_count> {
  [[nodiscard]] Item& of(LogField field) { return (*this)[static_cast<std::size_t>(field)]; }
  [[nodiscard]] const Item& of(LogField field) const {
    return (*this)[static_cast<std::size_t>(field)];
  }
};

/// The longest row of a text log. A longer line or record goes on in further rows.
inline constexpr std::size_t longest_log_row = std::size_t{8} << 20;

/// Times within some 30,000 years of 1970, in microseconds, have a date in the calendar of
/// std::chrono. Any other is written as a number.
inline constexpr std::int64_t farthest_spelled_time = 900'000'000'000'000'000;

/// Whether a layout can ask for this encoding.
[[nodiscard]] bool is_layout_encoding(std::string_view name);

/// A layout, parsed.
class LineLayout {
 public:
  /// The error says what is wrong with the text.
  [[nodiscard]] static Result<LineLayout> parse(std::string_view text);

  [[nodiscard]] bool uses(LogField field) const { return used_.of(field); }

  /// Some literal text and then, unless it is the last, a placeholder for a column.
  struct Part {
    std::string literal{};
    LogField field = LogField::layout;
    std::string time_pattern{};
    std::int32_t number = 0;  ///< The offset of a time, or the width of another value.
    bool crlf = false;
  };
  [[nodiscard]] const std::vector<Part>& parts() const { return parts_; }
  /// Whether rows are written in an encoding other than UTF-8.
  [[nodiscard]] bool has_encoding() const { return !encoding_.empty(); }

  /// Appends the row's text. A value that the layout has no place for, as after an update of a
  /// NULL, goes before the message.
  void append(std::string& out, const PerLogField<Value>& row) const;

 private:
  [[nodiscard]] bool add_placeholder(std::string_view name, std::string_view argument);
  void append_unplaced(std::string& out, const PerLogField<Value>& row) const;
  static void append_value(std::string& out, const Part& part, const PerLogField<Value>& row);

  std::vector<Part> parts_;
  PerLogField<bool> used_{};
  std::string encoding_;
};

}  // namespace espalier::formats
