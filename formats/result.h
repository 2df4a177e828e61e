// Making and passing on errors in the tools, which see only the public API.
#pragma once

#include <espalier/error.h>
#include <fmt/format.h>

#include <utility>

namespace espalier::formats {

template <class... Args>
[[nodiscard, gnu::cold]] std::unexpected<Error> fail(ErrorCode code,
                                                     fmt::format_string<Args...> format,
                                                     Args&&... args) {
  return std::unexpected(Error(code, fmt::format(format, std::forward<Args>(args)...)));
}

}  // namespace espalier::formats

#ifndef TRY
/// Yields the value of a Result, or returns its error from the enclosing function.
#define TRY(...) FORMATS_TRY_NUMBERED(__COUNTER__, __VA_ARGS__)
#define FORMATS_TRY_NUMBERED(number, ...) FORMATS_TRY_EXPANDED(number, __VA_ARGS__)
#define FORMATS_TRY_EXPANDED(number, ...)                                           \
  __extension__({                                                                   \
    auto tried_##number = (__VA_ARGS__);                                            \
    if (!tried_##number) return std::unexpected(std::move(tried_##number).error()); \
    *std::move(tried_##number);                                                     \
  })
#endif
