// Encodes one column of a page for storage. Start here to read this layer.
//
// In the cache, a column of integers is a PackedColumn (packed_column.h), in which any row can be
// read directly. When its page is written out, the column's byte planes (byte_planes.h) are
// *encoded* into a form that can only be decoded whole, but that zstd then compresses better and
// faster. Encoding is lossless, and has up to three stages:
//
//  1. Floats with few decimal places become small integers (decimal.h). The caller tries this
//     stage itself, because it needs the whole PackedColumn.
//  2. A *predictor* drops the rows whose values the decoder can predict (predictor.h). The rows
//     that remain are the *residual*. With no predictor, the residual is the whole column.
//  3. A *codec* writes the residual (column_codec.h).
//
// encode_column() does stages 2 and 3. The bytes are
//
//   flags        1 byte   bits 0-1: Predictor::Kind, or zero for none; bits 2-7: the codec's number
//   predictor             only if there is one; see predictor.h
//   residual              as the codec writes it
//
// The width and the number of rows are not stored. btree/page/row_codec.cpp keeps them, and lays
// out the columns of a page.
//
// Nothing in this layer takes a latch or keeps state. The caller keeps the input from changing.
#pragma once

#include <espalier/version.h>

#include "buffer/page.h"
#include "encoding/decode_error.h"
#include "encoding/reference_column.h"

namespace espalier::encoding {

/// What the encoder knows about a column from the rest of its page.
struct PageContext {
  /// The page's period (period.h), or zero if it has none.
  std::size_t period = 0;
  /// Another column with the same rows, which may predict this one. The decoder needs it too.
  const ReferenceColumn* reference = nullptr;
  /// The format version of the file that the page is for. Newer codecs are not used.
  std::uint32_t format = format_version;
};

/// Appends the encoded column to `out`. `values` has from one to max_rows rows, of one to eight
/// bytes, and takes at most a page.
void encode_column(PlanesView values, const PageContext& context, buffer::PackedPage& out);

/// Fills `values`, which must have the width and rows that encode_column() was given, as
/// `reference` must be the same. After an error its contents are undefined.
[[nodiscard]] Status decode_column(ByteReader& in, const ReferenceColumn* reference, Planes values);
/// Whether reading the column that starts these bytes takes its reference column. Even one that has
/// a reference may have been better off with another predictor.
[[nodiscard]] bool uses_reference(std::string_view encoded);
/// Reads as far as decode_column() would, but much faster, and checks less.
[[nodiscard]] Status skip_column(ByteReader& in, const ReferenceColumn* reference,
                                 std::size_t width, std::size_t rows);

}  // namespace espalier::encoding
