// Small operations on strings of bytes that are usually, but not always, UTF-8.
#pragma once

#include <charconv>
#include <cstddef>
#include <optional>
#include <string>
#include <string_view>

#include "base/utf8.h"

namespace espalier::formats {

[[nodiscard]] constexpr bool is_digit(char c) { return c >= '0' && c <= '9'; }
[[nodiscard]] constexpr bool is_letter(char c) {
  return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z');
}
[[nodiscard]] constexpr bool is_space(char c) { return c == ' ' || c == '\t'; }
[[nodiscard]] constexpr bool is_line_end(char c) { return c == '\n' || c == '\r'; }
[[nodiscard]] constexpr bool is_ascii(char c) { return static_cast<unsigned char>(c) < 0x80; }
/// For a short constant `set`, this compiles to a few comparisons, with no call of memchr().
[[nodiscard, gnu::always_inline]] constexpr bool is_one_of(char c, std::string_view set) {
  bool found = false;
  for (const char member : set) found |= c == member;
  return found;
}

inline constexpr std::string_view byte_order_mark = "\xEF\xBB\xBF";

/// Returns the text without the spaces, tabs and no-break spaces at either end.
[[nodiscard]] std::string_view trimmed(std::string_view text);
/// Converts the letters of ASCII and Latin-1 to lower case, in text that is UTF-8.
[[nodiscard]] std::string lower_case(std::string_view text);
/// Ignores the case of ASCII letters only.
[[nodiscard]] bool equal_ignoring_case(std::string_view a, std::string_view b);
/// Parses with std::from_chars(), and gives nothing unless that reads all of the text.
template <class Number>
[[nodiscard]] std::optional<Number> whole_text_as(std::string_view text) {
  Number number{};
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  if (error != std::errc{} || end != text.end()) return std::nullopt;
  return number;
}

/// Returns the value of up to four hexadecimal digits, or -1 if the text is anything else.
[[nodiscard]] int hex_value(std::string_view digits);

using espalier::is_utf8;
using espalier::utf8_length;
void append_utf8(std::string& out, char32_t code_point);

/// Appends text that is safe on a terminal: control characters, direction overrides and bytes that
/// are not UTF-8 become escapes such as \n and \x1b.
void append_printable(std::string& out, std::string_view text);
[[nodiscard]] std::string printable(std::string_view text);
/// Quotes a text for a message: printable, between single quotes, and cut short if it is long.
[[nodiscard]] std::string excerpt(std::string_view text);
/// Returns the number of terminal cells that printable text takes.
[[nodiscard]] std::size_t display_width(std::string_view text);

/// Appends a JSON string with its quotes. A byte that is not UTF-8 becomes one of the lone
/// surrogates \udc80 to \udcff, as in Python's "surrogateescape".
void append_json_string(std::string& out, std::string_view text);

}  // namespace espalier::formats
