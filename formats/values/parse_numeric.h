// The spellings of integers and floating-point numbers.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "formats/values/parse_value.h"

namespace espalier::formats {

[[nodiscard]] std::optional<std::int64_t> parse_integer(std::string_view text,
                                                        const Spelling& spelling);
/// Unless the type is declared, the double must print as the same number again.
[[nodiscard]] std::optional<double> parse_real(std::string_view text, const Spelling& spelling);

}  // namespace espalier::formats
