#include "formats/readers/json_tokens.h"

#include <fmt/format.h>

#include <algorithm>

#include "formats/values/text.h"

namespace espalier::formats {
namespace {

/// Removes \uXXXX and returns its number, or returns -1.
int take_code_unit(std::string_view& text) {
  if (text.size() < 6 || !text.starts_with("\\u")) return -1;
  const int unit = hex_value(text.substr(2, 4));
  if (unit >= 0) text.remove_prefix(6);
  return unit;
}

/// Removes one escape and returns its bytes, or returns none.
std::string take_escape(std::string_view& text) {
  constexpr std::string_view letters = R"("\/bfnrt)";
  constexpr std::string_view meanings = "\"\\/\b\f\n\r\t";
  std::string bytes;
  if (text.size() > 1 && letters.contains(text[1])) {
    bytes += meanings[letters.find(text[1])];
    text.remove_prefix(2);
    return bytes;
  }
  int code = take_code_unit(text);
  if (code >= 0xD800 && code < 0xDC00) {
    std::string_view after = text;
    if (const int low = take_code_unit(after); low >= 0xDC00 && low < 0xE000) {
      code = 0x10000 + ((code - 0xD800) * 0x400) + (low - 0xDC00);
      text = after;
    }
  }
  if (code >= 0xDC80 && code <= 0xDCFF) {
    bytes += static_cast<char>(code - 0xDC00);
  } else if (code >= 0) {
    append_utf8(bytes, static_cast<char32_t>(code));  // Half a pair keeps its number.
  }
  return bytes;
}

bool take_digits(std::string_view& text) {
  const std::size_t before = text.size();
  while (!text.empty() && is_digit(text[0])) text.remove_prefix(1);
  return text.size() < before;
}

bool take_one_of(std::string_view& text, std::string_view set) {
  if (text.empty() || !set.contains(text[0])) return false;
  text.remove_prefix(1);
  return true;
}

}  // namespace

Cell unescape_json(std::string_view inner, Arena& arena) {
  std::size_t plain = inner.find('\\');
  if (plain == std::string_view::npos) return inner;
  const std::span<char> copy = arena.allocate(inner.size());
  char* end = copy.data();
  for (; plain != std::string_view::npos; plain = inner.find('\\')) {
    end += inner.copy(end, plain);
    inner.remove_prefix(plain);
    const std::string bytes = take_escape(inner);
    if (bytes.empty()) return {};
    end = std::ranges::copy(bytes, end).out;
  }
  end += inner.copy(end, inner.size());
  return {copy.data(), end};
}

bool is_json_scalar(std::string_view token) {
  if (token == "true" || token == "false" || token == "NaN") return true;
  if (token.starts_with('-')) token.remove_prefix(1);
  if (token == "Infinity") return true;
  if (token.size() > 1 && token[0] == '0' && is_digit(token[1])) return false;
  if (!take_digits(token)) return false;
  if (token.empty()) return true;
  if (take_one_of(token, ".") && !take_digits(token)) return false;
  if (take_one_of(token, "eE")) {
    take_one_of(token, "+-");
    if (!take_digits(token)) return false;
  }
  return token.empty();
}

std::size_t json_string_length(std::string_view text) {
  for (std::size_t at = text.find('"', 1); at != std::string_view::npos;
       at = text.find('"', at + 1)) {
    const std::size_t backslashes = at - 1 - text.find_last_not_of('\\', at - 1);
    if (backslashes % 2 == 0) return at + 1;
  }
  return 0;
}

Cell without_json_spaces(std::string_view text, Arena& arena) {
  const std::span<char> copy = arena.allocate(text.size());
  char* end = copy.data();
  while (!text.empty()) {
    const std::size_t length =
        text[0] == '"' ? std::max<std::size_t>(json_string_length(text), 1) : 1;
    if (!is_space(text[0]) && !is_line_end(text[0])) end += text.copy(end, length);
    text.remove_prefix(length);
  }
  return {copy.data(), end};
}

std::string with_stray_bytes_escaped(std::string_view line) {
  std::string escaped;
  while (!line.empty()) {
    const std::size_t length = utf8_length(line);
    if (length == 0) {
      escaped += fmt::format("\\udc{:02x}", static_cast<unsigned char>(line[0]));
    } else {
      escaped += line.substr(0, length);
    }
    line.remove_prefix(std::max<std::size_t>(length, 1));
  }
  return escaped;
}

}  // namespace espalier::formats
