// Values as bytes that sort as compare() orders them, for the external sort. Among the values of
// one type, no encoding is a prefix of another, so several can be joined into one key.
//
//   NULL            0
//   a number        1, then its ordered number (float_order.h), big-endian, with the sign flipped
//   text or a blob  1, then its bytes with 255 after each zero, then two zeros

#pragma once

#include <espalier/value.h>

#include "base/bytes.h"

namespace espalier::engine {

/// With `descending`, every bit is flipped, which reverses the order.
void append_sortable(std::string& out, const Value& value, bool descending = false);
/// Reads a value that was not appended as descending. The result may point into `buffer`. Bytes
/// that make no sense fail the reader.
[[nodiscard]] Value read_sortable(ByteReader& in, Type type, std::string& buffer);

}  // namespace espalier::engine
