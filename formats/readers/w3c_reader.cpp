// The W3C extended log format, as IIS and others write it.
//
// A line that starts with "#" is a directive. "#Fields" names the fields of the lines after it and
// may change midway. "#Software" tells whether a quote encloses a field or is data. Directives are
// the reader's only state, so a resumed import rebuilds it by obeying those that it passes over.
#include <espalier/limits.h>
#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <vector>

#include "formats/readers/byte_finder.h"
#include "formats/readers/format.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

/// More fields than this are counted as one, which bounds the memory that a line can take.
constexpr std::size_t most_fields = limits::columns + 1;

/// Fields that are text even where all the first values are digits.
bool is_always_text(std::string_view name) {
  constexpr std::array<std::string_view, 8> endings = {
      "-uri", "-uri-stem", "-uri-query", "name", "-ip", "-method", "-host", "-version"};
  return name.starts_with("cs(") ||
         std::ranges::any_of(endings, [&](std::string_view end) { return name.ends_with(end); });
}

/// Returns the length of the quoted field that starts `text`, or 0 if it is not well formed.
std::size_t quoted_length(std::string_view text) {
  for (std::size_t at = text.find('"', 1); at != std::string_view::npos;
       at = text.find('"', at + 2)) {
    if (at + 1 == text.size() || is_space(text[at + 1])) return at + 1;
    if (text[at + 1] != '"') break;
  }
  return 0;
}

/// Splits at runs of spaces and tabs. Returns false if `quoting` is on and a quote is stray.
bool split_at_spaces(std::string_view line, bool quoting, std::vector<Cell>& cells) {
  cells.clear();
  while (cells.size() < most_fields) {
    while (!line.empty() && is_space(line[0])) line.remove_prefix(1);
    if (line.empty()) break;
    const std::size_t length =
        quoting && line[0] == '"'
            ? quoted_length(line)
            : static_cast<std::size_t>(std::ranges::find_if(line, is_space) - line.begin());
    if (length == 0) return false;
    cells.push_back(line.substr(0, length));
    line.remove_prefix(length);
  }
  return true;
}

void split_at_tabs(std::string_view line, std::vector<Cell>& cells) {
  cells.clear();
  while (cells.size() < most_fields) {
    const Cell cell = line.substr(0, line.find('\t'));
    cells.push_back(cell.empty() ? Cell{} : cell);
    if (cell.size() == line.size()) break;
    line.remove_prefix(cell.size() + 1);
  }
}

class W3cReader final : public Reader {
 public:
  explicit W3cReader(char newline) : newline_(newline) {}

  std::size_t read(std::string_view text, bool /*last*/, Records& out) override {
    out.set_layout(layout_);
    ByteFinder finder(text, {' ', newline_, '\t'});
    std::string_view rest = text;
    while (!rest.empty() && !out.full()) {
      if (read_regular_line(finder, rest, out)) continue;
      const std::size_t consumed = text.size() - rest.size();
      const std::string_view raw = take_line(rest, newline_);
      const std::string_view line = without_debris(raw);
      if (line.starts_with('#')) {
        obey(line);
        if (layout_ != out.layout()) {
          if (out.rows() > 0) return consumed;
          out.set_layout(layout_);
        }
        out.skip();
      } else if (is_blank(line)) {
        out.skip();
      } else {
        read_irregular_line(raw, line, out);
      }
      finder.seek(rest.begin());
    }
    return text.size() - rest.size();
  }

  void pass_over(std::string_view text) override {
    while (!text.empty()) {
      const std::string_view line = without_debris(take_line(text, newline_));
      if (line.starts_with('#')) obey(line);
    }
  }

 private:
  /// The fast path, for a line of unquoted fields between single spaces. For any other line it
  /// returns false and leaves `rest` as it was, but the caller must seek `finder` again.
  bool read_regular_line(ByteFinder& finder, std::string_view& rest, Records& out) const {
    const std::size_t width = layout_->fields.size();
    if (width == 0 || rest[0] == '#' || rest[0] <= ' ' || !is_ascii(rest[0])) return false;
    const std::size_t stride = out.stride();
    const char quote = quoting_ ? '"' : ' ';
    Cell* cell = out.next_row();
    const char* start = rest.data();
    for (std::size_t field = 1; field < width; ++field, cell += stride) {
      const char* stop = finder.next();
      if (*stop != ' ' || stop == start || *start == quote) return false;
      *cell = unless_hyphen({start, stop});
      start = stop + 1;
    }
    const char* line_end = finder.next();
    const char* stop = line_end[-1] == '\r' ? line_end - 1 : line_end;
    if (*line_end != newline_ || stop <= start || *start == quote) return false;
    *cell = unless_hyphen({start, stop});
    out.add_row({rest.begin(), stop});
    rest.remove_prefix(static_cast<std::size_t>(line_end + 1 - rest.data()));
    return true;
  }

  void read_irregular_line(std::string_view raw, std::string_view line, Records& out) {
    const std::size_t width = layout_->fields.size();
    if (width == 0) return out.reject(raw, "no #Fields line comes before it");
    split_at_tabs(line, cells_);
    if ((cells_.size() != width || width == 1) && !split_at_spaces(line, quoting_, cells_)) {
      if (software_named_) return out.reject(raw, "a quote is never closed");
      split_at_spaces(line, false, cells_);
    }
    if (cells_.size() != width) {
      return out.reject(raw, fmt::format("{} fields where #Fields names {}", cells_.size(), width));
    }
    for (Cell& cell : cells_) {
      if (quoting_ && cell.starts_with('"') && quoted_length(cell) == cell.size()) {
        cell = cell.substr(1, cell.size() - 2);
        if (cell.contains('"')) cell = out.arena().keep_undoubled(cell);
      }
      cell = unless_hyphen(cell);
    }
    out.add_row(raw, cells_);
  }

  void obey(std::string_view directive) {
    const std::string_view name = directive.substr(0, directive.find_first_of(":\t"));
    const std::string_view value =
        trimmed(directive.substr(std::min(name.size() + 1, directive.size())));
    if (equal_ignoring_case(name, "#Software")) {
      software_named_ = true;
      const bool is_iis = value.contains("Internet Information Serv") ||
                          value.contains("Microsoft HTTP") || value.contains("IIS");
      quoting_ = !is_iis || value.contains("Advanced Logging");
    } else if (equal_ignoring_case(name, "#Fields") && value != field_list_) {
      field_list_ = value;
      split_at_spaces(value, false, cells_);
      Layout layout{fields_named(cells_)};
      for (Field& field : layout.fields) {
        if (is_always_text(field.name)) field.type = Type::text;
      }
      layout.blank_is_null = true;
      layout_ = std::make_shared<const Layout>(std::move(layout));
    }
  }

  char newline_;
  std::shared_ptr<const Layout> layout_ = std::make_shared<const Layout>();
  std::string field_list_;
  bool software_named_ = false;
  bool quoting_ = true;
  std::vector<Cell> cells_;
};

Result<bool> detect_w3c(const Sample& sample) {
  const std::vector<std::string_view>& lines = sample.lines;
  const std::string_view first = lines[0];
  const auto fields = std::ranges::find_if(lines, [](std::string_view line) {
    return line.starts_with("#Fields:") || line.starts_with("#fields\t");
  });
  if (fields == lines.end()) {
    if (!first.starts_with("#Software:") && !first.starts_with("#Version:")) return false;
    return std::ranges::all_of(lines, is_directive) || sample.text.contains("#Fields:");
  }
  if (fields->contains(',')) return false;  // Exchange puts the same directives above CSV.
  // A piece of a log may start with a row, which has words where a CSV header has delimiters.
  const bool starts_with_row = std::ranges::count(first, ' ') >= 3 &&
                               first.find_first_of(",;\t\"") == std::string_view::npos;
  return is_directive(first) || (starts_with_row && is_directive(*(fields - 1)));
}

Result<std::unique_ptr<Reader>> make_w3c_reader(const Format& format,
                                                const FormatOptions& /*options*/) {
  return std::make_unique<W3cReader>(format.newline);
}

}  // namespace

const InputFormat w3c_format{
    .name = "w3c",
    .detect = detect_w3c,
    .make_reader = make_w3c_reader,
    .example = "#Fields: date time cs-uri-stem sc-status\n2024-03-01 10:00:00 /index.html 200\n",
};

}  // namespace espalier::formats
