// The spellings of dates, times and timestamps. Each result is a Value::number().
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "formats/values/parse_value.h"

namespace espalier::formats {

inline constexpr std::int64_t micros_per_second = 1'000'000;
inline constexpr std::int64_t micros_per_day = 86'400 * micros_per_second;

/// 2024-05-17, 2024/5/17, 17 May 2024, 17-May-2024, Fri, May 17, 2024; 17.05.2024 and 5/17/2024.
[[nodiscard]] std::optional<std::int64_t> parse_date(std::string_view text,
                                                     const Spelling& spelling);
/// 10:05:03, 10:05:03.25, 10:05 and 9:05 PM.
[[nodiscard]] std::optional<std::int64_t> parse_time(std::string_view text,
                                                     const Spelling& spelling);
/// A date, perhaps with a time and a zone; also the forms of access logs and of ctime().
[[nodiscard]] std::optional<std::int64_t> parse_timestamp(std::string_view text,
                                                          const Spelling& spelling);

}  // namespace espalier::formats
