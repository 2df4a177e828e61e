// A reader for formats that have one record a line, which can also join partial lines.
//
// A container runtime logs each line that a program prints as a line of its own format. It cuts a
// long line into pieces, and marks all but the last as partial. A piece is continued by the next
// piece of the same stream (stdout or stderr), and lines of the other stream may come in between.
//
// A group runs from a partial piece to the first point at which no stream is left unfinished. The
// reader consumes a group whole or not at all. It therefore carries no state from one batch to the
// next, and an import can resume wherever an earlier one stopped. A group that the input ends in is
// stored as far as it goes, and is replaced when the input has grown (see record_stream.h).
#pragma once

#include <memory>
#include <optional>
#include <string_view>

#include "formats/readers/input_format.h"
#include "formats/readers/reader.h"

namespace espalier::formats {

/// Turns lines into rows.
class LineParser {
 public:
  LineParser() = default;
  LineParser(const LineParser&) = delete;
  LineParser(LineParser&&) = delete;
  LineParser& operator=(const LineParser&) = delete;
  LineParser& operator=(LineParser&&) = delete;
  virtual ~LineParser() = default;

  /// Sets the layout of an empty batch. `last` says that the input ends with this batch.
  virtual void begin_batch(Records& out, bool last) = 0;
  /// Adds exactly one row or one reject. The line is not blank, and has the margins of a
  /// TextBuffer.
  virtual void parse(std::string_view line, Records& out) = 0;
  /// As Reader::is_literal(), for every line.
  [[nodiscard]] virtual bool is_literal() const { return false; }
};

/// The part of a container's log line that the program printed.
struct LinePiece {
  std::string_view text;  ///< A substring of the line.
  bool on_stderr = false;
  bool partial = false;
};

/// Gives nothing if the line is not in the container's format.
using FindPiece = std::optional<LinePiece> (*)(std::string_view line);

/// With `find_piece`, the parser is given each record as its first line, in which the piece has
/// been replaced by all the pieces joined.
[[nodiscard]] std::unique_ptr<Reader> make_line_parser_reader(std::unique_ptr<LineParser> parser,
                                                              char newline,
                                                              FindPiece find_piece = nullptr);

/// Whether at least four in five lines of the sample pass the test. A format asks this much when
/// its lines could also be read as plain text, since the lines that fail would become rejects. A
/// last line with no end may be half written, so it does not count against the format.
[[nodiscard]] bool most_lines(const Sample& sample, bool (*test)(std::string_view line));

}  // namespace espalier::formats
