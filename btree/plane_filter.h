// Rearranges the byte planes of a run so that zstd has less to do, and does better.
//
// The filtered form is a byte of flags, and then
//  - with flag 1, a bit for each row that differs from the one before; only those rows follow;
//  - with flag 2, the lag, the first number, and packed planes of differences; or
//  - with flag 4, a palette; or else packed planes.
#pragma once

#include "base/bytes.h"
#include "btree/planes.h"
#include "buffer/page.h"

namespace espalier::btree {

/// There are one to max_page_rows rows, in at most a page. `period` is that of any run in the same
/// page, or zero.
void filter_planes(PlanesView planes, std::size_t period, buffer::PackedPage& out);
/// The inverse. If the bytes make no sense, it fails the reader.
void unfilter_planes(ByteReader& in, Planes planes);

}  // namespace espalier::btree
