// Decimal scaling, for a column of floats that have few decimal places, such as 19.99. Their bits
// look random, but multiplied by a power of ten they are small integers, which are then encoded
// like any other column.
//
// A column does not know its type, so any wide column is tried, by reading its numbers as
// sortable_float() bits. A row whose exact bits do not come back from its integer (NaN, -0.0, too
// many digits, the filler of a NULL) is an *exception*, and is stored as it is. No bit is lost.
//
// The decoder has to rebuild the PackedColumn's planes, which hold each number's *offset* from the
// column's minimum (packed_column.h). The bytes are
//
//   power         varint           from 0 to 9; a float is its integer divided by 10^power
//   min           zigzag varint    the PackedColumn's minimum
//   step          varint           and its step
//   checksum      4 bytes          the low half of the checksum of the original planes
//   exceptions    varint length    then two varints for each exception: the rows skipped since the
//                                  previous one, and its offset
//   least         zigzag varint    the smallest integer
//   width         varint           the bytes in an integer; fewer than the column's own width
//   integers      encoded column   each row's integer less `least` (column_encoder.h)
//
// Decoding divides floats. The checksum turns a platform that divides differently from IEEE 754
// into an error, where it would otherwise give wrong values.
#pragma once

#include "buffer/page.h"
#include "encoding/column_encoder.h"
#include "encoding/packed_column.h"

namespace espalier::encoding {

/// Appends the column and returns true if scaling saves at least a quarter of its planes. Otherwise
/// it appends nothing. The caller must store which happened.
[[nodiscard]] bool encode_decimals(const PackedColumn& column, const PageContext& context,
                                   buffer::PackedPage& out);
/// Fills `offsets` with the column's planes. The contract is that of decode_column().
[[nodiscard]] Status decode_decimals(ByteReader& in, const ReferenceColumn* reference,
                                     Planes offsets);
/// Reads as far as decode_decimals() would. See skip_column().
[[nodiscard]] Status skip_decimals(ByteReader& in, const ReferenceColumn* reference,
                                   std::size_t width, std::size_t rows);

}  // namespace espalier::encoding
