// Decodes the strings and checks the numbers of JSON. simdjson finds these tokens, but it is not
// asked for their values: it would round a long number, and it would refuse the lone surrogates by
// which export writes bytes that are not UTF-8.
#pragma once

#include <string>
#include <string_view>

#include "formats/readers/records.h"

namespace espalier::formats {

/// Decodes what stands between a string's quotes. Returns NULL if an escape is not valid.
[[nodiscard]] Cell unescape_json(std::string_view inner, Arena& arena);
/// Whether the token is a JSON number, true or false, or the NaN or Infinity that Python writes.
[[nodiscard]] bool is_json_scalar(std::string_view token);
/// Returns the length, with both quotes, of the string that starts `text`, or 0 if it never closes.
[[nodiscard]] std::size_t json_string_length(std::string_view text);
/// Returns valid JSON without the white space between its tokens.
[[nodiscard]] Cell without_json_spaces(std::string_view text, Arena& arena);
/// Replaces each byte that is not UTF-8 by the escape that unescape_json() turns back into it.
[[nodiscard]] std::string with_stray_bytes_escaped(std::string_view line);

}  // namespace espalier::formats
