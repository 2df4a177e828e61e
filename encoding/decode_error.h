// Errors for stored bytes that do not decode. The function that finds the fault states the cause,
// and each caller puts its own part in front, which gives a message such as
//
//   row page: packed column 2: page_dictionary codec: code 14 is outside its 12 entries
#pragma once

#include "base/bytes.h"
#include "base/result.h"

namespace espalier::encoding {

template <class... Args>
[[nodiscard, gnu::cold]] std::unexpected<Error> damaged(fmt::format_string<Args...> cause,
                                                        Args&&... args) {
  return fail(ErrorCode::corrupt, cause, std::forward<Args>(args)...);
}

/// Fails if any read from `in` has failed. A failed read yields zero, so call this before blaming
/// a value that was read.
[[nodiscard]] inline Status check_reads(const ByteReader& in) {
  if (in.ok()) [[likely]] {
    return {};
  }
  return damaged("the bytes end too early, or a varint is too large");
}

/// Passes `status` on, with the name of the part that was being decoded in front of any error.
[[nodiscard]] inline Status within(std::string_view part, const Status& status) {
  if (status) [[likely]] {
    return {};
  }
  return damaged("{}: {}", part, status.error().message());
}

}  // namespace espalier::encoding
