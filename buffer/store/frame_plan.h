// Decides where the compressor cuts a packed page, and how hard it works on each piece.
//
// A *cut* ends a zstd block, so that what follows gets entropy tables of its own. The start of a
// section (see PackedPage) may end the whole frame, which makes a *segment* of the image.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "buffer/page.h"

namespace espalier::buffer {

/// Returns some of `breaks`, in order. It works from the entropy of the bytes, without compressing
/// them.
[[nodiscard]] std::vector<std::uint32_t> choose_cuts(std::string_view bytes,
                                                     std::span<const std::uint32_t> breaks);

/// A segment of an image that is being made.
struct SegmentDraft {
  std::size_t first_section = 0;
  std::string_view bytes;
  std::vector<std::uint32_t> breaks{};  ///< They count from the start of `bytes`.
  std::string image{};
  /// About how much shorter entropy coding would make the image.
  double entropy_gain = 0;
};

/// Gives each larger section of the page a segment, and puts neighbouring small ones together.
[[nodiscard]] std::vector<SegmentDraft> draft_segments(const PackedPage& page);

/// Sizes in bytes, as they would be if every segment were entropy-coded.
struct SegmentCosts {
  double whole = 0;  ///< Of an image with no segments.
  double added = 0;  ///< What the segments add to that.
};

/// Estimates the costs from the drafts' images, which must have no entropy coding, and sets each
/// draft's entropy_gain. The drafts are all those of `page`.
[[nodiscard]] SegmentCosts estimate_costs(std::string_view page, std::span<SegmentDraft> drafts);

/// Returns the segments that are to be entropy-coded. The others are those that would gain least by
/// it for the time that it takes to read, and at most `allowance` bytes together.
[[nodiscard]] std::vector<SegmentDraft*> choose_entropy_coded(std::span<SegmentDraft> drafts,
                                                              double allowance);

}  // namespace espalier::buffer
