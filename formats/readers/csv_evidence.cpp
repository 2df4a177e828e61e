#include "formats/readers/csv_evidence.h"

#include <algorithm>
#include <array>

#include "formats/readers/csv_backslashes.h"
#include "formats/readers/csv_header.h"
#include "formats/text_log/record_header.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

constexpr std::size_t longest_usual_column_name = 64;
/// More than any format looks at.
constexpr std::size_t most_records_for_detection = 500;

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

/// Whether a row with a space after each delimiter reads as names, and not as a sentence. Names are
/// short, have no punctuation or numbers, and are spelled alike. Two of them could still be a
/// phrase such as "starting up, please wait", unless they have capitals or share a word.
bool reads_as_names(const SampleRow& row) {
  std::vector<std::string_view> names;
  names.reserve(row.cells.size());
  for (const Cell cell : row.cells) names.push_back(trimmed(cell));
  const auto is_name = [](std::string_view name) {
    return !name.empty() && name.size() <= longest_usual_column_name && !name.ends_with('.') &&
           std::ranges::count(name, ' ') < 3 &&
           name.find_first_of(":=[<!?0123456789") == std::string_view::npos;
  };
  if (!std::ranges::all_of(names, is_name)) return false;
  const auto has_capital = [](std::string_view name) { return name[0] >= 'A' && name[0] <= 'Z'; };
  if (std::ranges::all_of(names, has_capital)) return true;
  if (has_capital(names[0])) return false;
  const auto first_word = [](std::string_view name) { return name.substr(0, name.find(' ')); };
  const auto last_word = [](std::string_view name) { return name.substr(name.rfind(' ') + 1); };
  return names.size() > 2 || std::ranges::any_of(names, is_bare_name) ||
         first_word(names[0]) == first_word(names[1]) || last_word(names[0]) == last_word(names[1]);
}

/// Whether tools that export a log as CSV give this name to the column with its lines.
bool names_log_lines(std::string_view name) {
  constexpr auto names = std::to_array<std::string_view>(
      {"message", "messages", "msg", "line", "lines", "log", "logs", "logline", "log_line",
       "log_message", "text", "raw", "entry", "event", "record", "content", "body"});
  const std::string lower = lower_case(name.substr(is_one_of(name[0], "@_") ? 1 : 0));
  return std::ranges::find(names, lower) != names.end();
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

/// Whether `text` is a log record with words in it, and not only a time, as a value may be.
bool is_log_message(const LogStyle& style, std::string_view text) {
  if (std::ranges::count(text, ' ') < 3 || !is_log_record(style, text)) return false;
  RecordHeader header;
  find_record_time(style, text, header);
  return !header.time_start || header.time.length < trimmed(text).size();
}

bool has_log_messages(const LogStyle& style, SampleRows rows) {
  return std::ranges::any_of(rows, [&](const SampleRow& row) {
    RecordHeader header;
    // A record may have a comma in its time, so a first cell that ends before the time counts too.
    const bool splits_time = find_record_time(style, row.text, header) && header.time_start == 0U &&
                             row.cells[0].size() < header.time.length && row.cells.size() > 1 &&
                             trimmed(row.cells[1]).contains(' ');
    return splits_time || is_log_message(style, row.cells[0]);
  });
}

/// Whether the first row is a header over rows that leave out their last fields, or that end with
/// a delimiter. Prose has a space after each comma, so such a row needs data below it as well.
bool heads_ragged_rows(const LogStyle& style, SampleRows rows) {
  const std::vector<Cell>& names = rows[0].cells;
  const auto is_label = [](Cell name) {
    return name.size() <= longest_usual_column_name && std::ranges::count(trimmed(name), ' ') < 4;
  };
  const auto too_wide = std::ranges::count_if(rows, [&](const SampleRow& row) {
    return row.cells.size() - (trimmed(row.cells.back()).empty() ? 1 : 0) > names.size();
  });
  return std::ranges::all_of(names, is_label) && !starts_with_data(rows) &&
         static_cast<std::size_t>(too_wide) * 10 < rows.size() && !has_log_messages(style, rows) &&
         (!names[1].starts_with(' ') || has_words_above_data(rows) || reads_as_names(rows[0]));
}

/// A header does not start with the same word as the row below it, but messages often do.
bool starts_like_next_row(SampleRows rows) {
  const Cell first = rows[0].cells[0];
  const std::size_t space = first.find(' ');
  return space != std::string_view::npos && space > 1 && rows.size() > 1 &&
         rows[0].text.contains(", ") && rows[1].cells[0].starts_with(first.substr(0, space + 1));
}

CsvEvidence weigh_one_column(const Sample& sample, const LogStyle& style, SampleRows rows) {
  const auto messages = std::ranges::count_if(
      rows, [&](const SampleRow& row) { return is_log_message(style, row.text); });
  // Some values may mention a time, but few would start with one.
  const bool is_log =
      style.time_is_inside ? static_cast<std::size_t>(messages) * 2 >= rows.size() : messages > 0;
  const std::string_view name = trimmed(rows[0].cells[0]);
  const bool is_name = !name.ends_with("...") && std::ranges::any_of(name, [](char c) {
    return is_letter(c) || c == '_' || !is_ascii(c);
  });
  const bool is_sign = (name == "#" || name == "%") && has_words_above_data(rows);
  const bool heads_log = is_name && names_log_lines(name) && share_of_equal_rows(rows) == 1;
  const bool is_table = (is_name || is_sign) && (!is_log || heads_log) && !starts_with_data(rows) &&
                        !has_name_of_log(sample.file_name) &&
                        !has_column(sample.table_columns, layout_column_name);
  return is_table ? CsvEvidence::shape : CsvEvidence::none;
}

/// A title that starts with a time is a log record, unless all that follows is plainly a table.
/// Below a comment, it is enough that the rows have the same number of fields.
bool title_is_record(const Sample& sample, const LogStyle& style, SampleRows rows) {
  if (!is_log_record({.spelling = style.spelling}, sample.lines[0])) return false;
  if (rows.size() == 1 || rows[0].cells.size() == 1 || share_of_equal_rows(rows) < 1) return true;
  if (sample.lines[0].starts_with('#')) return false;
  return has_name_of_log(sample.file_name) || !std::ranges::all_of(rows[0].cells, is_bare_name) ||
         !has_words_above_data(rows) || has_log_messages(style, rows);
}

/// Many logs put "|" between the time, the level, the source and the message. Their users need not
/// hear that they could be CSV.
bool is_log_with_bars(const Sample& sample, const LogStyle& style, SampleRows rows) {
  if (rows[0].cells.size() != 1 + static_cast<std::size_t>(std::ranges::count(rows[0].text, '|'))) {
    return false;
  }
  const auto messages = std::ranges::count_if(
      rows, [](const SampleRow& row) { return trimmed(row.cells.back()).contains(' '); });
  return style.spelling != nullptr && (style.has_levels || has_name_of_log(sample.file_name) ||
                                       static_cast<std::size_t>(messages) * 2 > rows.size());
}

/// `rows` start with what would be the header.
CsvEvidence weigh_shape(const Sample& sample, SampleRows rows, bool has_title) {
  const LogStyle style = learn_log_style(sample.text, sample.newline, {});
  const double equal = share_of_equal_rows(rows);
  const std::size_t width = rows[0].cells.size();
  // Columns may be named after times, but the first is not.
  const bool names_times = width > 1 && equal == 1 && rows.size() > 1 &&
                           !is_log_record({}, rows[0].text) && !is_log_record(style, rows[1].text);
  if ((is_log_record(style, rows[0].text) && !names_times) ||
      (has_title && title_is_record(sample, style, rows))) {
    const bool starts_with_value = std::ranges::count(rows[0].cells[0], ' ') < 2;
    const bool may_be_table =
        width > 2 && equal == 1 && starts_with_value && !is_log_with_bars(sample, style, rows);
    return may_be_table ? CsvEvidence::doubtful : CsvEvidence::none;
  }
  if (!looks_like_table(rows)) return CsvEvidence::none;
  if (width == 1) return weigh_one_column(sample, style, rows);
  if (starts_with_data(rows) && has_name_of_log(sample.file_name)) {
    return is_log_with_bars(sample, style, rows) ? CsvEvidence::none : CsvEvidence::doubtful;
  }
  if (std::ranges::all_of(rows[0].cells, is_bare_name)) {
    return !has_title || equal >= 0.5 ? CsvEvidence::shape : CsvEvidence::none;
  }
  if (starts_like_next_row(rows) &&
      (!has_words_above_data(rows) || has_name_of_log(sample.file_name)))
    return CsvEvidence::none;
  if (equal < 0.7) {
    const bool is_table =
        !has_title && !has_name_of_log(sample.file_name) && heads_ragged_rows(style, rows);
    return is_table ? CsvEvidence::shape : CsvEvidence::none;
  }
  // One line of prose with a comma in it has no rows to agree with.
  const bool is_prose = rows.size() == 1 && rows[0].text.contains(", ") &&
                        (!reads_as_names(rows[0]) || has_name_of_log(sample.file_name));
  return is_prose ? CsvEvidence::none : CsvEvidence::shape;
}

/// A log that was cut starts with the end of a line, whose parts must not pass for names.
bool is_plain_name(Cell name) {
  return !name.empty() && name.size() <= longest_usual_column_name && name[0] != ' ' &&
         !is_digit(name[0]) && std::ranges::count(name, ' ') < 4 &&
         name.find_first_of("\"]}") == std::string_view::npos;
}

/// Finds the delimiter and the header as if the user had said that this is a whole CSV file.
Result<bool> prepare_trial(Sample sample, std::optional<char> delimiter, Format& trial) {
  sample.final = true;
  sample.whole_lines = sample.text.size();
  trial = {.newline = sample.newline, .stray_bytes = StrayBytes::keep};
  return csv_format.prepare(sample, {.format = &csv_format, .delimiter = delimiter, .header = true},
                            trial);
}

/// Moves past the next record, or past one line if no record starts there. With `may_be_cut`, a
/// quote that never closes starts a record that takes all the text.
void pass_record(CsvSplitter& splitter, const CsvDialect& dialect, bool may_be_cut, Arena& arena) {
  const std::size_t width = dialect.layout->fields.size();
  std::string_view rest = splitter.rest();
  QuoteFault fault = splitter.split(width, [](std::size_t, Cell) {}).fault;
  if (fault == QuoteFault::none) return;
  if (fault == QuoteFault::text_follows) {
    const EscapedRecord escaped = split_with_backslashes(rest, dialect.syntax, width, arena);
    fault = escaped.fault;
    if (fault == QuoteFault::none) return splitter.continue_at(escaped.rest);
  }
  std::ignore = take_line(rest, dialect.syntax.newline);
  splitter.continue_at(fault == QuoteFault::unclosed && may_be_cut ? "" : rest);
}

}  // namespace

bool has_plain_csv_header(const Sample& sample) {
  // The lines of every other format have one of these.
  if (sample.lines[0].find_first_of(":=[{<#") != std::string_view::npos) return false;
  Format trial;
  if (!prepare_trial(sample, {}, trial).value_or(false)) return false;
  Arena arena;
  const std::vector<SampleRow> rows = sample_rows(sample.text, trial.dialect.syntax, arena);
  if (rows.empty() || rows[0].text != trial.dialect.header_line ||
      !std::ranges::all_of(rows[0].cells, is_plain_name)) {
    return false;
  }
  const CsvEvidence evidence = weigh_csv_evidence(sample);
  if (evidence != CsvEvidence::shape) return evidence == CsvEvidence::table_columns;
  return rows.size() > 1 && share_of_equal_rows(rows) >= 0.9 && !starts_with_data(rows) &&
         (rows[0].cells.size() > 1 || names_log_lines(trimmed(rows[0].cells[0])));
}

std::optional<std::string> without_lines_in_cells(const Sample& sample,
                                                  const FormatOptions& options, bool labelled) {
  Format trial;
  if (sample.lines.size() < 3 || !sample.text.contains('"') ||
      !prepare_trial(sample, options.delimiter, trial).value_or(false)) {
    return std::nullopt;
  }
  // One word above an open quote is too little to go by.
  const bool may_be_cut = labelled || trial.dialect.layout->fields.size() > 1;
  Arena arena;
  CsvSplitter splitter(sample.text, trial.dialect.syntax, arena);
  std::string kept;
  for (std::size_t records = 0; records < most_records_for_detection && !splitter.rest().empty();
       ++records) {
    kept += splitter.rest().substr(0, splitter.rest().find(sample.newline) + 1);
    pass_record(splitter, trial.dialect, may_be_cut && kept.size() > trial.preamble_bytes, arena);
  }
  if (kept.size() + splitter.rest().size() == sample.text.size()) return std::nullopt;
  if (!labelled && weigh_csv_evidence(sample) < CsvEvidence::shape) return std::nullopt;
  return kept;
}

CsvEvidence weigh_csv_evidence(const Sample& sample) {
  Format trial;
  const Result<bool> prepared = prepare_trial(sample, {}, trial);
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
  if (leaves_message_unnamed(rows[0])) return CsvEvidence::shape;
  return weigh_shape(sample, rows, !trial.notes.empty() && header > 0);
}

}  // namespace espalier::formats
