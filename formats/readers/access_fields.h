// The syntax that the logs of web servers and load balancers share: fields between spaces, some of
// them quoted, with backslash escapes.
#pragma once

#include <algorithm>
#include <string_view>

#include "formats/readers/records.h"

namespace espalier::formats {

/// Removes a word and the spaces after it, and returns the word.
inline std::string_view take_plain_field(std::string_view& text) {
  const std::string_view word(text.begin(), std::ranges::find(text, ' '));
  text.remove_prefix(word.size());
  while (text.starts_with(' ')) text.remove_prefix(1);
  return word;
}

/// Removes a quoted field and the spaces after it, and returns what stood between the quotes. The
/// field ends at a quote that is not escaped and that comes before a space or the end of the line.
/// Returns NULL, and removes nothing, if there is no such field.
[[nodiscard]] Cell take_quoted_field(std::string_view& text);

/// Decodes escapes such as \" and \x22. A backslash that starts no known escape stays.
[[nodiscard]] Cell without_log_escapes(Cell cell, Arena& arena);

struct RequestLine {
  Cell method{};
  Cell target{};
  Cell protocol{};
};

/// Splits "GET /a HTTP/1.1". A request that does not start with a method is all target.
[[nodiscard]] RequestLine split_request(Cell request);

}  // namespace espalier::formats
