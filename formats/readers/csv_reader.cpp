#include "formats/readers/csv_reader.h"

#include <fmt/format.h>

#include <algorithm>
#include <optional>

#include "base/prefetch.h"
#include "formats/input/text_window.h"
#include "formats/readers/csv_backslashes.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

/// A quote still open after this much text is taken for a stray one if that text looks like rows.
constexpr std::size_t suspicious_field_bytes = std::size_t{1} << 20;

/// A row is stored into every column at once, which is more streams than the processor follows by
/// itself, and the memory was last used several batches ago.
void prefetch_later_rows(Records& out, std::size_t width) {
  constexpr std::size_t rows_ahead = 16;
  if (out.rows() % (cache_line / sizeof(Cell)) != 0 || out.rows() + rows_ahead >= out.stride())
    return;
  const RawRecord* const raw = &out.raw(out.rows() + rows_ahead);
  prefetch(raw);
  prefetch(reinterpret_cast<const char*>(raw) + cache_line);
  for (std::size_t field = 0; field < width; ++field)
    prefetch(out.next_row() + rows_ahead + (field * out.stride()));
}

class CsvReader final : public Reader {
 public:
  explicit CsvReader(CsvDialect dialect)
      : dialect_(std::move(dialect)), width_(dialect_.layout->fields.size()) {}

  std::size_t read(std::string_view text, bool last, Records& out) override {
    out.set_layout(dialect_.layout);
    CsvSplitter splitter(text, dialect_.syntax, out.arena());
    const std::size_t width = width_;
    const std::size_t stride = out.stride();
    const bool backslash_escapes = dialect_.backslash_escapes;
    if (!last) after_open_quote_ = false;
    while (!splitter.rest().empty() && !out.full()) {
      const std::string_view from_here = splitter.rest();
      if (from_here[0] == '\0' && skip_hole(splitter)) [[unlikely]]
        continue;
      Cell* const row = out.next_row();
      prefetch_later_rows(out, width);
      bool overflows = false;
      const SplitRecord record = splitter.split(width, [&](std::size_t field, Cell cell) {
        if (field < width) [[likely]] {
          row[field * stride] = cell;
        } else if (!cell.empty()) {
          overflows = true;
        }
      });
      const bool well_formed = record.fields == width && !backslash_escapes;
      if (well_formed && is_ordinary(record.text)) [[likely]] {
        out.add_row(record.text, record.lines);
      } else if (const auto rest =
                     well_formed ? std::nullopt : read_escaped(from_here, record, overflows, out)) {
        splitter.continue_at(*rest);
      } else if (record.fault == QuoteFault::none && !swallows_rows(record, overflows)) {
        settle_unusual(record, overflows, out);
      } else if (!last && is_open(from_here, record, out.arena()) && may_yet_close(from_here)) {
        return text.size() - from_here.size();
      } else {
        after_open_quote_ = after_open_quote_ || (last && is_open(from_here, record, out.arena()));
        splitter.continue_at(settle_stray_quote(from_here, record, out));
      }
    }
    return text.size() - splitter.rest().size();
  }

  [[nodiscard]] bool is_literal(std::string_view record) const override {
    return is_marked(record) && record.contains('"');
  }

 private:
  /// Passes over the NULs that rotation or a crash left before a record. Returns false if nothing
  /// else is on their line, which is then a blank line.
  static bool skip_hole(CsvSplitter& splitter) {
    const std::string_view rest = splitter.rest().substr(splitter.rest().find_first_not_of('\0'));
    if (is_line_end(rest[0])) return false;
    splitter.continue_at(rest);
    return true;
  }

  /// Reads the record again with backslash escapes, if the dialect has them or if the record makes
  /// no sense without them. If that gives a row, returns the text after it.
  std::optional<std::string_view> read_escaped(std::string_view text, const SplitRecord& plain,
                                               bool overflows, Records& out) const {
    const bool broken = plain.fault != QuoteFault::none || overflows;
    const std::string_view first_line = text.substr(0, text.find(dialect_.syntax.newline));
    if (dialect_.backslash_escapes ? !broken && !plain.text.contains('\\')
                                   : !broken || !first_line.contains("\\\"")) {
      return std::nullopt;
    }
    const EscapedRecord record = split_with_backslashes(text, dialect_.syntax, width_, out.arena());
    const bool may_be_short = dialect_.backslash_escapes && !after_open_quote_ &&
                              (record.lines == 1 || delimiters_in(record.text) < 2 * (width_ - 1));
    if (record.fault != QuoteFault::none || (record.cells.size() < width_ && !may_be_short)) {
      return std::nullopt;
    }
    for (std::size_t field = 0; field < width_; ++field) {
      out.next_row()[field * out.stride()] =
          field < record.cells.size() ? record.cells[field] : Cell{};
    }
    out.add_row(record.text, record.lines);
    return record.rest;
  }

  /// Whether the text ends inside a quoted field of its first record.
  [[nodiscard]] bool is_open(std::string_view text, const SplitRecord& plain, Arena& arena) const {
    if (plain.fault == QuoteFault::unclosed) return true;
    return dialect_.backslash_escapes &&
           split_with_backslashes(text, dialect_.syntax, width_, arena).fault ==
               QuoteFault::unclosed;
  }

  /// Whether export marked the record as one to be taken literally, by ending it with CRLF.
  [[nodiscard]] bool is_marked(std::string_view record) const {
    return dialect_.marks_literal_rows && *(record.data() + record.size()) == '\r';
  }

  [[nodiscard]] bool is_filler(char c) const {
    return c == dialect_.syntax.delimiter || c == ' ' || c == '\0' || c == '\x1A';
  }

  /// A quick test that no record of separators, and no copy of the header, passes.
  [[nodiscard]] bool is_ordinary(std::string_view record) const {
    if (record.empty() || (is_filler(record.front()) && is_filler(record.back()))) return false;
    const std::string& header = dialect_.header_line;
    return record.front() != byte_order_mark.front() &&
           (record.front() != header[0] || record != header);
  }

  [[nodiscard]] std::size_t delimiters_in(std::string_view text) const {
    return static_cast<std::size_t>(std::ranges::count(text, dialect_.syntax.delimiter));
  }

  /// Whether a record of several lines is more likely a stray quote that met another.
  [[nodiscard]] bool swallows_rows(const SplitRecord& record, bool overflows) const {
    if (record.lines == 1) return false;
    return overflows || (record.fields < width_ && delimiters_in(record.text) >= 2 * (width_ - 1));
  }

  /// Whether to wait for more text to close the quote that is open in `text`.
  [[nodiscard]] bool may_yet_close(std::string_view text) const {
    if (text.size() < suspicious_field_bytes) return true;
    if (text.size() > longest_record - usual_window_bytes) return false;
    constexpr int lines_tried = 100;
    int like_rows = 0;
    for (int line = 0; line < lines_tried && width_ > 1; ++line) {
      if (delimiters_in(take_line(text, dialect_.syntax.newline)) == width_ - 1) ++like_rows;
    }
    return like_rows < lines_tried * 9 / 10;
  }

  /// Whether the line is blank, has only delimiters, or repeats the header.
  [[nodiscard]] bool is_no_row(std::string_view record) const {
    if (is_marked(record) && !record.empty() && delimiters_in(record) >= width_ - 1) return false;
    if (!dialect_.header_line.empty() && without_debris(record) == dialect_.header_line)
      return true;
    if (width_ == 1) return record == "\x1A";  // With one column, an empty line is a NULL.
    return std::ranges::all_of(record, [this](char c) { return is_filler(c) || c == '\t'; });
  }

  void settle_unusual(const SplitRecord& record, bool overflows, Records& out) const {
    const bool is_comment =
        dialect_.has_comments && record.fields == 1 && width_ > 1 && record.text.starts_with('#');
    if (record.lines == 1 && (is_comment || is_no_row(record.text))) {
      out.skip();
    } else if (overflows || (after_open_quote_ && record.fields < width_ && record.lines == 1)) {
      out.reject(record.text,
                 fmt::format("{} fields where {} are expected", record.fields, width_));
    } else {
      for (std::size_t field = record.fields; field < width_; ++field) {
        out.next_row()[field * out.stride()] = {};
      }
      out.add_row(record.text, record.lines);
    }
  }

  /// Makes a row or a reject of the first line alone, and returns the text after it.
  std::string_view settle_stray_quote(std::string_view text, const SplitRecord& record,
                                      Records& out) const {
    const std::string_view line = take_line(text, dialect_.syntax.newline);
    if (dialect_.syntax.delimiter == '\t' && delimiters_in(line) == width_ - 1) {
      add_without_quoting(line, out);
    } else if (record.fault == QuoteFault::text_follows && record.lines == 1) {
      out.reject(line, "text follows a closing quote");
    } else {
      out.reject(line, "a quote is never closed");
    }
    return text;
  }

  /// Many programs that write TSV never quote, so there a quote is data.
  void add_without_quoting(std::string_view line, Records& out) const {
    std::string_view rest = line;
    for (std::size_t field = 0; field < width_; ++field) {
      const Cell cell = rest.substr(0, rest.find('\t'));
      rest.remove_prefix(std::min(cell.size() + 1, rest.size()));
      out.next_row()[field * out.stride()] = cell.empty() ? Cell{} : cell;
    }
    out.add_row(line);
  }

  CsvDialect dialect_;
  std::size_t width_;
  /// Short lines below a quote that is open at the end are more likely its text than rows.
  bool after_open_quote_ = false;
};

}  // namespace

std::unique_ptr<Reader> make_csv_reader(CsvDialect dialect) {
  return std::make_unique<CsvReader>(std::move(dialect));
}

}  // namespace espalier::formats
