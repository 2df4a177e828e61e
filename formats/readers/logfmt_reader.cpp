// logfmt: each line is a list of key=value pairs between spaces, as Go's loggers and Heroku write:
//
//   ts=2025-03-03T10:00:01Z level=warn msg="slow disk" ms=812
//
// Each key is a column. "key=" is NULL, while key="" is empty text. Words that are not pairs are
// kept together in the column `extra`; making a column of each would let one line of prose add
// dozens. A line that does not start with a pair is a reject.
#include <espalier/limits.h>

#include <algorithm>
#include <expected>
#include <string>
#include <vector>

#include "formats/readers/access_fields.h"
#include "formats/readers/format.h"
#include "formats/readers/json_tokens.h"
#include "formats/readers/keyed_fields.h"
#include "formats/readers/line_parser.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

struct LogfmtLine {
  std::vector<KeyedValue> pairs;
  std::string loose;  ///< The words that are not pairs.
  std::size_t loose_words = 0;
  bool ends_loose = false;
};

/// Returns the length of the key that starts `text`, or 0 if no key and "=" start it.
std::size_t logfmt_key_length(std::string_view text) {
  const auto* end = std::ranges::find_if_not(text, [](char c) {
    return is_letter(c) || is_digit(c) || std::string_view("_.-/@#:[]").contains(c) || !is_ascii(c);
  });
  const std::string_view key(text.begin(), end);
  const bool usable = key.size() < limits::name_bytes / 2 && is_utf8(key);
  return usable && end != text.end() && *end == '=' ? key.size() : 0;
}

std::string_view take_logfmt_word(std::string_view& text) {
  const std::string_view word(text.begin(), std::ranges::find_if(text, is_space));
  text.remove_prefix(word.size());
  return word;
}

/// Removes a value. Most writers escape as JSON does, and Go's %q also writes \xHH.
std::expected<Cell, const char*> take_logfmt_value(std::string_view& text, Arena& arena) {
  if (!text.starts_with('"')) {
    const std::string_view word = take_logfmt_word(text);
    return word.empty() ? Cell{} : word;
  }
  const std::size_t length = json_string_length(text);
  if (length == 0) return std::unexpected("a quote is never closed");
  const std::string_view inner = text.substr(1, length - 2);
  text.remove_prefix(length);
  if (!text.empty() && !is_space(text[0])) return std::unexpected("text follows a closing quote");
  const Cell value = unescape_json(inner, arena);
  return is_null(value) ? without_log_escapes(inner, arena) : value;
}

std::expected<void, const char*> split_logfmt(std::string_view text, Arena& arena,
                                              LogfmtLine& line) {
  line.pairs.clear();
  line.loose.clear();
  line.loose_words = 0;
  while (true) {
    while (!text.empty() && is_space(text[0])) text.remove_prefix(1);
    if (text.empty()) break;
    const std::string_view key = text.substr(0, logfmt_key_length(text));
    line.ends_loose = key.empty();
    if (key.empty()) {
      if (line.pairs.empty()) break;
      if (line.loose_words++ > 0) line.loose += ' ';
      line.loose += take_logfmt_word(text);
      continue;
    }
    text.remove_prefix(key.size() + 1);
    const auto value = take_logfmt_value(text, arena);
    if (!value) return std::unexpected(value.error());
    if (line.pairs.size() == limits::columns)
      return std::unexpected("more pairs than a table has columns");
    line.pairs.push_back({key, *value, KeyedValue::Kind::word});
  }
  if (line.pairs.empty()) return std::unexpected("it does not start with key=value");
  return {};
}

class LogfmtParser final : public LineParser {
 public:
  explicit LogfmtParser(const Format& format) : fields_(Origin::key_value, format.table_columns) {}

  void begin_batch(Records& out, bool last) override {
    out.set_layout(fields_.layout(), keyed_rows_in_batch);
    unended_ = last;  // Every line that has an end is read before the last batch.
  }

  void parse(std::string_view text, Records& out) override {
    if (const auto split = split_logfmt(without_debris(text), out.arena(), line_); !split) {
      return out.reject(text, split.error());
    }
    if (unended_ && line_.ends_loose && !fields_.columns().contains("extra")) {
      return out.reject(text, "the input ends within a key");
    }
    if (line_.loose_words > 0) {
      line_.pairs.push_back({"extra", out.arena().keep(line_.loose), KeyedValue::Kind::word});
    }
    if (!fields_.try_add_row(text, line_.pairs, out))
      fields_.add_row_with_other(text, line_.pairs, out);
  }

 private:
  KeyedFields fields_;
  LogfmtLine line_;
  bool unended_ = false;
};

/// One pair alone is more likely a setting, and many loose words make a line of prose. The records
/// of the Linux audit log look like pairs, but nest further pairs inside single quotes. Pairs that
/// end with commas or semicolons are in some other syntax.
bool is_logfmt_line(std::string_view text) {
  Arena arena;
  LogfmtLine line;
  if (!split_logfmt(text, arena, line) || text.contains("msg=audit(")) return false;
  const auto punctuated = std::ranges::count_if(line.pairs, [](const KeyedValue& pair) {
    return pair.value.ends_with(',') || pair.value.ends_with(';');
  });
  return line.pairs.size() >= 2 && line.loose_words * 2 <= line.pairs.size() &&
         static_cast<std::size_t>(punctuated) * 2 < line.pairs.size();
}

Result<bool> detect_logfmt(const Sample& sample) { return most_lines(sample, is_logfmt_line); }

Result<std::unique_ptr<Reader>> make_logfmt_reader(const Format& format,
                                                   const FormatOptions& /*options*/) {
  return make_line_parser_reader(std::make_unique<LogfmtParser>(format), format.newline);
}

}  // namespace

const InputFormat logfmt_format{
    .name = "logfmt",
    .detect = detect_logfmt,
    .make_reader = make_logfmt_reader,
    .example = "ts=2024-03-01T10:00:00Z level=warn msg=\"slow disk\" ms=812\n",
};

}  // namespace espalier::formats
