#include "formats/readers/csv_backslashes.h"

#include <algorithm>
#include <array>
#include <string>

#include "formats/readers/reader.h"

namespace espalier::formats {
namespace {

/// Removes a quoted field from `text`, which starts with its opening quote, and returns its value.
/// Returns NULL if it is never closed.
Cell take_escaped_field(std::string_view& text, Arena& arena) {
  std::string value;
  for (std::size_t at = 1; at + 1 < text.size(); ++at) {
    const char next = text[at + 1];
    if (text[at] == '"' && next != '"') {
      text.remove_prefix(at + 1);
      return arena.keep(value);
    }
    if (text[at] == '"' || (text[at] == '\\' && (next == '"' || next == '\\'))) ++at;
    value += text[at];
  }
  return {};
}

}  // namespace

EscapedRecord split_with_backslashes(std::string_view text, CsvSyntax syntax,
                                     std::size_t most_fields, Arena& arena) {
  const std::array stops{syntax.delimiter, syntax.newline};
  EscapedRecord record{.rest = text};
  std::string_view& rest = record.rest;
  for (char stop = syntax.delimiter; stop == syntax.delimiter;) {
    if (record.cells.size() == most_fields) return {.fault = QuoteFault::text_follows};
    const std::size_t start = syntax.padded ? rest.find_first_not_of(' ') : 0;
    Cell quoted;
    if (rest[start] == '"') {
      rest.remove_prefix(start);
      quoted = take_escaped_field(rest, arena);
      if (is_null(quoted)) return {.fault = QuoteFault::unclosed};
    }
    Cell plain = rest.substr(0, rest.find_first_of({stops.data(), stops.size()}));
    stop = rest[plain.size()];
    rest.remove_prefix(plain.size() + 1);
    if (stop == syntax.newline && plain.ends_with('\r')) plain.remove_suffix(1);
    if (!is_null(quoted) && !is_blank(plain)) return {.fault = QuoteFault::text_follows};
    record.cells.push_back(is_null(quoted) && !plain.empty() ? plain : quoted);
    record.text = {text.begin(), plain.end()};
  }
  record.lines += static_cast<std::size_t>(std::ranges::count(record.text, syntax.newline));
  return record;
}

bool uses_backslash_escapes(std::string_view text, CsvSyntax syntax, std::size_t width) {
  if (!text.contains("\\\"")) return false;
  constexpr int most_compared = 100;
  Arena arena;
  CsvSplitter splitter(text, syntax, arena);
  int lead = 0;  // The records that only backslash escapes explain, less those that only "" does.
  for (int compared = 0; !splitter.rest().empty() && compared < most_compared;) {
    const std::string_view from_here = splitter.rest();
    const SplitRecord plain = splitter.split(width, [](std::size_t, Cell) {});
    const bool plain_fits = plain.fault == QuoteFault::none && plain.fields == width;
    if (plain_fits && !plain.text.contains("\\\"")) continue;
    ++compared;
    const EscapedRecord escaped = split_with_backslashes(from_here, syntax, width, arena);
    const bool escaped_fits = escaped.fault == QuoteFault::none && escaped.cells.size() == width;
    // A record that the end of the sample cuts off is no evidence.
    if (plain.fault == QuoteFault::unclosed && !escaped_fits) break;
    lead += (escaped_fits ? 1 : 0) - (plain_fits ? 1 : 0);
    if (plain_fits) continue;
    splitter.continue_at(escaped_fits ? escaped.rest
                                      : from_here.substr(from_here.find(syntax.newline) + 1));
  }
  return lead > 0;
}

}  // namespace espalier::formats
