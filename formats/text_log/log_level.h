// The words by which logs name a record's severity.
#pragma once

#include <string_view>

#include "formats/text_log/log_style.h"

namespace espalier::formats {

/// As colour_code_length(), for a text that starts with ESC.
[[nodiscard]] std::size_t escape_as_colour_code_length(std::string_view text);

/// The length of the terminal's colour code, such as ESC [1;32m, that starts the text; or zero.
/// Programs wrap times and levels in them.
[[nodiscard, gnu::always_inline]] inline std::size_t colour_code_length(std::string_view text) {
  return text.starts_with('\x1B') ? escape_as_colour_code_length(text) : 0;
}

/// Without the colour code that ends it, if one does.
[[nodiscard, gnu::always_inline]] inline std::string_view without_last_colour_code(
    std::string_view text) {
  const std::size_t start = text.ends_with('m') ? text.rfind('\x1B') : std::string_view::npos;
  const bool found = start != std::string_view::npos &&
                     start + colour_code_length(text.substr(start)) == text.size();
  return found ? text.substr(0, start) : text;
}

/// In capitals, in lower case or capitalized.
[[nodiscard]] bool is_level_word(std::string_view word);

/// The level among the first words of `text`, or nothing. Words such as "error" are also ordinary
/// ones, so the further in a level stands, the more it must be set off by capitals or brackets.
[[nodiscard]] std::string_view find_level(const LogStyle& style, std::string_view text);

}  // namespace espalier::formats
