// Reads the rows of CSV, TSV and their relatives. csv_dialect.cpp finds the dialect first.
//
// Real files break RFC 4180 in many ways, and the reader limits the damage of each to one line. In
// particular, a stray quote would open a field that swallows the lines after it. When a quoted
// field never closes, or closes in a record of the wrong width, its first line is rejected and
// reading starts again at the second.
#pragma once

#include <memory>
#include <string>

#include "formats/readers/csv_splitter.h"
#include "formats/readers/reader.h"

namespace espalier::formats {

struct CsvDialect {
  CsvSyntax syntax;
  std::shared_ptr<const Layout> layout;
  std::string header_line;  ///< Skipped where it recurs. Empty if there is no header.
  /// The header ends with a bare LF, so a row that ends with CRLF is to be taken literally. See
  /// WriterOptions::mark_literal_rows.
  bool marks_literal_rows = false;
  /// Comments came before the header, so a short line that starts with "#" is one too.
  bool has_comments = false;
  /// Inside quotes, a backslash escapes a quote or another backslash; see csv_backslashes.h.
  bool backslash_escapes = false;
};

/// Reads the lines below the header.
[[nodiscard]] std::unique_ptr<Reader> make_csv_reader(CsvDialect dialect);

}  // namespace espalier::formats
