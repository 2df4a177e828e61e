#include "buffer/store/frame_plan.h"

#include <algorithm>
#include <array>

#include "base/bytes.h"
#include "buffer/store/byte_counts.h"

namespace espalier::buffer {
namespace {

/// The gain, in bytes, must be well above zero, because each table also takes time to decode.
constexpr double least_gain_of_block = 128;
/// A reader gains little by leaving out fewer bytes than this.
constexpr std::size_t least_segment_bytes = 1024;

/// The number of the section that starts at this offset, or zero. Section 0 starts the bytes.
std::size_t section_at(std::span<const std::uint32_t> sections, std::size_t offset) {
  const auto found = std::ranges::lower_bound(sections, offset);
  if (found == sections.end() || *found != offset) return 0;
  return static_cast<std::size_t>(found - sections.begin()) + 1;
}

}  // namespace

// Each stretch between two breaks joins the block before it, unless coding the two apart is
// estimated to save enough. Segments end only where blocks do: anywhere else, new tables would cost
// dozens of bytes.
std::vector<Cut> choose_cuts(std::string_view bytes, std::span<const std::uint32_t> breaks,
                             std::span<const std::uint32_t> sections) {
  std::vector<Cut> cuts;
  if (breaks.empty()) return cuts;
  ByteCounts block(bytes.substr(0, breaks.front()));
  double block_bytes = block.coded_bytes();
  std::size_t next_segment = 0;  // The first may be small, because every reader needs it.
  for (std::size_t i = 0; i < breaks.size() && breaks[i] < bytes.size(); ++i) {
    const std::size_t end = i + 1 < breaks.size() ? breaks[i + 1] : bytes.size();
    const ByteCounts stretch(bytes.substr(breaks[i], end - breaks[i]));
    const double alone = stretch.coded_bytes();
    const double apart = block_bytes + alone;
    block_bytes = (block += stretch).coded_bytes();
    if (block_bytes < apart + least_gain_of_block) continue;
    Cut& cut = cuts.emplace_back(Cut{breaks[i]});
    if (cut.offset >= next_segment && cut.offset + (2 * least_segment_bytes) <= bytes.size()) {
      cut.section = section_at(sections, cut.offset);
    }
    if (cut.section != 0) next_segment = cut.offset + least_segment_bytes;
    block = stretch;
    block_bytes = alone;
  }
  return cuts;
}

// Every 16th word goes into a table. Now and then, the words at 16 consecutive offsets are looked
// up, of which one is sure to be in the table if they lie in a copy of earlier bytes.
bool segments_share_bytes(std::string_view bytes, std::span<const Cut> cuts) {
  constexpr std::size_t stride = 16;
  constexpr std::size_t bytes_between_probes = 128;
  constexpr int table_bits = 11;
  std::array<std::uint16_t, std::size_t{1} << table_bits> latest{};
  const auto word_at = [&](std::size_t at) { return load<std::uint64_t>(&bytes[at]); };
  const auto slot_of = [&](std::size_t at) -> std::uint16_t& {
    return latest[(word_at(at) * 0x9e3779b97f4a7c15U) >> (64 - table_bits)];
  };
  std::size_t segment = 0;  // Where the one that holds `at` starts.
  for (std::size_t at = 0; at + stride + sizeof(std::uint64_t) <= bytes.size(); at += stride) {
    for (; !cuts.empty() && cuts.front().offset <= at; cuts = cuts.subspan(1)) {
      if (cuts.front().section != 0) segment = cuts.front().offset;
    }
    std::size_t matches = 0;
    for (std::size_t i = 0; at % bytes_between_probes == 0 && i < stride; ++i) {
      const std::size_t earlier = slot_of(at + i);
      if (earlier >= segment || word_at(earlier) != word_at(at + i)) continue;
      if (bytes.substr(earlier, stride) == bytes.substr(at + i, stride)) ++matches;
    }
    // A copy matches at one offset. A run or a short cycle matches at several, and is cheap
    // anywhere.
    if (matches == 1) return true;
    slot_of(at) = static_cast<std::uint16_t>(at);
  }
  return false;
}

}  // namespace espalier::buffer
