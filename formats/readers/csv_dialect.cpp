// The formats CSV and TSV: finds a file's delimiter, header and code page. csv_reader.cpp reads the
// rows. No content is sure to be CSV, so neither has a `detect`.
#include <espalier/limits.h>

#include <algorithm>
#include <cmath>

#include "base/result.h"
#include "formats/input/code_page.h"
#include "formats/readers/csv_backslashes.h"
#include "formats/readers/csv_header.h"
#include "formats/readers/format.h"
#include "formats/values/parse_value.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

constexpr ErrorCode unsupported = ErrorCode::unsupported_format;

/// Removes Excel's "sep=;" line.
std::optional<char> take_separator_line(std::string_view& text, char newline) {
  std::string_view rest = text;
  std::string_view line = take_line(rest, newline);
  if (line.size() == 7 && line.starts_with('"') && line.ends_with('"')) line = line.substr(1, 5);
  if (line.size() != 5 || !equal_ignoring_case(line.substr(0, 4), "sep=") || line[4] == '"')
    return std::nullopt;
  text = rest;
  return line[4];
}

/// How well a delimiter makes a table of the text: zero for not at all.
double fitness(std::string_view text, CsvSyntax syntax) {
  Arena arena;
  const std::vector<SampleRow> all = sample_rows(text, syntax, arena);
  if (all.empty()) return 0;
  const std::size_t titles = title_rows(all);
  const SampleRows rows = SampleRows(all).subspan(titles);
  const std::size_t width = rows[0].cells.size();
  const auto share = [&](std::size_t fewest, std::size_t most) {
    const auto count = std::ranges::count_if(rows, [&](const SampleRow& row) {
      return row.cells.size() >= fewest && row.cells.size() <= most;
    });
    return static_cast<double>(count) / static_cast<double>(rows.size());
  };
  if (width == 1) return 0;
  const double split = share(2, SIZE_MAX);
  const double exact = share(width, width);
  const bool flawless = titles == 0 && split == 1 && exact >= 0.9;
  const double breadth = std::log2(static_cast<double>(std::min<std::size_t>(width, 16)));
  return split * ((flawless ? 3 : 1) + (exact / 2) + (breadth / 3) - (titles > 0 ? 0.2 : 0));
}

/// Whether the text is a lone column, whose commas are all those of numbers such as 1,5.
bool has_only_decimal_commas(std::string_view text, char newline) {
  std::ignore = take_line(text, newline);
  bool found = false;
  while (!text.empty()) {
    const std::string_view line = take_line(text, newline);
    if (!line.contains(',')) continue;
    if (!parse_number(Type::float64, line, {.decimal_mark = DecimalMark::comma})) return false;
    found = true;
  }
  return found;
}

char detect_delimiter(std::string_view text, char newline, char fallback) {
  char best = fallback;
  double best_fitness = 0;
  for (const char delimiter : {'\t', ';', ',', '|'}) {
    const double found = fitness(text, {delimiter, newline, true});
    if (found > best_fitness) std::tie(best, best_fitness) = std::pair(delimiter, found);
  }
  return best_fitness == 0 && has_only_decimal_commas(text, newline) ? ';' : best;
}

bool is_all_quoted(const SampleRow& row) {
  const auto quotes = static_cast<std::size_t>(std::ranges::count(row.text, '"'));
  return row.text.starts_with('"') && row.text.ends_with('"') && quotes >= 2 * row.cells.size() &&
         std::ranges::any_of(row.cells, [](Cell cell) {
           return !cell.empty() && cell.find_first_of(",;|\t\"\r\n") == std::string_view::npos;
         });
}

bool has_padded_delimiters(const SampleRow& row, char delimiter) {
  const auto after = std::ranges::adjacent_find(
      row.text, [&](char a, char b) { return a == delimiter && b != ' '; });
  return row.cells.size() > 1 && after == row.text.end();
}

Origin origin_for(char delimiter) {
  if (delimiter == ',') return Origin::comma_separated;
  return delimiter == ';' ? Origin::semicolon_separated : Origin::otherwise_separated;
}

Layout layout_of(SampleRows rows, bool has_header, CsvSyntax syntax) {
  std::vector<Cell> names = rows[0].cells;
  if (!has_header) names.assign(std::max(names.size(), usual_width(rows)), {});
  if (constexpr std::string_view directive = "#Fields:"; names[0].starts_with(directive)) {
    names[0].remove_prefix(directive.size());
  }
  const bool adds_message = has_header && leaves_message_unnamed(rows[0]);
  if (adds_message) names.emplace_back("Message");
  Layout layout{fields_named(names), origin_for(syntax.delimiter), !has_header};
  if (adds_message) layout.fields.back().optional = true;
  for (std::size_t at = names.size() - 1; has_header && at > 0 && trimmed(names[at]).empty();
       --at) {
    layout.fields[at].optional = true;
  }
  layout.blank_is_null = syntax.padded || is_all_quoted(rows[0]) ||
                         (rows.size() > 1 && std::ranges::all_of(rows.subspan(1), is_all_quoted));
  return layout;
}

Status judge_code_page(std::string_view text, Format& format) {
  if (format.stray_bytes == StrayBytes::keep || is_utf8(text)) return {};
  if (format.dialect.marks_literal_rows && text.contains("\r\n")) return {};
  int western = 0;
  int other = 0;
  while (!text.empty()) {
    const std::string_view line = take_line(text, format.newline);
    if (!is_utf8(line)) ++(looks_like_windows_1252(line) ? western : other);
  }
  if (western > 2 * other) {
    format.stray_bytes = StrayBytes::convert;
  } else if (other >= 5) {
    return fail(
        unsupported,
        "this is neither UTF-8 nor, it seems, Windows-1252; name its --encoding, such as "
        "windows-1251 or shift_jis, or give --encoding utf-8 to keep the bytes as they are");
  }
  return {};
}

Status check_header(SampleRows rows, bool labelled, bool settled) {
  if (rows[0].cells.size() > limits::columns) {
    return fail(ErrorCode::limit_exceeded, "more fields than the limit of {} columns",
                limits::columns);
  }
  if (settled) return {};
  if (!labelled && !looks_like_table(rows)) {
    return fail(unsupported,
                "no known format starts with {}; describe its lines with --pattern, or name its "
                "--input-format",
                excerpt(rows[0].text));
  }
  if (starts_with_data(rows)) {
    return fail(unsupported,
                "the first row, {}, looks like data; give --no-header if it is, --header if it "
                "names the columns, or --pattern if this is a log",
                excerpt(rows[0].text));
  }
  return {};
}

/// Sets the preamble to all before the first row, and to that row too if it is the header.
void place_preamble(const Sample& sample, const SampleRow& first, bool has_header, Format& format) {
  auto bytes = static_cast<std::size_t>(first.text.data() - sample.text.data());
  if (has_header) {
    bytes += first.text.size();
    format.dialect.header_line = first.text;
    format.dialect.marks_literal_rows = sample.text[bytes] == '\n';
    bytes = sample.text.find(sample.newline, bytes) + 1;
  }
  format.preamble_bytes = bytes;
  format.preamble_lines =
      static_cast<std::uint64_t>(std::ranges::count(sample.text.substr(0, bytes), sample.newline));
}

Result<bool> prepare_csv(const Sample& sample, const FormatOptions& options, Format& format) {
  std::string_view text = without_debris(sample.text);
  std::optional<char> delimiter = take_separator_line(text, sample.newline);
  if (options.skip_lines) text = without_debris(sample.text);
  for (std::uint64_t line = 0; line < options.skip_lines.value_or(0) && !text.empty(); ++line) {
    std::ignore = take_line(text, sample.newline);
  }
  // Files named .tsv often have other delimiters, so only the user's word forces a tab.
  if (options.format == &tsv_format) delimiter = '\t';
  if (options.delimiter) delimiter = options.delimiter;
  const bool named_tsv = tsv_format.has_extension_of(sample.file_name);
  const bool labelled = options.format != nullptr || delimiter || named_tsv ||
                        csv_format.has_extension_of(sample.file_name);

  CsvSyntax& syntax = format.dialect.syntax;
  syntax = {delimiter ? *delimiter : detect_delimiter(text, sample.newline, named_tsv ? '\t' : ','),
            sample.newline, true};
  Arena arena;
  const std::vector<SampleRow> all = sample_rows(text, syntax, arena);
  // A file that was truncated under its writer has lost its header along with its first rows.
  const bool lost_header =
      !options.header && sample.follows_hole && !all.empty() && starts_with_data(all);
  const bool has_header = options.header.value_or(!lost_header);
  if (all.empty() || (all.size() == 1 && has_header && !sample.final)) return false;
  const std::size_t titles = has_header && !options.skip_lines ? title_rows(all) : 0;
  const SampleRows rows = SampleRows(all).subspan(titles);
  place_preamble(sample, rows[0], has_header, format);
  TRY(check_header(rows, labelled, options.header.has_value() || lost_header));
  if (format.preamble_bytes > sample.whole_lines) return false;

  syntax.padded = std::ranges::all_of(
      rows.first(std::min<std::size_t>(rows.size(), 2)),
      [&](const SampleRow& row) { return has_padded_delimiters(row, syntax.delimiter); });
  format.dialect.layout = std::make_shared<const Layout>(layout_of(rows, has_header, syntax));
  format.dialect.backslash_escapes =
      uses_backslash_escapes(text, syntax, format.dialect.layout->fields.size());
  TRY(judge_code_page(text, format));
  format.dialect.has_comments = titles > 0 && all[0].text.starts_with('#');
  if (titles > 0) {
    format.notes.push_back(
        fmt::format("took {} for a title and {} for the header; --skip-lines overrides this",
                    excerpt(all[0].text), excerpt(rows[0].text)));
  }
  if (lost_header) {
    format.notes.emplace_back(
        "it starts with a hole of NULs and then data, so it was read with no header; --header "
        "overrides this");
  }
  if (syntax.padded) format.notes.emplace_back("a space follows each delimiter, and text keeps it");
  return true;
}

Result<std::unique_ptr<Reader>> make_dialect_reader(const Format& format,
                                                    const FormatOptions& /*options*/) {
  return make_csv_reader(format.dialect);
}

}  // namespace

const InputFormat csv_format{
    .name = "csv",
    .extensions = ".csv",
    .prepare = prepare_csv,
    .make_reader = make_dialect_reader,
    .example = "city,people\nOslo,709000\n\"Washington, DC\",679000\n",
};

const InputFormat tsv_format{
    .name = "tsv",
    .extensions = ".tsv",
    .prepare = prepare_csv,
    .make_reader = make_dialect_reader,
    .example = "city\tpeople\nOslo\t709000\nWashington, DC\t679000\n",
};

}  // namespace espalier::formats
