// A shorter form on disk for a run whose numbers are floats with few decimals, such as 19.99. Their
// bits look like noise, but times a power of ten they are small integers. No bit is lost.
//
// The form is the power; the run's least number and step; a checksum of its planes; the rows that
// are exceptions, each as a gap and its own steps; the least integer; and the integers' width and
// filtered planes.
#pragma once

#include "buffer/page.h"
#include "encoding/column_encoder.h"
#include "encoding/packed_column.h"

namespace espalier::encoding {

/// Returns false, and appends nothing, unless the run gains by it.
[[nodiscard]] bool encode_decimals(const PackedColumn& run, const PageContext& context,
                                   buffer::PackedPage& out);
/// If the bytes make no sense, it fails the reader.
void decode_decimals(ByteReader& in, const ReferenceColumn* leader, Planes planes);

}  // namespace espalier::encoding
