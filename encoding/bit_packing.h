// Planes as they are stored. Each is a byte that says how many bits its rows need (0, 1, 2, 4 or
// 8), and then the rows at that many bits each, the first in the lowest.
#pragma once

#include "base/bytes.h"
#include "buffer/page.h"
#include "encoding/byte_planes.h"

namespace espalier::encoding {

[[nodiscard]] unsigned bits_needed(std::string_view plane);
void pack_bits(PlanesView planes, buffer::PackedPage& out);
/// If the bytes make no sense, it fails the reader.
void unpack_bits(ByteReader& in, Planes planes);

}  // namespace espalier::encoding
