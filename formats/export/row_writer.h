// Writes rows as CSV, TSV, JSON Lines or an aligned table.
#pragma once

#include <espalier/error.h>
#include <espalier/table.h>
#include <espalier/value.h>

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace espalier::formats {

enum class OutputFormat : std::uint8_t { csv, tsv, jsonl, table };

[[nodiscard]] std::optional<OutputFormat> output_format_named(std::string_view name);

struct WriterOptions {
  OutputFormat format = OutputFormat::csv;
  bool header = true;
  /// Escapes control characters in CSV and TSV too. The other formats always do.
  bool terminal = false;
  /// For CSV and TSV: a byte-order mark, CRLF, and an apostrophe before text that a spreadsheet
  /// would take for a formula.
  bool spreadsheet = false;
  /// For CSV and TSV: ends with CRLF each row that import would otherwise tidy, which tells it not
  /// to. Those are rows of NULLs, copies of the header, and rows with bytes that are not UTF-8.
  bool mark_literal_rows = false;
  /// For an aligned table: gives a text as printable() does, but with codes that colour it.
  std::function<std::string(std::string_view)> decorate{};
};

/// Takes the next piece of output.
using Sink = std::function<Status(std::string_view)>;
/// Writes to a file descriptor. If SIGPIPE is ignored, a closed pipe gives ErrorCode::closed.
[[nodiscard]] Sink descriptor_sink(int descriptor);

/// Streams in bounded memory. An aligned table takes its widths from its first rows.
class RowWriter {
 public:
  RowWriter(Sink sink, std::vector<std::string> column_names, const WriterOptions& options);

  /// Columns past the end of a row are NULL.
  [[nodiscard]] Status write(std::span<const Value> row);
  [[nodiscard]] Status write(const Batch& batch);
  /// Writes what is still held. Call it once, last.
  [[nodiscard]] Status finish();

 private:
  struct TableCell {
    std::string text;
    bool numeric = false;
    std::string decorated{};  // If not empty, this is written in place of the text.
  };

  void append_header();
  // A row is given as a function from a column's position to its value.
  template <class ValueOf>
  [[nodiscard]] Status write_row(ValueOf value_of);
  template <class ValueOf>
  void append_delimited(ValueOf value_of);
  bool append_delimited_text(std::string_view text);
  template <class ValueOf>
  void append_json(ValueOf value_of);
  template <class ValueOf>
  void hold_table_row(ValueOf value_of);
  void append_held_rows();
  void append_table_row(std::span<const TableCell> row);
  [[nodiscard]] Status flush();

  Sink sink_;
  std::vector<std::string> names_;
  WriterOptions options_;
  char delimiter_;
  std::string out_;
  std::string header_line_;
  std::vector<std::string> json_keys_;
  std::vector<std::vector<TableCell>> held_rows_;
  std::size_t held_bytes_ = 0;
  std::vector<std::size_t> widths_;  // Empty until the table's first rows are written.
};

}  // namespace espalier::formats
