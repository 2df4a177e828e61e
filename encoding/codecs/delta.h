// Rows as their differences from earlier rows, which are small for a clock, a counter or a reading.
//
// A row is compared with the one `lag` rows before it, or, where there is none, with its neighbour.
// A lag above one suits series that take turns, as the sensors of a site do. A difference wraps
// around at the width, and is then zigzagged.
#pragma once

#include "encoding/byte_planes.h"

namespace espalier::encoding {

/// After how many rows the numbers come round again, or zero.
[[nodiscard]] std::size_t find_period(PlanesView planes);
/// One or `period`, whichever saves more; zero unless that is a clear saving.
[[nodiscard]] std::size_t choose_lag(PlanesView planes, std::size_t period);

/// Returns the first number, whose own row becomes zero.
[[nodiscard]] std::uint64_t take_differences(Planes planes, std::size_t lag);
void add_up_differences(Planes planes, std::size_t lag, std::uint64_t first);

}  // namespace espalier::encoding
