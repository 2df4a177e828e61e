#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "formats/values/text.h"

namespace espalier::dbtool {

inline void append_hex(std::string& out, char byte) {
  constexpr std::string_view digits = "0123456789abcdef";
  out += digits[static_cast<unsigned char>(byte) / 16];
  out += digits[static_cast<unsigned char>(byte) % 16];
}

[[nodiscard]] inline std::string to_hex(std::string_view bytes) {
  std::string digits;
  for (const char byte : bytes) append_hex(digits, byte);
  return digits;
}

/// Returns nothing unless the text consists of pairs of hexadecimal digits.
[[nodiscard]] inline std::optional<std::string> from_hex(std::string_view digits) {
  std::string bytes;
  for (; !digits.empty(); digits.remove_prefix(2)) {
    const int byte = digits.size() < 2 ? -1 : formats::hex_value(digits.substr(0, 2));
    if (byte < 0) return {};
    bytes += static_cast<char>(byte);
  }
  return bytes;
}

}  // namespace espalier::dbtool
