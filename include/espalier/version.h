#pragma once

#include <cstdint>
#include <string_view>

namespace espalier {

/// The release of the library that is running, such as "1.0.0". The view ends just before a NUL,
/// and stays valid for the life of the program.
[[nodiscard]] std::string_view version();

/// The file format of the databases that this library creates. A file of an earlier format keeps
/// that format, even when it is written to, until it is upgraded. A later format is refused.
inline constexpr std::uint32_t format_version = 2;

}  // namespace espalier
