// Rearranges the byte planes of a run so that zstd has less to do, and does better.
//
// The filtered form is a byte of flags; a guess, if the lowest two give its kind; and the rows that
// are kept. Those are
//  - with flag 4, the lag, the first number, and packed planes of differences;
//  - with flag 8, a palette; or else packed planes.
#pragma once

#include "base/bytes.h"
#include "btree/plane_guess.h"
#include "buffer/page.h"

namespace espalier::btree {

/// What the other runs of a page tell of this one.
struct Context {
  std::size_t period = 0;          ///< That of any of them, or zero.
  const Leader* leader = nullptr;  ///< One that it may follow.
};

/// There are one to max_page_rows rows, in at most a page.
void filter_planes(PlanesView planes, const Context& context, buffer::PackedPage& out);
/// The inverse, given the same leader. If the bytes make no sense, it fails the reader.
void unfilter_planes(ByteReader& in, const Leader* leader, Planes planes);

}  // namespace espalier::btree
