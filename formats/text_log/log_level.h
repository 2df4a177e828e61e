// The words by which logs name a record's severity.
#pragma once

#include <string_view>

#include "formats/text_log/log_style.h"

namespace espalier::formats {

/// In capitals, in lower case or capitalized.
[[nodiscard]] bool is_level_word(std::string_view word);

/// The level among the first words of `text`, or nothing. Words such as "error" are also ordinary
/// ones, so the further in a level stands, the more it must be set off by capitals or brackets.
[[nodiscard]] std::string_view find_level(const LogStyle& style, std::string_view text);

}  // namespace espalier::formats
