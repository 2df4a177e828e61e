// The words by which logs name a record's severity.
#pragma once

#include <string_view>

#include "formats/text_log/log_style.h"

namespace espalier::formats {

/// The length of the terminal's colour code, such as ESC [1;32m, that starts the text; or zero.
/// Programs wrap times and levels in them.
[[nodiscard]] std::size_t colour_code_length(std::string_view text);
/// Without the colour code that ends it, if one does.
[[nodiscard]] std::string_view without_last_colour_code(std::string_view text);

/// In capitals, in lower case or capitalized.
[[nodiscard]] bool is_level_word(std::string_view word);

/// The level among the first words of `text`, or nothing. Words such as "error" are also ordinary
/// ones, so the further in a level stands, the more it must be set off by capitals or brackets.
[[nodiscard]] std::string_view find_level(const LogStyle& style, std::string_view text);

}  // namespace espalier::formats
