#include "buffer/store/frame_plan.h"

#include <algorithm>
#include <array>
#include <utility>

#include "base/bytes.h"
#include "buffer/store/byte_counts.h"

namespace espalier::buffer {
namespace {

/// Estimates how many bytes of the segments are copies of strings that occur only in earlier ones.
/// Entropy does not show those, and zstd could refer back to them only within one frame.
///
/// The word at every fourth offset goes into a table. Now and then, the words at four consecutive
/// offsets are looked up, of which one is sure to be in the table if they lie in a copy.
std::size_t estimate_shared_bytes(std::string_view page, std::span<const SegmentDraft> drafts) {
  constexpr std::size_t stride = 4;
  constexpr std::size_t bytes_between_probes = 16;
  constexpr int table_bits = 12;
  std::array<std::uint16_t, std::size_t{1} << table_bits> latest{};
  const auto word_at = [&](std::size_t at) { return load<std::uint64_t>(&page[at]); };
  const auto slot_of = [&](std::size_t at) -> std::uint16_t& {
    return latest[(word_at(at) * 0x9e3779b97f4a7c15U) >> (64 - table_bits)];
  };
  std::size_t shared = 0;
  std::size_t at = 0;
  for (std::size_t start = 0; const SegmentDraft& draft : drafts) {
    const std::size_t end = start + draft.bytes.size();
    for (; at < end && at + bytes_between_probes + sizeof(std::uint64_t) <= page.size();
         at += bytes_between_probes) {
      unsigned matches = 0;
      unsigned nearby = 0;
      for (std::size_t i = 0; i < stride; ++i) {
        const std::size_t earlier = slot_of(at + i);
        const unsigned match = word_at(earlier) == word_at(at + i) ? 1 : 0;
        matches += match;
        nearby += earlier >= start ? match : 0;
      }
      // A copy matches at one offset. A run or a short cycle matches at several, and is cheap
      // anywhere.
      shared += matches == 1 && nearby == 0 ? bytes_between_probes : 0;
      for (std::size_t i = at; i < at + bytes_between_probes; i += stride) {
        slot_of(i) = static_cast<std::uint16_t>(i);
      }
    }
    start = end;
  }
  return shared;
}

/// Estimates what zstd makes of `size` bytes if it may entropy-code them.
double with_entropy_coding(const ByteCounts& counts, std::size_t size) {
  // Those of zstd's literals and of its Huffman table, and the ends of its four streams.
  constexpr double header_bytes = 16;
  return std::min(static_cast<double>(size), counts.coded_bytes() + header_bytes);
}

}  // namespace

// Each stretch between two breaks joins the block before it, unless coding the two apart is
// estimated to save enough.
std::vector<std::uint32_t> choose_cuts(std::string_view bytes,
                                       std::span<const std::uint32_t> breaks) {
  // The gain, in bytes, must be well above zero, because each table also takes time to decode.
  constexpr double least_gain_of_block = 128;
  std::vector<std::uint32_t> cuts;
  if (breaks.empty()) return cuts;
  ByteCounts block(bytes.substr(0, breaks.front()));
  double block_bytes = block.coded_bytes();
  for (std::size_t i = 0; i < breaks.size() && breaks[i] < bytes.size(); ++i) {
    const std::size_t end = i + 1 < breaks.size() ? breaks[i + 1] : bytes.size();
    const ByteCounts stretch(bytes.substr(breaks[i], end - breaks[i]));
    const double alone = stretch.coded_bytes();
    const double apart = block_bytes + alone;
    block_bytes = (block += stretch).coded_bytes();
    if (block_bytes < apart + least_gain_of_block) continue;
    cuts.push_back(breaks[i]);
    block = stretch;
    block_bytes = alone;
  }
  return cuts;
}

std::vector<SegmentDraft> draft_segments(const PackedPage& page) {
  constexpr std::size_t least_bytes_alone = 100;
  const std::size_t sections = page.sections.size() + 1;
  const auto start_of = [&](std::size_t section) -> std::size_t {
    if (section == sections) return page.bytes.size();
    return section == 0 ? 0 : page.sections[section - 1];
  };
  const auto is_small = [&](std::size_t section) {
    return section < sections && start_of(section + 1) - start_of(section) < least_bytes_alone;
  };
  std::vector<SegmentDraft> drafts;
  drafts.reserve(sections);
  for (std::size_t first = 0, end = 1; first < sections; first = end++) {
    while (is_small(first) && is_small(end)) ++end;
    const std::size_t start = start_of(first);
    const std::string_view bytes =
        std::string_view(page.bytes).substr(start, start_of(end) - start);
    if (bytes.empty()) return {};
    SegmentDraft& draft = drafts.emplace_back(SegmentDraft{first, bytes});
    for (const std::uint32_t offset : page.breaks) {
      if (offset <= start || offset >= start + bytes.size()) continue;
      draft.breaks.push_back(static_cast<std::uint32_t>(offset - start));
    }
  }
  return drafts;
}

// Segments cost their headers, the entropy tables that they cannot share, and lost repeats.
SegmentCosts estimate_costs(std::string_view page, std::span<SegmentDraft> drafts) {
  constexpr double header_of_raw = 4;
  constexpr double header_of_frame = 11;
  ByteCounts all;
  std::size_t all_bytes = 0;
  double apart = 0;
  double headers = 0;
  for (SegmentDraft& draft : drafts) {
    const ByteCounts counts(draft.image);
    const double coded = with_entropy_coding(counts, draft.image.size());
    draft.entropy_gain = static_cast<double>(draft.image.size()) - coded;
    apart += coded;
    headers += draft.image.size() > draft.bytes.size() ? header_of_raw : header_of_frame;
    all += counts;
    all_bytes += draft.image.size();
  }
  const double together = std::min(apart, with_entropy_coding(all, all_bytes));
  // The sample misses short copies, and those that its table has forgotten.
  const auto shared = static_cast<double>(2 * estimate_shared_bytes(page, drafts));
  return {.whole = together - shared, .added = apart - together + headers + shared};
}

std::vector<SegmentDraft*> choose_entropy_coded(std::span<SegmentDraft> drafts, double allowance) {
  std::vector<SegmentDraft*> all;
  all.reserve(drafts.size());
  for (SegmentDraft& draft : drafts) all.push_back(&draft);
  // Building a table takes a reader about as long as decoding this many bytes with it.
  constexpr double bytes_like_table = 600;
  const auto gain_for_time = [](const SegmentDraft* draft) {
    const double time = bytes_like_table + static_cast<double>(draft->image.size());
    return std::pair(draft->entropy_gain / time, draft->first_section);
  };
  std::ranges::sort(all, {}, gain_for_time);
  std::vector<SegmentDraft*> coded;
  for (SegmentDraft* draft : all) {
    if (draft->entropy_gain <= allowance) {
      allowance -= draft->entropy_gain;
    } else {
      coded.push_back(draft);
    }
  }
  return coded;
}

}  // namespace espalier::buffer
