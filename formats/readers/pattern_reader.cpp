// Any line format, by a regular expression whose named groups are the fields.
#include <re2/re2.h>

#include <algorithm>
#include <vector>

#include "base/result.h"
#include "formats/input/code_page.h"
#include "formats/readers/format.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

std::unique_ptr<RE2> compile(const std::string& pattern) {
  RE2::Options options;
  options.set_log_errors(false);
  return std::make_unique<RE2>(pattern, options);
}

/// Older versions of RE2 know (?P<name>...) but not (?<name>...).
std::string with_python_groups(std::string pattern) {
  RE2::GlobalReplace(&pattern, R"(\(\?<(\w+)>)", R"((?P<\1>)");
  return pattern;
}

/// How the pattern sees bytes that are not UTF-8. That is as Windows-1252, like the rest of the
/// importer, unless the pattern spells one of \x80 to \x9F: then it means the bytes themselves.
CodePage code_page_for(const std::string& pattern) {
  const bool spells_bytes = RE2::PartialMatch(pattern, R"(\\x(\{0*[89][[:xdigit:]]\}|[89]))");
  return spells_bytes ? CodePage::latin_1 : CodePage::windows_1252;
}

class PatternReader final : public Reader {
 public:
  PatternReader(std::unique_ptr<RE2> regex, bool multiline, char newline)
      : regex_(std::move(regex)),
        code_page_(code_page_for(regex_->pattern())),
        multiline_(multiline),
        newline_(newline) {
    std::vector<std::string_view> names;
    for (const auto& [group, name] : regex_->CapturingGroupNames()) {
      groups_.push_back(static_cast<std::size_t>(group));
      names.push_back(name);
    }
    layout_ = std::make_shared<const Layout>(
        Layout{.fields = fields_named(names), .blank_is_null = true});
    matches_.resize(groups_.back() + 1);
    cells_.resize(groups_.size());
  }

  std::size_t read(std::string_view text, bool last, Records& out) override {
    out.set_layout(layout_);
    std::string_view rest = text;
    while (!rest.empty() && !out.full()) {
      const std::size_t consumed = text.size() - rest.size();
      const std::string_view line = take_line(rest, newline_);
      if (is_blank(line)) {
        out.skip();
      } else if (!match(line, matches_)) {
        out.reject(line, "does not match the pattern");
      } else if (!multiline_) {
        out.add_row(line, captured());
      } else if (!add_joined_row(line, rest, last, out)) {
        return consumed;
      }
    }
    return text.size() - rest.size();
  }

 private:
  bool match(std::string_view line, std::span<re2::StringPiece> matches) const {
    line = without_debris(line);
    if (is_utf8(line)) return match_utf8(line, matches);
    // Nothing in a pattern matches a stray byte, not even `.`. So a converted copy is matched, and
    // the groups are then pointed at the same characters of the line itself.
    const ConvertedText converted(line, code_page_);
    if (!match_utf8(converted.text(), matches)) return false;
    for (re2::StringPiece& group : matches) {
      if (group.data() == nullptr) continue;
      const auto offset = static_cast<std::size_t>(group.data() - converted.text().data());
      const std::size_t start = converted.original_offset(offset);
      group = {line.data() + start, converted.original_offset(offset + group.size()) - start};
    }
    return true;
  }

  bool match_utf8(std::string_view line, std::span<re2::StringPiece> matches) const {
    return regex_->Match({line.data(), line.size()}, 0, line.size(), RE2::UNANCHORED,
                         matches.data(), static_cast<int>(matches.size()));
  }

  std::span<Cell> captured() {
    for (std::size_t field = 0; field < groups_.size(); ++field) {
      const re2::StringPiece& match = matches_[groups_[field]];
      cells_[field] = {match.data(), match.size()};
    }
    return cells_;
  }

  /// Takes the continuation lines from `rest`. Returns false if more of them may follow it.
  bool add_joined_row(std::string_view first, std::string_view& rest, bool last, Records& out) {
    std::string_view record = first;
    std::size_t lines = 1;
    std::string_view ahead = rest;
    for (std::size_t seen = 2;; ++seen) {
      if (ahead.empty()) {
        if (!last) return false;
        break;
      }
      const std::string_view line = take_line(ahead, newline_);
      if (is_blank(line)) continue;
      if (match(line, {})) break;
      record = {first.begin(), line.end()};
      lines = seen;
      rest = ahead;
    }
    const std::span<Cell> cells = captured();
    if (lines > 1) extend_last(cells, first, record, out.arena());
    out.add_row(record, cells, lines);
    return true;
  }

  /// The group that ends last runs on to the end of the record, with LF between its lines.
  void extend_last(std::span<Cell> cells, std::string_view first, std::string_view record,
                   Arena& arena) const {
    const auto end_of = [&](Cell cell) {
      return is_null(cell) ? first.data() : cell.data() + cell.size();
    };
    Cell* last = cells.data();
    for (Cell& cell : cells) {
      if (end_of(cell) >= end_of(*last)) last = &cell;
    }
    *last = {is_null(*last) ? first.data() + first.size() : last->data(),
             record.data() + record.size()};
    if (!last->contains('\r')) return;
    std::string_view lines = *last;
    std::string joined(take_line(lines, newline_));
    while (!lines.empty()) joined.append("\n").append(take_line(lines, newline_));
    *last = arena.keep(joined);
  }

  std::unique_ptr<RE2> regex_;
  CodePage code_page_;
  bool multiline_;
  char newline_;
  std::shared_ptr<const Layout> layout_;
  std::vector<std::size_t> groups_;
  std::vector<re2::StringPiece> matches_;
  std::vector<Cell> cells_;
};

}  // namespace

Result<std::unique_ptr<Reader>> make_pattern_reader(const std::string& pattern, bool multiline,
                                                    char newline) {
  std::unique_ptr<RE2> regex = compile(pattern);
  if (!regex->ok()) regex = compile(with_python_groups(pattern));
  if (!regex->ok()) {
    return fail(ErrorCode::invalid_argument, "the pattern is not valid: {}",
                printable(regex->error()));
  }
  if (regex->CapturingGroupNames().empty()) {
    return fail(ErrorCode::invalid_argument,
                "the pattern has no named group, such as (?P<message>.*), to make a column of");
  }
  return std::make_unique<PatternReader>(std::move(regex), multiline, newline);
}

const InputFormat pattern_format{
    .name = "pattern",
    .make_reader =
        [](const Format& format, const FormatOptions& options) {
          return make_pattern_reader(options.pattern, options.multiline, format.newline);
        },
};

}  // namespace espalier::formats
