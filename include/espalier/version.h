#pragma once

#include <cstdint>
#include <string_view>

namespace espalier {

/// The release of the library that is running, such as "1.0.0". The view ends just before a NUL,
/// and stays valid for the life of the program.
[[nodiscard]] std::string_view version();

/// The version of the file format that this library writes. A newer file is refused.
inline constexpr std::uint32_t format_version = 1;

}  // namespace espalier
