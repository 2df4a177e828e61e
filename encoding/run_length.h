// Puts back the rows that were left out for repeating the row before.
#pragma once

#include "encoding/byte_planes.h"

namespace espalier::encoding {

/// restore_repeats() reads a byte before the planes that were kept, and this many after them.
inline constexpr std::size_t repeats_margin = 16;

/// The bitmap says which rows were kept. The first was.
void restore_repeats(std::string_view bitmap, PlanesView kept, Planes planes);

}  // namespace espalier::encoding
