#pragma once

#include <span>
#include <string>
#include <string_view>

namespace espalier::buffer {

/// Makes the content of a zstd dictionary, of at most `max_bytes`, from sample pages. It divides
/// the samples into equal sections, and takes from each the segment whose substrings occur in the
/// most samples, not counting substrings that it already has. The result starts with a zero byte.
///
/// zstd's own trainer works in the same way, but its stable interface searches for parameters,
/// which takes many times longer than a writer can be kept waiting.
[[nodiscard]] std::string choose_common_segments(std::span<const std::string_view> samples,
                                                 std::size_t max_bytes);

}  // namespace espalier::buffer
