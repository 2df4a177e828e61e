#include "formats/readers/csv_header.h"

#include <espalier/limits.h>

#include <algorithm>
#include <map>

#include "formats/readers/reader.h"
#include "formats/values/parse_value.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

constexpr std::size_t most_sample_rows = 200;
constexpr std::size_t most_title_rows = 40;
constexpr std::size_t rows_compared = 20;

/// What a cell looks like. A `moment` is a date or a time, and a `stamped` cell has a clock time or
/// an IP address somewhere in it.
enum class Kind : std::uint8_t { empty, year, number, moment, stamped, word };

bool has_clock_or_address(std::string_view text) {
  std::string shape;
  for (const char c : text.substr(0, 200)) {
    if (!is_digit(c) || !shape.ends_with('0')) shape += is_digit(c) ? '0' : c;
  }
  return shape.contains("0:0:0") || shape.contains("0.0.0.0");
}

Kind kind_of(Cell cell) {
  if (trimmed(cell).empty()) return Kind::empty;
  const auto integer = parse_number(Type::int64, cell, {});
  if (integer && *integer >= 1800 && *integer <= 2200) return Kind::year;
  if (cell.size() > 60) return has_clock_or_address(cell) ? Kind::stamped : Kind::word;
  for (const Spelling& spelling :
       {Spelling{DateOrder::day_first, DecimalMark::comma, true, true},
        Spelling{DateOrder::month_first, DecimalMark::point, true, true}}) {
    if (std::ranges::any_of(cell, is_digit) && parse_number(Type::float64, cell, spelling))
      return Kind::number;
    if (parse_number(Type::timestamp, cell, spelling) || parse_number(Type::time, cell, spelling)) {
      return Kind::moment;
    }
  }
  return has_clock_or_address(cell) ? Kind::stamped : Kind::word;
}

Kind usual_kind(SampleRows rows, std::size_t column) {
  std::map<Kind, int> counts;
  for (const SampleRow& row : rows.first(std::min(rows.size(), rows_compared))) {
    if (column < row.cells.size()) ++counts[kind_of(row.cells[column])];
  }
  counts.erase(Kind::empty);
  if (counts.empty()) return Kind::empty;
  return std::ranges::max_element(counts, {}, [](const auto& entry) { return entry.second; })
      ->first;
}

/// How the first row's cells compare with the columns below them.
struct Contrast {
  int like_data = 0;
  int words_above_data = 0;
};

Contrast contrast_of(SampleRows rows) {
  Contrast contrast;
  for (std::size_t column = 0; column < rows[0].cells.size(); ++column) {
    const Kind top = kind_of(rows[0].cells[column]);
    const Kind below = usual_kind(rows.subspan(1), column);
    if (top == Kind::word) {
      if (below != Kind::word && below != Kind::empty) ++contrast.words_above_data;
    } else if (top == Kind::year) {  // Years are common as the names of columns.
      if (below == Kind::year) ++contrast.like_data;
    } else if (top != Kind::empty) {
      const bool alike = below == top || (top == Kind::number && below == Kind::year);
      if (alike || below == Kind::empty) ++contrast.like_data;
    }
  }
  return contrast;
}

std::size_t filled_cells(const SampleRow& row) {
  return static_cast<std::size_t>(
      std::ranges::count_if(row.cells, [](Cell cell) { return !trimmed(cell).empty(); }));
}

/// Returns the number of rows above the header, given that the first row is a comment. The header
/// either follows the leading comments or is the last of them.
std::size_t comment_rows(SampleRows rows, std::size_t width) {
  const auto count = static_cast<std::size_t>(
      std::ranges::find_if(rows, [](const SampleRow& row) { return !row.text.starts_with('#'); }) -
      rows.begin());
  if (count == rows.size()) return starts_with_data(rows.last(1)) ? 0 : count - 1;
  const Contrast after = contrast_of(rows.subspan(count));
  if (after.like_data == 0 && (after.words_above_data > 0 || rows[count - 1].cells.size() != width))
    return count;
  return starts_with_data(rows.subspan(count - 1)) ? 0 : count - 1;
}

/// Whether the row at `first_split`, the first with a delimiter in it, is just a value in a file of
/// one column. If it were a header below a title, most of the rows after it would be split too.
bool is_one_column(SampleRows rows, std::size_t first_split) {
  const SampleRows below = rows.subspan(first_split + 1);
  const auto is_phrase = [](const SampleRow& row) { return row.text.contains(' '); };
  const auto split = static_cast<std::size_t>(
      std::ranges::count_if(below, [](const SampleRow& row) { return row.cells.size() > 1; }));
  if (below.empty()) return first_split > 1 || !is_phrase(rows[0]);
  return split * 2 <= below.size();
}

}  // namespace

std::vector<SampleRow> sample_rows(std::string_view text, CsvSyntax syntax, Arena& arena) {
  std::vector<SampleRow> rows;
  CsvSplitter splitter(text, syntax, arena);
  bool follows_blank = false;
  for (std::size_t faults = 0;
       !splitter.rest().empty() && rows.size() + faults < most_sample_rows;) {
    SampleRow row{.text = {}, .cells = {}, .follows_blank = follows_blank};
    std::string_view rest = splitter.rest();
    const SplitRecord record = splitter.split(limits::columns, [&](std::size_t field, Cell cell) {
      if (field <= limits::columns) row.cells.push_back(cell);
    });
    row.text = record.text;
    if (record.fault != QuoteFault::none) {
      ++faults;
      row.text = take_line(rest, syntax.newline);
      splitter.continue_at(rest);
      if (!rows.empty()) continue;
      // The first row stays first, with its quotes as data.
      row.cells.clear();
      for (std::size_t at = 0; at <= row.text.size() && row.cells.size() <= limits::columns;) {
        row.cells.push_back(row.text.substr(at, row.text.find(syntax.delimiter, at) - at));
        at += row.cells.back().size() + 1;
      }
    }
    follows_blank = is_blank(row.text) || filled_cells(row) == 0;
    if (!follows_blank) rows.push_back(std::move(row));
  }
  return rows;
}

std::size_t usual_width(SampleRows rows) {
  std::map<std::size_t, int, std::greater<>> counts;
  for (const SampleRow& row : rows) ++counts[row.cells.size()];
  if (counts.size() > 1 && counts.contains(1)) counts[1] /= 2;  // Titles may outnumber a few rows.
  return std::ranges::max_element(counts, {}, [](const auto& entry) { return entry.second; })
      ->first;
}

std::size_t title_rows(SampleRows rows) {
  const std::size_t width = usual_width(rows);
  if (rows[0].text.starts_with('#')) return comment_rows(rows, width);
  const SampleRows top = rows.first(std::min(rows.size(), most_title_rows));
  const auto header = std::ranges::find_if(top, [&](const SampleRow& row) {
    return row.cells.size() >= width && filled_cells(row) * 2 > width;
  });
  const auto count = static_cast<std::size_t>(header - top.begin());
  if (count == 0 || header == top.end()) return 0;
  const Contrast contrast = contrast_of(rows.subspan(count));
  if (contrast.like_data > 0) return 0;
  const bool unsplit = std::ranges::all_of(
      top.first(count), [](const SampleRow& row) { return row.cells.size() == 1; });
  const bool set_apart = header->follows_blank;
  if (set_apart || contrast.words_above_data > 0) return count;
  return unsplit && !is_one_column(rows, count) ? count : 0;
}

bool looks_like_table(SampleRows rows) {
  const SampleRow& first = rows[0];
  if (has_words_above_data(rows) && !first.text.contains('=')) return true;
  const auto spaces = static_cast<std::size_t>(std::ranges::count(first.text, ' '));
  if (first.cells.size() == 1)
    return first.text.size() <= 64 && first.text.find_first_of(" :[<=") == std::string_view::npos;
  const std::string_view key = first.text.substr(0, first.text.find('=') + 1);
  const bool key_value_log = key.size() > 1 && rows.size() > 1 && rows[1].text.starts_with(key);
  const auto split =
      std::ranges::count_if(rows, [](const SampleRow& row) { return row.cells.size() > 1; });
  return !key_value_log && spaces < 4 * filled_cells(first) &&
         static_cast<std::size_t>(split) * 2 >= rows.size();
}

bool has_words_above_data(SampleRows rows) { return contrast_of(rows).words_above_data > 0; }

bool starts_with_data(SampleRows rows) {
  const Contrast contrast = contrast_of(rows);
  return contrast.like_data > 0 && contrast.like_data >= contrast.words_above_data;
}

bool leaves_message_unnamed(const SampleRow& header) {
  return header.cells.size() == 5 &&
         header.text.ends_with(",Date and Time,Source,Event ID,Task Category");
}

}  // namespace espalier::formats
