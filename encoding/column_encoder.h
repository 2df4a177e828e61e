// Rearranges the byte planes of a run so that zstd has less to do, and does better.
//
// The filtered form is a byte of flags; a guess, if the lowest two give its kind; and the rows that
// are kept. Those are
//  - with flag 4, the lag, the first number, and packed planes of differences;
//  - with flag 8, a palette; or else packed planes.
#pragma once

#include "base/bytes.h"
#include "buffer/page.h"
#include "encoding/predictor.h"

namespace espalier::encoding {

/// What the other runs of a page tell of this one.
struct PageContext {
  std::size_t period = 0;                   ///< That of any of them, or zero.
  const ReferenceColumn* leader = nullptr;  ///< One that it may follow.
};

/// There are one to max_rows rows, in at most a page.
void encode_column(PlanesView planes, const PageContext& context, buffer::PackedPage& out);
/// The inverse, given the same leader. If the bytes make no sense, it fails the reader.
void decode_column(ByteReader& in, const ReferenceColumn* leader, Planes planes);

}  // namespace espalier::encoding
