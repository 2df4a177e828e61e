#include "formats/values/text.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <cstdint>

namespace espalier::formats {
namespace {

struct CodeRange {
  char32_t first;
  char32_t last;
};

constexpr std::array<CodeRange, 4> controls = {
    {{0, 0x1F}, {0x7F, 0x9F}, {0x2028, 0x202E}, {0x2066, 0x2069}}};
constexpr std::array<CodeRange, 4> zero_width = {
    {{0x300, 0x36F}, {0x200B, 0x200F}, {0xFE00, 0xFE0F}, {0xFEFF, 0xFEFF}}};
constexpr std::array<CodeRange, 8> double_width = {{{0x1100, 0x115F},
                                                    {0x2E80, 0xA4CF},
                                                    {0xAC00, 0xD7A3},
                                                    {0xF900, 0xFAFF},
                                                    {0xFE30, 0xFE6F},
                                                    {0xFF00, 0xFF60},
                                                    {0x1F300, 0x1FAFF},
                                                    {0x20000, 0x3FFFD}}};

bool within(const auto& ranges, char32_t code) {
  return std::ranges::any_of(
      ranges, [&](CodeRange range) { return code >= range.first && code <= range.last; });
}

unsigned byte_of(char c) { return static_cast<unsigned char>(c); }

char lower(char c) { return c >= 'A' && c <= 'Z' ? static_cast<char>(c + ('a' - 'A')) : c; }

/// `character` is one well-formed character.
char32_t code_point_of(std::string_view character) {
  if (character.size() == 1) return byte_of(character[0]);
  char32_t code = byte_of(character[0]) & (0x7FU >> character.size());
  for (const char c : character.substr(1)) code = (code << 6U) | (byte_of(c) & 0x3FU);
  return code;
}

/// Appends \n, \r or \t, or else the prefix and two hexadecimal digits.
void append_escape(std::string& out, char c, std::string_view prefix) {
  constexpr std::string_view digits = "0123456789abcdef";
  switch (c) {
    case '\n': out += "\\n"; break;
    case '\r': out += "\\r"; break;
    case '\t': out += "\\t"; break;
    default:
      out += prefix;
      out += digits[byte_of(c) >> 4U];
      out += digits[byte_of(c) & 15U];
  }
}

}  // namespace

std::string_view trimmed(std::string_view text) {
  constexpr std::string_view no_break_space = "\xC2\xA0";
  while (!text.empty()) {
    if (is_space(text.front())) {
      text.remove_prefix(1);
    } else if (is_space(text.back())) {
      text.remove_suffix(1);
    } else if (text.starts_with(no_break_space)) {
      text.remove_prefix(2);
    } else if (text.ends_with(no_break_space)) {
      text.remove_suffix(2);
    } else {
      break;
    }
  }
  return text;
}

std::string lower_case(std::string_view text) {
  std::string folded(text);
  for (std::size_t at = 0; at < text.size(); ++at) {
    const unsigned byte = byte_of(text[at]);
    const bool latin_capital =
        at > 0 && text[at - 1] == '\xC3' && byte >= 0x80 && byte <= 0x9E && byte != 0x97;
    folded[at] = latin_capital ? static_cast<char>(byte + 0x20) : lower(text[at]);
  }
  return folded;
}

bool equal_ignoring_case(std::string_view a, std::string_view b) {
  return std::ranges::equal(a, b, {}, lower, lower);
}

int hex_value(std::string_view digits) {
  std::uint16_t value = 0;
  const auto [end, error] = std::from_chars(digits.begin(), digits.end(), value, 16);
  return error == std::errc{} && end == digits.end() ? value : -1;
}

void append_utf8(std::string& out, char32_t code_point) {
  if (code_point < 0x80) {
    out += static_cast<char>(code_point);
    return;
  }
  unsigned more = 1U + (code_point >= 0x800 ? 1U : 0U) + (code_point >= 0x10000 ? 1U : 0U);
  out += static_cast<char>((0xFF80U >> more) | (code_point >> (6 * more)));
  while (more-- > 0) out += static_cast<char>(0x80U | ((code_point >> (6 * more)) & 0x3FU));
}

void append_printable(std::string& out, std::string_view text) {
  while (!text.empty()) {
    const std::size_t length = utf8_length(text);
    const std::string_view character = text.substr(0, std::max<std::size_t>(length, 1));
    if (length == 0 || within(controls, code_point_of(character))) {
      for (const char c : character) append_escape(out, c, "\\x");
    } else {
      out += character;
    }
    text.remove_prefix(character.size());
  }
}

std::string printable(std::string_view text) {
  std::string out;
  append_printable(out, text);
  return out;
}

std::string excerpt(std::string_view text) {
  constexpr std::size_t longest = 60;
  std::size_t length = 0;
  while (length < std::min(longest, text.size())) {
    length += std::max<std::size_t>(utf8_length(text.substr(length)), 1);
  }
  std::string out = "'";
  append_printable(out, text.substr(0, length));
  out += length < text.size() ? "...'" : "'";
  return out;
}

std::size_t display_width(std::string_view text) {
  std::size_t width = 0;
  while (!text.empty()) {
    const std::size_t length = std::max<std::size_t>(utf8_length(text), 1);
    const char32_t code = code_point_of(text.substr(0, length));
    if (!within(zero_width, code)) width += within(double_width, code) ? 2U : 1U;
    text.remove_prefix(length);
  }
  return width;
}

void append_json_string(std::string& out, std::string_view text) {
  const auto plain = [](char c) { return c >= ' ' && c < '\x7F' && c != '"' && c != '\\'; };
  out += '"';
  while (true) {
    const auto run = static_cast<std::size_t>(std::ranges::find_if_not(text, plain) - text.begin());
    out += text.substr(0, run);
    text.remove_prefix(run);
    if (text.empty()) break;
    const std::size_t length = utf8_length(text);
    if (text[0] == '"' || text[0] == '\\') {
      out += '\\';
      out += text[0];
    } else if (length <= 1) {
      append_escape(out, text[0], length == 0 ? "\\udc" : "\\u00");
    } else if (text[0] == '\xC2' && byte_of(text[1]) < 0xA0) {
      append_escape(out, text[1], "\\u00");
    } else {
      out += text.substr(0, length);
    }
    text.remove_prefix(std::max<std::size_t>(length, 1));
  }
  out += '"';
}

}  // namespace espalier::formats
