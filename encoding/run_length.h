// Run-length decoding, for the predictor that drops each row that equals the previous one.
//
// A *run* is a stretch of consecutive rows with one value. Instead of the runs' lengths, the
// decoder is given a bitmap of the rows that start one, which lets it expand eight rows with a
// single byte shuffle. The bytes themselves are described in predictor.h.
#pragma once

#include "encoding/byte_planes.h"

namespace espalier::encoding {

/// expand_runs() may read this many bytes before and after the planes of `run_values`. They must be
/// addressable, but their contents do not matter.
inline constexpr std::size_t run_margin_before = 1;
inline constexpr std::size_t run_margin_after = 16;

/// Fills `values` from `run_values`, which has one row for each bit that is set in `run_starts`.
/// The bit of row 0, the lowest of the first byte, must be set.
void expand_runs(std::string_view run_starts, PlanesView run_values, Planes values);

}  // namespace espalier::encoding
