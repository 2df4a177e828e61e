// Parses integers and floating-point numbers. Each function reads the whole text or gives nothing.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "formats/values/parse_value.h"

namespace espalier::formats {

[[nodiscard]] std::optional<std::int64_t> parse_integer(std::string_view text,
                                                        const Spelling& spelling);
/// Unless the type is declared, a number is refused if a double cannot keep all of its digits.
[[nodiscard]] std::optional<double> parse_real(std::string_view text, const Spelling& spelling);

/// Whether the text is one of the words that programs write for NaN or an infinity, such as "nan",
/// "NaN", "+Inf" and "-Infinity". Case matters, for "Nan" is a name.
[[nodiscard]] bool is_non_finite(std::string_view text);

}  // namespace espalier::formats
