#pragma once

#include <espalier/value.h>

#include <span>
#include <string>
#include <vector>

#include "formats/export/row_writer.h"
#include "formats/query/column_names.h"

namespace espalier::dbtool {

/// Whether import made the table from a text log, and so gave it a column of layouts.
[[nodiscard]] bool is_text_log(const formats::NamedColumns& columns);

/// Writes the rows of a text log to a terminal, much as they would look in a log file: the values
/// that are not NULL with spaces between them, and then the message on as many lines as it has.
class LogLineWriter {
 public:
  /// One of the columns must be `message`. Of the options, only `decorate` is used.
  LogLineWriter(const std::vector<std::string>& columns, formats::WriterOptions options);

  [[nodiscard]] Status write(std::span<const Value> row);
  [[nodiscard]] Status finish();

 private:
  void append_field(const Value& value);
  void append_message(std::string_view message);
  void append_safely(std::string_view text);

  std::size_t columns_;
  std::size_t message_;
  formats::WriterOptions options_;
  std::string out_;
};

}  // namespace espalier::dbtool
