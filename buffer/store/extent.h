// Places in the data file. Space is allocated and transferred in blocks of 4 KiB, but images are
// addressed in bytes, so several images may share a block.
#pragma once

#include <cstdint>
#include <limits>

#include "base/bytes.h"
#include "base/io/file.h"

namespace espalier::buffer {

/// The blocks of the data file from `first` up to but not including `end`.
struct BlockRange {
  std::uint64_t first = 0;
  std::uint64_t end = 0;

  [[nodiscard]] std::uint64_t count() const { return end - first; }
  [[nodiscard]] bool overlaps(BlockRange other) const {
    return first < other.end && other.first < end;
  }
};

inline constexpr BlockRange all_blocks{0, std::numeric_limits<std::uint64_t>::max()};

/// The file starts with the two header slots, which take one block each.
inline constexpr std::uint64_t header_blocks = 2;

/// Where an image lies, and its checksum. The checksum is kept with the reference and not in the
/// image, so a lost or misdirected write is detected as surely as damaged bytes are. An extent of
/// length zero refers to nothing.
struct Extent {
  static constexpr std::uint64_t max_offset = std::uint64_t{1} << 48;

  std::uint64_t offset = 0;
  std::uint64_t checksum = 0;
  std::uint32_t length = 0;
  std::uint8_t zstd_dictionary = 0;  ///< The number of the one that a page's image needs, or zero.
  bool is_quick = false;             ///< A page's image is a quick one; see compression.h.

  [[nodiscard]] bool empty() const { return length == 0; }
  [[nodiscard]] std::uint64_t end() const { return offset + length; }
  [[nodiscard]] BlockRange blocks() const {
    return {offset / block_size, divide_up(end(), block_size)};
  }
  /// Whether this extent starts at the end of the other or shortly after it, so that reading both
  /// is nearly sequential.
  [[nodiscard]] bool follows(const Extent& other) const {
    constexpr std::uint64_t longest_skip = 64 << 10;
    return offset >= other.end() && offset - other.end() <= longest_skip;
  }
  /// Whether an extent that was read from disk lies where an image could lie.
  [[nodiscard]] bool plausible() const {
    return empty() || (offset >= header_blocks * block_size && offset < max_offset);
  }
};
// These are written one by one, so their widths are part of the file format but their order is not.
static_assert(sizeof(Extent::offset) == 8 && sizeof(Extent::checksum) == 8 &&
              sizeof(Extent::length) == 4);

}  // namespace espalier::buffer
