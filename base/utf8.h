// Tells well-formed UTF-8 from other bytes.
#pragma once

#include <cstddef>
#include <string_view>

namespace espalier {

/// Returns the length of the UTF-8 character that starts `text`, or 0 if it is not well formed.
[[nodiscard]] inline std::size_t utf8_length(std::string_view text) {
  const auto byte = [text](std::size_t at) -> unsigned {
    return static_cast<unsigned char>(text[at]);
  };
  if (text.empty()) return 0;
  const unsigned lead = byte(0);
  if (lead < 0x80) return 1;
  if (lead < 0xC2 || lead > 0xF4) return 0;
  const std::size_t length = 2U + (lead >= 0xE0 ? 1U : 0U) + (lead >= 0xF0 ? 1U : 0U);
  if (text.size() < length) return 0;
  for (std::size_t at = 1; at < length; ++at) {
    if ((byte(at) & 0xC0U) != 0x80) return 0;
  }
  const unsigned second = byte(1);
  const bool overlong = (lead == 0xE0 && second < 0xA0) || (lead == 0xF0 && second < 0x90);
  const bool unassignable = (lead == 0xED && second > 0x9F) || (lead == 0xF4 && second > 0x8F);
  return overlong || unassignable ? 0 : length;
}

[[nodiscard]] inline bool is_utf8(std::string_view text) {
  constexpr std::size_t block_bytes = 256;
  while (!text.empty()) {
    const std::string_view block = text.substr(0, block_bytes);
    unsigned char bits = 0;
    for (const char c : block) bits |= static_cast<unsigned char>(c);  // This vectorises.
    std::size_t at = bits < 0x80 ? block.size() : 0;
    while (at < block.size()) {
      const std::size_t length = utf8_length(text.substr(at));
      if (length == 0) return false;
      at += length;
    }
    text.remove_prefix(at);
  }
  return true;
}

}  // namespace espalier
