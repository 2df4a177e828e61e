#include "formats/export/row_writer.h"

#include <poll.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cmath>
#include <cstring>
#include <system_error>
#include <unordered_set>

#include "base/result.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

constexpr std::size_t flush_bytes = std::size_t{64} << 10;
constexpr std::size_t rows_for_widths = 1000;
constexpr std::size_t bytes_for_widths = std::size_t{1} << 20;
/// A longer cell is written in full, and pushes the rest of its row to the right.
constexpr std::size_t widest_column = 80;

/// A quick test, eight bytes at a time. It returns false only if the text holds no delimiter,
/// quote, control character or byte beyond ASCII.
bool may_need_care(std::string_view text, char delimiter) {
  constexpr std::uint64_t ones = 0x0101010101010101;
  const auto suspect = [delimiter](std::uint64_t word) {
    const std::uint64_t quotes = word ^ (ones * '"');
    const std::uint64_t delimiters = word ^ (ones * static_cast<unsigned char>(delimiter));
    return word | (word - (ones * ' ')) | (quotes - ones) | (delimiters - ones);
  };
  std::uint64_t found = 0;
  std::uint64_t word = ones * 'a';
  if (text.size() < sizeof word) {
    for (const char c : text) word = (word << 8U) | static_cast<unsigned char>(c);
  } else {
    for (std::size_t at = 0; at + sizeof word < text.size(); at += sizeof word) {
      std::memcpy(&word, &text[at], sizeof word);
      found |= suspect(word);
    }
    std::memcpy(&word, &text[text.size() - sizeof word], sizeof word);
  }
  return ((found | suspect(word)) & (ones * 0x80)) != 0;
}

bool starts_formula(std::string_view text) {
  const std::size_t first = text.find_first_not_of(' ');
  return first != std::string_view::npos && std::string_view("=+-@\t\r\n").contains(text[first]);
}

void append_quoted(std::string& out, std::string_view text) {
  out += '"';
  for (std::size_t quote = text.find('"'); quote != std::string_view::npos;
       quote = text.find('"')) {
    out += text.substr(0, quote + 1);
    out += '"';
    text.remove_prefix(quote + 1);
  }
  out += text;
  out += '"';
}

void append_json_value(std::string& out, const Value& value) {
  const std::optional<Type> type = value.type();
  if (!type) {
    out += "null";
  } else if (holds_bytes(*type)) {
    append_json_string(out, value.bytes());
  } else if (type == Type::boolean || type == Type::int64 ||
             (type == Type::float64 && std::isfinite(value.real()))) {
    append_text(out, value);
  } else {
    out += '"';
    append_text(out, value);
    out += '"';
  }
}

/// A JSON parser keeps only one value of a repeated key, so a name that repeats gets a number.
std::vector<std::string> distinct_keys(std::vector<std::string> names) {
  std::unordered_set<std::string> given(names.begin(), names.end());
  std::unordered_set<std::string> seen;
  for (std::string& name : names) {
    if (seen.insert(name).second) continue;
    int number = 2;
    while (!given.insert(fmt::format("{}_{}", name, number)).second) ++number;
    name = fmt::format("{}_{}", name, number);
  }
  return names;
}

Status write_all(int descriptor, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written = ::write(descriptor, bytes.data(), bytes.size());
    if (written >= 0) {
      bytes.remove_prefix(static_cast<std::size_t>(written));
    } else if (errno == EAGAIN) {
      pollfd writable{descriptor, POLLOUT, 0};
      ::poll(&writable, 1, -1);
    } else if (errno != EINTR) {
      return fail(errno == EPIPE ? ErrorCode::closed : ErrorCode::io, "cannot write the output: {}",
                  std::generic_category().message(errno));
    }
  }
  return {};
}

}  // namespace

std::optional<OutputFormat> output_format_named(std::string_view name) {
  constexpr std::array<std::string_view, 4> names = {"csv", "tsv", "jsonl", "table"};
  const auto* found = std::ranges::find(names, name);
  if (found == names.end()) return std::nullopt;
  return static_cast<OutputFormat>(found - names.begin());
}

Sink descriptor_sink(int descriptor) {
  return [descriptor](std::string_view bytes) { return write_all(descriptor, bytes); };
}

RowWriter::RowWriter(Sink sink, std::vector<std::string> column_names, const WriterOptions& options)
    : sink_(std::move(sink)),
      names_(std::move(column_names)),
      options_(options),
      delimiter_(options.format == OutputFormat::tsv ? '\t' : ',') {
  append_header();
}

void RowWriter::append_header() {
  const auto names = [this](std::size_t column) { return Value(names_[column]); };
  if (options_.format == OutputFormat::jsonl) {
    for (const std::string& name : distinct_keys(names_)) {
      std::string key = json_keys_.empty() ? "" : ",";
      append_json_string(key, name);
      json_keys_.push_back(key + ':');
    }
  } else if (options_.format == OutputFormat::table) {
    if (options_.header) hold_table_row(names);
  } else {
    if (options_.spreadsheet) out_ += byte_order_mark;
    if (!options_.header) return;
    append_delimited(names);
    header_line_ = out_.substr(0, out_.size() - 1);
  }
}

template <class ValueOf>
Status RowWriter::write_row(ValueOf value_of) {
  switch (options_.format) {
    case OutputFormat::jsonl: append_json(value_of); break;
    case OutputFormat::table: hold_table_row(value_of); break;
    default: append_delimited(value_of);
  }
  return out_.size() < flush_bytes ? Status{} : flush();
}

Status RowWriter::write(std::span<const Value> row) {
  return write_row(
      [row](std::size_t column) { return column < row.size() ? row[column] : Value{}; });
}

Status RowWriter::write(const Batch& batch) {
  const std::span<const ColumnView> columns = batch.columns;
  for (std::size_t row = 0; row < batch.size(); ++row) {
    TRY(write_row([=](std::size_t column) {
      return column < columns.size() ? columns[column][row] : Value{};
    }));
  }
  return {};
}

Status RowWriter::finish() {
  if (!held_rows_.empty()) append_held_rows();
  return flush();
}

Status RowWriter::flush() {
  Status written = out_.empty() ? Status{} : sink_(out_);
  out_.clear();
  return written;
}

template <class ValueOf>
void RowWriter::append_delimited(ValueOf value_of) {
  const std::size_t start = out_.size();
  bool all_utf8 = true;
  for (std::size_t column = 0; column < names_.size(); ++column) {
    if (column > 0) out_ += delimiter_;
    const Value value = value_of(column);
    if (holds_bytes(value.type().value_or(Type::int64))) {
      all_utf8 = append_delimited_text(value.bytes()) && all_utf8;
    } else {
      append_text(out_, value);
    }
  }
  const std::string_view line = std::string_view(out_).substr(start);
  const bool all_null = names_.size() > 1 && line.size() == names_.size() - 1;
  const bool literal = !header_line_.empty() && (!all_utf8 || all_null || line == header_line_);
  if (options_.spreadsheet || (options_.mark_literal_rows && literal)) out_ += '\r';
  out_ += '\n';
}

/// Returns whether what it wrote is UTF-8.
bool RowWriter::append_delimited_text(std::string_view text) {
  // Growing by doubling would hold a huge value twice over.
  if (text.size() > flush_bytes) out_.reserve(out_.size() + text.size() + flush_bytes);
  std::string changed;
  if (options_.terminal) text = changed = printable(text);
  if (options_.spreadsheet && starts_formula(text))
    text = changed = std::string(1, '\'').append(text);
  // Import guesses the delimiter from the header, or from the values if there is only one column,
  // and a spreadsheet guesses too. In those places every possible delimiter is quoted.
  const bool guarded = options_.spreadsheet || header_line_.empty() || names_.size() == 1;
  bool quote = std::ranges::all_of(text, is_space) ||
               (guarded && text.find_first_of(",;\t|") != std::string_view::npos);
  bool utf8 = true;
  if (may_need_care(text, delimiter_)) {
    utf8 = is_utf8(text);
    quote = quote || !utf8 || text.starts_with(byte_order_mark) ||
            std::ranges::any_of(text, [this](char c) {
              return c == delimiter_ || c == '"' || c == '\0' || c == '\x1A' || is_line_end(c);
            });
  }
  if (quote) {
    append_quoted(out_, text);
  } else {
    out_ += text;
  }
  return utf8;
}

template <class ValueOf>
void RowWriter::append_json(ValueOf value_of) {
  out_ += '{';
  for (std::size_t column = 0; column < names_.size(); ++column) {
    out_ += json_keys_[column];
    append_json_value(out_, value_of(column));
  }
  out_ += "}\n";
}

template <class ValueOf>
void RowWriter::hold_table_row(ValueOf value_of) {
  std::vector<TableCell>& cells = held_rows_.emplace_back();
  for (std::size_t column = 0; column < names_.size(); ++column) {
    const Value value = value_of(column);
    cells.push_back(
        {printable(to_text(value)), value.type() == Type::int64 || value.type() == Type::float64});
    held_bytes_ += cells.back().text.size();
    const bool is_header = options_.header && widths_.empty() && held_rows_.size() == 1;
    if (options_.decorate && !is_header && value.type() == Type::text) {
      cells.back().decorated = options_.decorate(value.bytes());
    }
  }
  if (!widths_.empty() || held_rows_.size() > rows_for_widths || held_bytes_ > bytes_for_widths) {
    append_held_rows();
  }
}

void RowWriter::append_held_rows() {
  if (widths_.empty()) {
    widths_.resize(names_.size());
    std::vector<TableCell> rule(names_.size());
    for (std::size_t column = 0; column < names_.size(); ++column) {
      for (const std::vector<TableCell>& row : held_rows_) {
        widths_[column] =
            std::clamp(display_width(row[column].text), widths_[column], widest_column);
        if (options_.header && row[column].numeric) held_rows_[0][column].numeric = true;
      }
      rule[column].text.assign(widths_[column], '-');
    }
    if (options_.header) held_rows_.insert(held_rows_.begin() + 1, std::move(rule));
  }
  for (const std::vector<TableCell>& row : held_rows_) append_table_row(row);
  held_rows_.clear();
}

void RowWriter::append_table_row(std::span<const TableCell> row) {
  std::size_t owed_spaces = 0;  // Written only if something follows them.
  for (std::size_t column = 0; column < row.size(); ++column) {
    const TableCell& cell = row[column];
    const std::size_t padding =
        widths_[column] - std::min(widths_[column], display_width(cell.text));
    if (cell.numeric) owed_spaces += padding;
    const std::string& shown = cell.decorated.empty() ? cell.text : cell.decorated;
    if (!shown.empty()) out_.append(std::exchange(owed_spaces, 0), ' ').append(shown);
    owed_spaces += 2 + (cell.numeric ? 0 : padding);
  }
  out_ += '\n';
}

}  // namespace espalier::formats
