#pragma once

#include <string>
#include <string_view>

namespace espalier::engine::arrow {

inline constexpr std::string_view replacement_character = "\xEF\xBF\xBD";

/// Replaces what is not UTF-8, as the Unicode standard recommends and as Python does: one U+FFFD
/// stands for the start of a character that is cut short, or else for one byte.
[[nodiscard]] std::string repair_utf8(std::string_view text);

}  // namespace espalier::engine::arrow
