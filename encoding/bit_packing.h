// Bit packing: stores each byte plane in as few bits a row as its largest byte needs. Every codec
// so far ends by writing one or more sets of planes in this form.
//
// The planes are stored one after another, least significant first. Each is
//
//   bits    1 byte                       0, 1, 2, 4 or 8; from format 2 on, any up to 8
//   rows    ceil(rows * bits / 8) bytes  the first row is in the lowest bits of the first byte
//
// Neither the width nor the number of rows is stored; the decoder knows both. The bit counts
// usually divide eight so that no row straddles two bytes, which would hide repetition from zstd.
// A short plane is instead packed *tightly*, in just the bits that it needs, if an entropy code
// would do little better: the code's table would take longer to read than the rest of the column.
#pragma once

#include "buffer/page.h"
#include "encoding/byte_planes.h"
#include "encoding/decode_error.h"

namespace espalier::encoding {

/// The first format version with planes of 3, 5, 6 or 7 bits, and with row sets as nibbles.
inline constexpr std::uint32_t format_with_tight_forms = 2;
/// Only a plane of up to this many rows is packed tightly.
inline constexpr std::size_t most_tight_rows = 512;
/// How many bytes more than estimate_compressed_bytes() a tight form may take. That estimate leaves
/// out the headers of an entropy code, which matter for so few rows.
inline constexpr double tight_allowance = 16;

/// The bits a row that pack_bits() gives this plane, unless it packs it tightly.
[[nodiscard]] unsigned bits_needed(std::string_view plane);

/// Estimates the bytes that the planes take after pack_bits() and zstd, from how often each byte
/// occurs in each plane. It ignores the order of the rows, and reads all of them.
[[nodiscard]] double estimate_compressed_bytes(PlanesView planes);

/// The bytes that the planes take if all are packed tightly.
[[nodiscard]] std::size_t tight_bytes(PlanesView planes);

void pack_bits(PlanesView planes, buffer::PackedPage& out);
/// Fills `planes`, which must have the width and rows that pack_bits() was given.
[[nodiscard]] Status unpack_bits(ByteReader& in, Planes planes);
/// Reads past what unpack_bits() would read for planes of this width and these rows.
void skip_bits(ByteReader& in, std::size_t width, std::size_t rows);

}  // namespace espalier::encoding
