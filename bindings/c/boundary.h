// What every function of the C API does at the boundary. Arguments are checked on the way in. On
// the way out, errors and exceptions become a status code and a message for the calling thread.
#pragma once

#include <espalier/c.h>

#include <algorithm>
#include <cstring>
#include <span>
#include <string_view>

#include "base/out_of_memory.h"
#include "base/result.h"

namespace espalier::capi {

/// Writes as much of the message as fits, and a NUL.
void copy_message(std::string_view message, std::span<char> to) noexcept;
/// Keeps the message for espalier_message(), and returns the code. It allocates nothing.
espalier_status report(ErrorCode code, std::string_view message) noexcept;
/// Like report(), for the exception that is being handled.
espalier_status report_exception() noexcept;

/// Runs the body of a C function. The body returns a Status, or a Result<bool> whose false becomes
/// ESPALIER_NONE. Unless it succeeds, the outputs that are not null are zeroed. That is done
/// afterwards, because an output may also be an input.
template <class Body, class... Outputs>
espalier_status call(const Body& body, Outputs*... outputs) noexcept {
  espalier_status status = ESPALIER_OK;
  try {
    const auto result = or_out_of_memory(body);
    if (!result) {
      status = report(result.error().code(), result.error().message());
    } else if constexpr (std::same_as<decltype(result), const Result<bool>>) {
      if (!*result) status = ESPALIER_NONE;
    }
  } catch (...) {
    status = report_exception();
  }
  if (status != ESPALIER_OK) ((outputs != nullptr ? void(*outputs = {}) : void()), ...);
  return status;
}

/// Refuses a null pointer. `what` names it in the error.
[[nodiscard]] Status require(const void* pointer, std::string_view what);
/// Refuses an array that cannot exist, as when a negative length was cast.
[[nodiscard]] Status check_array(const void* first, std::size_t count, std::size_t element_bytes,
                                 std::string_view what);

template <class T>
[[nodiscard]] Result<std::span<T>> array(T* first, std::size_t count, std::string_view what) {
  TRY(check_array(first, count, sizeof(T), what));
  return std::span<T>(first, count);
}

[[nodiscard]] Result<std::string_view> view(espalier_bytes bytes, std::string_view what);
[[nodiscard]] inline espalier_bytes to_c(std::string_view bytes) {
  return {bytes.empty() ? "" : bytes.data(), bytes.size()};
}

/// Checks that a C constant is from `first` to `last`, and returns its distance from `first`.
[[nodiscard]] Result<std::uint8_t> choice(std::int32_t given, std::int32_t first, std::int32_t last,
                                          std::string_view what);

/// Copies the caller's options into `known`, which must be all zeros. A struct from an earlier
/// release is shorter, and leaves the rest zero. One from a later release is accepted only if the
/// members that this release does not know are zero.
[[nodiscard]] Status copy_options(const void* given, std::span<std::byte> known);

template <class Options>
[[nodiscard]] Result<Options> read_options(const Options* given) {
  Options options{};
  if (given != nullptr) TRY(copy_options(given, std::as_writable_bytes(std::span(&options, 1))));
  return options;
}

/// For an output that starts with its `struct_size`: zeroes all the rest, and returns those bytes.
[[nodiscard]] Result<std::span<std::byte>> clear_output(void* output);

/// Overrides a default, unless the option was left at zero.
template <class Setting, class Given>
void set_if_given(Setting& setting, Given given) {
  if (given != 0) setting = static_cast<Setting>(given);
}

}  // namespace espalier::capi
