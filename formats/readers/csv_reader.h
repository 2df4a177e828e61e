// CSV, TSV and their relatives.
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
};

/// Reads the lines below the header.
[[nodiscard]] std::unique_ptr<Reader> make_csv_reader(CsvDialect dialect);

}  // namespace espalier::formats
