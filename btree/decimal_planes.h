// A shorter form on disk for a run whose numbers are floats with few decimals, such as 19.99. Their
// bits look like noise, but times a power of ten they are small integers. No bit is lost.
//
// The form is the power; the run's least number and step; a checksum of its planes; the rows that
// are exceptions, each as a gap and its own steps; the least integer; and the integers' width and
// filtered planes.
#pragma once

#include "btree/plane_filter.h"
#include "btree/run.h"
#include "buffer/page.h"

namespace espalier::btree {

/// Returns false, and appends nothing, unless the run gains by it.
[[nodiscard]] bool pack_decimals(const Run& run, const Context& context, buffer::PackedPage& out);
/// If the bytes make no sense, it fails the reader.
void unpack_decimals(ByteReader& in, const Leader* leader, Planes planes);

}  // namespace espalier::btree
