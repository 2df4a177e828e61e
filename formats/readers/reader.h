// The interface of the readers, and helpers for writing one. Each input format (input_format.h)
// has a reader.
#pragma once

#include <espalier/error.h>

#include <memory>
#include <string>
#include <string_view>

#include "formats/readers/records.h"

namespace espalier::formats {

/// Splits lines into cells. Every text that it is given lies in a TextBuffer, starts with a record
/// and ends with a line end. Only the reader of a lossless format is also given a part of a line.
class Reader {
 public:
  Reader() = default;
  Reader(const Reader&) = delete;
  Reader(Reader&&) = delete;
  Reader& operator=(const Reader&) = delete;
  Reader& operator=(Reader&&) = delete;
  virtual ~Reader() = default;

  /// Reads leading records into `out`, which is empty, and returns the bytes that they took. It
  /// leaves a record that the next line might continue, unless `last` says that none follows.
  [[nodiscard]] virtual std::size_t read(std::string_view text, bool last, Records& out) = 0;
  /// Passes over lines that were imported before, noting what later lines depend on.
  virtual void pass_over(std::string_view /*text*/) {}
  /// Whether the record's bytes are meant as they are, even those that are not UTF-8.
  [[nodiscard]] virtual bool is_literal(std::string_view /*record*/) const { return false; }
  /// Whether `text`, which follows a line end, is sure not to continue the record before it. If so,
  /// a later import leaves that record's row alone, and does not read it again.
  [[nodiscard]] virtual bool starts_record(std::string_view /*text*/) const { return false; }
  /// Whether records may end within a line. If so, only the `last` text is sure to end with one.
  [[nodiscard]] virtual bool splits_within_lines() const { return false; }
  /// Whether the text after the last record only closes the input, as "]" does. A writer that adds
  /// records may replace it, so the import history leaves it out.
  [[nodiscard]] virtual bool is_trailer(std::string_view /*tail*/) const { return false; }
};

/// Removes the first line from `text` and returns it, without its LF, CRLF or CR.
[[nodiscard]] std::string_view take_line(std::string_view& text, char newline);
/// Nothing but spaces, NUL padding and the end-of-file mark of DOS.
[[nodiscard]] bool is_blank(std::string_view line);
/// Without what a crash or `cat` leaves at the start of a log line: NULs, a byte-order mark.
[[nodiscard]] std::string_view without_debris(std::string_view line);
/// A comment, or a line of metadata such as "#Fields: ...".
[[nodiscard]] inline bool is_directive(std::string_view line) { return line.starts_with('#'); }
/// In both web log formats a lone hyphen is NULL.
[[nodiscard]] inline Cell unless_hyphen(Cell cell) {
  return cell.size() == 1 && cell[0] == '-' ? Cell{} : cell;
}

/// With `multiline`, a line that does not match continues the record before it.
[[nodiscard]] Result<std::unique_ptr<Reader>> make_pattern_reader(const std::string& pattern,
                                                                  bool multiline, char newline);

}  // namespace espalier::formats
