#include "formats/readers/csv_evidence.h"

#include <algorithm>

#include "formats/readers/csv_header.h"
#include "formats/text_log/record_header.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

constexpr std::size_t longest_usual_column_name = 64;

bool has_name_of_log(std::string_view file_name) {
  return InputFormat{.name = "", .extensions = ".log|.out|.err"}.has_extension_of(file_name);
}

bool has_column(std::span<const Column> columns, std::string_view name) {
  return std::ranges::any_of(columns, [&](const Column& column) {
    return equal_ignoring_case(column.name, trimmed(name));
  });
}

bool names_columns(const SampleRow& header, std::span<const Column> columns) {
  const auto named =
      std::ranges::count_if(header.cells, [&](Cell cell) { return has_column(columns, cell); });
  return static_cast<std::size_t>(named) * 2 > header.cells.size();
}

/// Such as "id" or "unit_price", which no message of a log is.
bool is_bare_name(Cell cell) {
  const std::string_view name = trimmed(cell);
  return name.size() <= longest_usual_column_name && !name.ends_with('.') &&
         name.find_first_of(" :=[<") == std::string_view::npos;
}

/// The share of the rows below the first that have as many fields as it has. It is 1 if there are
/// none.
double share_of_equal_rows(SampleRows rows) {
  if (rows.size() == 1) return 1;
  const auto equal = std::ranges::count_if(rows.subspan(1), [&](const SampleRow& row) {
    return row.cells.size() == rows[0].cells.size();
  });
  return static_cast<double>(equal) / static_cast<double>(rows.size() - 1);
}

/// Whether the line has the time of a log record, or the level of one before further words.
bool is_log_record(const LogStyle& style, std::string_view line) {
  RecordHeader header;
  if (find_record_time(style, line, header)) return true;
  if (!style.has_levels) return false;
  split_record_header(style, line, header);
  return header.has(LogField::level) && header.text_of(LogField::message).contains(' ') &&
         !header.has(LogField::context);
}

/// A header does not start with the same word as the row below it, but messages often do.
bool starts_like_next_row(SampleRows rows) {
  const Cell first = rows[0].cells[0];
  const std::size_t space = first.find(' ');
  return space != std::string_view::npos && space > 1 && rows.size() > 1 &&
         rows[0].text.contains(", ") && rows[1].cells[0].starts_with(first.substr(0, space + 1));
}

CsvEvidence weigh_one_column(const Sample& sample, const LogStyle& style, SampleRows rows) {
  const auto messages = std::ranges::count_if(rows, [&](const SampleRow& row) {
    return std::ranges::count(row.text, ' ') >= 3 && is_log_record(style, row.text);
  });
  const std::string_view name = trimmed(rows[0].cells[0]);
  const bool is_name = !name.ends_with("...") && std::ranges::any_of(name, [](char c) {
    return is_letter(c) || c == '_' || !is_ascii(c);
  });
  const bool is_table = is_name && messages == 0 && !starts_with_data(rows) &&
                        !has_name_of_log(sample.file_name) &&
                        !has_column(sample.table_columns, layout_column_name);
  return is_table ? CsvEvidence::shape : CsvEvidence::none;
}

/// `rows` start with what would be the header.
CsvEvidence weigh_shape(const Sample& sample, SampleRows rows, bool has_title) {
  const LogStyle style = learn_log_style(sample.text, sample.newline, {});
  const double equal = share_of_equal_rows(rows);
  const std::size_t width = rows[0].cells.size();
  // Columns may be named after times, and a title may mention one, but neither starts with one.
  const bool names_times = width > 1 && equal == 1 && rows.size() > 1 &&
                           !is_log_record({}, rows[0].text) && !is_log_record(style, rows[1].text);
  if ((is_log_record(style, rows[0].text) && !names_times) ||
      (has_title && is_log_record({}, sample.lines[0]))) {
    const bool starts_with_value = std::ranges::count(rows[0].cells[0], ' ') < 2;
    return width > 2 && equal == 1 && starts_with_value ? CsvEvidence::doubtful : CsvEvidence::none;
  }
  if (!looks_like_table(rows)) return CsvEvidence::none;
  if (width == 1) return weigh_one_column(sample, style, rows);
  if (starts_with_data(rows) && has_name_of_log(sample.file_name)) return CsvEvidence::doubtful;
  if (std::ranges::all_of(rows[0].cells, is_bare_name)) {
    return !has_title || equal >= 0.5 ? CsvEvidence::shape : CsvEvidence::none;
  }
  if (equal < 0.7 || starts_like_next_row(rows)) return CsvEvidence::none;
  // One line of prose with a comma in it has no rows to agree with.
  const bool is_prose = rows.size() == 1 && rows[0].text.contains(", ");
  return is_prose ? CsvEvidence::none : CsvEvidence::shape;
}

}  // namespace

CsvEvidence weigh_csv_evidence(const Sample& sample) {
  // Finds the delimiter and the header as if the user had said that this is a whole CSV file.
  Sample whole = sample;
  whole.final = true;
  whole.whole_lines = sample.text.size();
  Format trial{.newline = sample.newline, .stray_bytes = StrayBytes::keep};
  const Result<bool> prepared =
      csv_format.prepare(whole, {.format = &csv_format, .header = true}, trial);
  // With too many columns, the error is of more use than a table of lines would be.
  if (!prepared) return sample.lines.size() > 1 ? CsvEvidence::shape : CsvEvidence::none;
  if (!*prepared) return CsvEvidence::none;

  const std::string_view preamble = sample.text.substr(0, trial.preamble_bytes);
  const std::size_t header = std::min(preamble.rfind(trial.dialect.header_line), preamble.size());
  Arena arena;
  const std::vector<SampleRow> rows =
      sample_rows(sample.text.substr(header), trial.dialect.syntax, arena);
  if (rows.empty()) return CsvEvidence::none;
  if (names_columns(rows[0], sample.table_columns) &&
      !has_column(sample.table_columns, layout_column_name)) {
    return CsvEvidence::table_columns;
  }
  if (sample.lines[0].starts_with("sep=") && sample.lines[0].size() == 5) return CsvEvidence::shape;
  return weigh_shape(sample, rows, !trial.notes.empty() && header > 0);
}

}  // namespace espalier::formats
