// Detects interleaved series. If 70 sensors report in turn, the column of sensor ids repeats every
// 70 rows: that is the page's *period*. In the page's other columns, a row then resembles the one
// 70 rows before it more than it does its neighbour, which the delta codec exploits.
//
// The period is only a hint to the encoder. A wrong one costs space, never correctness.
#pragma once

#include "encoding/byte_planes.h"

namespace espalier::encoding {

/// Returns the number of rows after which the values repeat, or zero if they do not. The column
/// must hold at least three periods for one to be found.
[[nodiscard]] std::size_t find_period(PlanesView values);

}  // namespace espalier::encoding
