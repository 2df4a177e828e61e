// Turns the bytes of a file into its text: first it decompresses them, and then it converts them
// to UTF-8. Both steps are chosen by the first bytes, and never by the file's name.
#pragma once

#include <espalier/error.h>

#include <memory>
#include <string>

#include "formats/input/source.h"

namespace espalier::formats {

struct DecodedStream {
  std::unique_ptr<ByteStream> text;  ///< Without any byte-order mark.
  bool encoding_known = false;       ///< If not, the bytes pass through as they are.
  std::string encoding{};            ///< What the text was converted from, if anything.
  bool had_byte_order_mark = false;
};

/// As an `encoding`, this makes decode() only decompress, and take the bytes as they are.
inline constexpr std::string_view verbatim_encoding = "verbatim";

/// Recognizes gzip, zstd, xz and bzip2, byte-order marks, and UTF-16 without a mark. `encoding`, if
/// not empty, is an iconv name for text that has no byte-order mark. Fails on well-known files that
/// are not text, such as zip archives. `raw` must outlive the result.
[[nodiscard]] Result<DecodedStream> decode(ByteStream& raw, const std::string& encoding);

/// Fails if decode() would not know the name.
[[nodiscard]] Status check_encoding_name(const std::string& encoding);

}  // namespace espalier::formats
