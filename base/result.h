// Making errors and passing them on. A function that can fail returns a Result or a Status. It
// makes an error with fail(), whose message should name the object, the place and the cause, and it
// passes on the errors of others with TRY.
#pragma once

#include <espalier/error.h>
#include <fmt/format.h>

#include <utility>

namespace espalier {

template <class... Args>
[[nodiscard, gnu::cold]] std::unexpected<Error> fail(ErrorCode code,
                                                     fmt::format_string<Args...> format,
                                                     Args&&... args) {
  return std::unexpected(Error(code, fmt::format(format, std::forward<Args>(args)...)));
}

/// A helper for TRY. Unlike operator*, it gives a value that the caller may ignore without a
/// warning.
template <class T>
T unwrap(Result<T>&& result) {
  return *std::move(result);
}

}  // namespace espalier

/// Yields the value of a Result, or returns its error from the enclosing function.
#define TRY(...) ESPALIER_TRY_AS(ESPALIER_JOIN(tried_, __COUNTER__), __VA_ARGS__)
#define ESPALIER_TRY_AS(name, ...)                     \
  __extension__({                                      \
    auto name = (__VA_ARGS__);                         \
    if (!(name)) [[unlikely]]                          \
      return std::unexpected(std::move(name).error()); \
    ::espalier::unwrap(std::move(name));               \
  })
#define ESPALIER_JOIN(a, b) ESPALIER_JOIN_EXPANDED(a, b)
#define ESPALIER_JOIN_EXPANDED(a, b) a##b
