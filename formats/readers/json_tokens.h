// JSON's strings and numbers. simdjson finds them, but would round a long number and refuse the
// lone surrogates that stand for bytes that are not UTF-8.
#pragma once

#include <string>
#include <string_view>

#include "formats/readers/records.h"

namespace espalier::formats {

/// The value of what stands between a string's quotes. NULL if an escape is not valid.
[[nodiscard]] Cell unescape_json(std::string_view inner, Arena& arena);
/// A number by JSON's grammar, true or false; or NaN or Infinity, which Python writes.
[[nodiscard]] bool is_json_scalar(std::string_view token);
/// Replaces each byte that is not UTF-8 by the escape that unescape_json() turns back into it.
[[nodiscard]] std::string with_stray_bytes_escaped(std::string_view line);

}  // namespace espalier::formats
