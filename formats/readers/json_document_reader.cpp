// JSON that is not one object a line: an array of objects, or objects one after another, whether
// pretty-printed or all on one line.
//
// The document is never parsed as a whole. The reader cuts it into records by counting brackets,
// and hands each to json_rows.h, so memory is bounded by the largest object. A record is an object
// that is inside no other object. A gap is what stands between records: white space, commas, and
// the brackets of the arrays around them. Anything else in a gap is a record too, and is rejected.
//
// The reader does not check that a gap's brackets and commas are balanced, so it needs no state. It
// consumes a gap only together with the record after it. An import can therefore resume after any
// record, even if the writer has since replaced the closing "]" by further elements.
//
// For the counts of lines, each record starts a line of its own, even if it shares one.
#include <algorithm>
#include <optional>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "formats/readers/format.h"
#include "formats/readers/json_rows.h"
#include "formats/readers/json_tokens.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {
namespace json_document {

using namespace std::string_view_literals;

/// With the record separator of RFC 7464, and the end-of-file mark of DOS.
constexpr std::string_view white_space = " \t\r\n\0\x1E\x1A"sv;

std::string_view after_space(std::string_view text) {
  return text.substr(std::min(text.find_first_not_of(white_space), text.size()));
}

std::string_view after_gap(std::string_view text) {
  while (true) {
    text = without_debris(after_space(text));
    if (text.empty() || !(",[]"sv.contains(text[0]) || white_space.contains(text[0]))) return text;
    text.remove_prefix(1);
  }
}

/// Returns the length of the string that starts `text`, or 0 if the text ends first. A string
/// cannot hold a line end, so one that reaches it is broken and ends there.
std::size_t string_extent(std::string_view text) {
  const std::size_t length = json_string_length(text);
  const std::size_t line_end = text.substr(0, length == 0 ? text.size() : length).find('\n');
  return line_end == std::string_view::npos ? length : line_end;
}

/// Returns the length of the object that starts `text`, or nothing if the text ends first. An
/// object that was cut short ends where another starts in place of a key, so it costs only itself.
std::optional<std::size_t> object_extent(std::string_view text) {
  std::string open;  // The brackets that are not yet closed.
  std::size_t token_end = 0;
  for (std::size_t at = 0; at < text.size(); ++at) {
    const char c = text[at];
    if (c == '"') {
      const std::size_t length = string_extent(text.substr(at));
      if (length == 0) return std::nullopt;
      at += length - 1;
    } else if (c == '{' || c == '[') {
      if (c == '{' && open.ends_with('{') && text[token_end - 1] != ':') return token_end;
      open += c;
    } else if (c == '}' || c == ']') {
      // A brace also closes any arrays that were left open inside its object.
      while (c == '}' && open.ends_with('[')) open.pop_back();
      if (c == '}' || open.ends_with('[')) open.pop_back();
      if (open.empty()) return at + 1;
    } else if (is_space(c) || is_line_end(c)) {
      continue;
    }
    token_end = at + 1;
  }
  return std::nullopt;
}

/// As object_extent(), for a record that is not an object. It ends with its element or its line.
std::optional<std::size_t> stray_extent(std::string_view text) {
  std::size_t depth = 0;
  for (std::size_t at = 0; at < text.size(); ++at) {
    const char c = text[at];
    if (is_line_end(c) || (depth == 0 && (c == ',' || c == ']'))) return at;
    if (c == '{' || c == '[') ++depth;
    if ((c == '}' || c == ']') && depth > 0) --depth;
    if (c != '"') continue;
    const std::size_t length = string_extent(text.substr(at));
    if (length == 0) return std::nullopt;
    at += length - 1;
  }
  return std::nullopt;
}

/// Removes the next gap and record, and returns the record. If the text ends first, it removes
/// nothing and gives nothing.
std::optional<std::string_view> take_record(std::string_view& text) {
  const std::string_view rest = after_gap(text);
  const auto length = rest.starts_with('{') ? object_extent(rest) : stray_extent(rest);
  if (!length) return std::nullopt;
  text = rest.substr(*length);
  return rest.substr(0, *length);
}

class DocumentReader final : public Reader {
 public:
  explicit DocumentReader(const Format& format) : rows_(format), newline_(format.newline) {}

  std::size_t read(std::string_view text, bool last, Records& out) override {
    rows_.begin_batch(out, last);
    std::string_view rest = text;
    bool after_record = started_;
    while (!rest.empty() && !out.full()) {
      const char* const gap = rest.data();
      std::optional<std::string_view> record = take_record(rest);
      const bool whole = record.has_value();
      if (!whole) {
        if (!last) break;
        record = after_gap(std::exchange(rest, {}));
      }
      // The first line end of a gap is that of the record before it.
      const std::size_t gap_lines = line_ends_in({gap, std::to_address(record->begin())});
      for (std::size_t line = after_record ? 1 : 0; line < gap_lines; ++line) out.skip();
      if (!record->empty()) add(*record, whole, out);
      after_record = true;
    }
    if (!last) started_ = after_record;
    return text.size() - rest.size();
  }

  void pass_over(std::string_view text) override { started_ = started_ || !text.empty(); }
  [[nodiscard]] bool is_literal(std::string_view /*record*/) const override { return true; }
  [[nodiscard]] bool splits_within_lines() const override { return true; }

  [[nodiscard]] bool is_trailer(std::string_view tail) const override {
    return started_ && after_gap(tail).empty();
  }

 private:
  [[nodiscard]] std::size_t line_ends_in(std::string_view text) const {
    return static_cast<std::size_t>(std::ranges::count(text, newline_));
  }

  void add(std::string_view record, bool whole, Records& out) {
    if (whole) {
      rows_.parse(record, out);
    } else {
      while (is_line_end(record.back())) record.remove_suffix(1);
      out.reject(record, "the input ends within the object");
    }
    out.join(line_ends_in(record));
  }

  JsonRows rows_;
  char newline_;
  bool started_ = false;  // A record has been consumed.
};

/// Whether an object starts with a key and a colon, or is empty, as far as the text goes.
bool starts_like_object(std::string_view text) {
  if (!text.starts_with('{')) return false;
  text = after_space(text.substr(1));
  if (!text.starts_with('"')) return text.empty() || text.starts_with('}');
  const std::size_t key = json_string_length(text);
  return key == 0 || after_space(text.substr(key)).empty() ||
         after_space(text.substr(key))[0] == ':';
}

/// Whether the first records are objects, and are laid out other than one a line.
Result<bool> detect(const Sample& sample) {
  constexpr int records_tried = 20;
  std::string_view rest = after_space(sample.text);
  // A comment or a Markdown fence above the document will be a reject, but does not hide it.
  while (rest.starts_with("//") || rest.starts_with("```")) {
    std::ignore = take_line(rest, sample.newline);
    rest = after_space(rest);
  }
  if (rest.empty()) return false;
  const bool in_array = rest.starts_with('[');
  if (in_array && after_gap(rest).empty()) return true;
  if (in_array && !after_space(rest.substr(1)).starts_with('{')) return false;
  std::string_view from_first = rest;
  const std::string_view first = trimmed(take_line(from_first, sample.newline));
  bool unlike_lines = in_array || first == "{" || sample.lines[0].starts_with("\x1E{");
  JsonFlattener flattener;
  Arena arena;
  for (int count = 0; count < records_tried && !after_gap(rest).empty(); ++count) {
    const std::string_view gap = rest.substr(0, rest.size() - after_gap(rest).size());
    const bool plain_gap = gap.find_first_of(",\x1E") == std::string_view::npos;
    if (!starts_like_object(after_gap(rest)))
      return unlike_lines && (count > 1 || !plain_gap || after_gap(rest).starts_with("```"));
    unlike_lines = unlike_lines || (count > 0 && !(plain_gap && gap.contains(sample.newline)));
    const std::optional<std::string_view> record = take_record(rest);
    if (!record) break;
    if (is_utf8(*record) && !flattener.flatten(*record, {}, arena) &&
        !flattener.had_too_many_keys()) {
      break;
    }
    unlike_lines = unlike_lines || record->contains(sample.newline);
  }
  return unlike_lines;
}

Result<bool> prepare(const Sample& sample, const FormatOptions& /*options*/, Format& format) {
  std::vector<std::string_view> objects;
  std::string_view rest = sample.text;
  while (const std::optional<std::string_view> record = take_record(rest))
    objects.push_back(*record);
  prepare_json_rows(objects, format);
  return true;
}

Result<std::unique_ptr<Reader>> make(const Format& format, const FormatOptions& /*options*/) {
  return std::make_unique<DocumentReader>(format);
}

}  // namespace json_document
}  // namespace

const InputFormat json_format{
    .name = "json",
    .detect = json_document::detect,
    .prepare = json_document::prepare,
    .make_reader = json_document::make,
    .example = "[\n  {\"city\": \"Oslo\",\n   \"people\": 709000}\n]\n",
};

}  // namespace espalier::formats
