// Decides where the compressor cuts a packed page. It works from the entropy of the bytes, without
// compressing them.
//
// A cut ends a zstd block, so that what follows gets entropy tables of its own. At the start of a
// section (see PackedPage) it may end the whole frame, which makes a *segment* of the image.
#pragma once

#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

namespace espalier::buffer {

struct Cut {
  std::size_t offset = 0;
  /// The number of the section that starts a new segment here, or zero if only a block ends.
  std::size_t section = 0;
};

/// Returns some of `breaks`, in order. With no `sections`, none of them starts a segment.
[[nodiscard]] std::vector<Cut> choose_cuts(std::string_view bytes,
                                           std::span<const std::uint32_t> breaks,
                                           std::span<const std::uint32_t> sections);

/// Whether a sample finds strings of bytes that a segment has in common only with earlier ones.
/// Entropy does not show those, and zstd could refer back to them only within one frame.
[[nodiscard]] bool segments_share_bytes(std::string_view bytes, std::span<const Cut> cuts);

}  // namespace espalier::buffer
