#include "tools/dbtool/log_lines.h"

#include <algorithm>

#include "formats/text_log/line_layout.h"
#include "formats/values/text.h"
#include "tools/dbtool/console.h"

namespace espalier::dbtool {

bool is_text_log(const formats::NamedColumns& columns) {
  return std::ranges::count(columns.names(), formats::layout_column_name) > 0 &&
         std::ranges::count(columns.names(), "message") > 0;
}

LogLineWriter::LogLineWriter(const std::vector<std::string>& columns,
                             formats::WriterOptions options)
    : columns_(columns.size()),
      message_(static_cast<std::size_t>(std::ranges::find(columns, "message") - columns.begin())),
      options_(std::move(options)) {}

Status LogLineWriter::write(std::span<const Value> row) {
  constexpr std::size_t flush_bytes = std::size_t{16} << 10;
  for (std::size_t column = 0; column < columns_; ++column) {
    if (column != message_ && !row[column].is_null()) append_field(row[column]);
  }
  append_message(to_text(row[message_]));
  return out_.size() < flush_bytes ? Status() : finish();
}

Status LogLineWriter::finish() { return print(std::exchange(out_, {})); }

void LogLineWriter::append_field(const Value& value) {
  std::string text = to_text(value);
  if (value.type() == Type::text) {
    append_safely(text);
  } else {
    // A time may have been imported with no zone, so none is claimed for it.
    if (value.type() == Type::timestamp && text.ends_with('Z')) {
      text.pop_back();
      std::ranges::replace(text, 'T', ' ');
    }
    formats::append_printable(out_, text);
  }
  out_ += ' ';
}

// Later lines are indented, so that none can pass for a record of its own.
void LogLineWriter::append_message(std::string_view message) {
  while (true) {
    const std::size_t end = message.find_first_of("\n\t");
    std::string_view part = message.substr(0, end);
    const bool ends_line = end != std::string_view::npos && message[end] == '\n';
    if (ends_line && part.ends_with('\r')) part.remove_suffix(1);
    append_safely(part);
    if (end == std::string_view::npos) break;
    out_ += ends_line ? "\n    " : "    ";
    message.remove_prefix(end + 1);
  }
  out_ += '\n';
}

void LogLineWriter::append_safely(std::string_view text) {
  out_ += options_.decorate ? options_.decorate(text) : formats::printable(text);
}

}  // namespace espalier::dbtool
