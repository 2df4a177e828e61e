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

/// The two header slots come first.
inline constexpr std::uint64_t header_blocks = 2;

/// Where an image lies. Whoever names it holds its checksum, so a stale or misplaced image is
/// caught as surely as a damaged one.
struct Extent {
  static constexpr std::uint64_t max_offset = std::uint64_t{1} << 48;

  std::uint64_t offset = 0;
  std::uint64_t checksum = 0;
  std::uint32_t length = 0;

  [[nodiscard]] bool empty() const { return length == 0; }
  [[nodiscard]] std::uint64_t end() const { return offset + length; }
  [[nodiscard]] BlockRange blocks() const {
    return {offset / block_size, divide_up(end(), block_size)};
  }
  /// Whether reading on from the other soon comes to this one.
  [[nodiscard]] bool follows(const Extent& other) const {
    constexpr std::uint64_t longest_skip = 64 << 10;
    return offset >= other.end() && offset - other.end() <= longest_skip;
  }
  [[nodiscard]] bool plausible() const {
    return empty() || (offset >= header_blocks * block_size && offset < max_offset);
  }
};
// These are written one by one, so their widths are part of the file format but their order is not.
static_assert(sizeof(Extent::offset) == 8 && sizeof(Extent::checksum) == 8 &&
              sizeof(Extent::length) == 4);

}  // namespace espalier::buffer
