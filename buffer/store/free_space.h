// The allocator of the data file's blocks. It places images first fit from the start of the file,
// which leaves the free space at the end, where it can be cut off.
//
// The images of one batch are packed against each other, so a block may hold pieces of several.
// Each block therefore has a count of the extents that touch it. A later batch is placed only in
// blocks whose count is zero, and not in the unused rest of a block, because a power cut during
// that write could damage the images already there. The one exception is ExtentFile's open block.
//
// A hole is a maximal run of free blocks before the last block in use. The block just before end()
// is always in use, so no hole reaches the end.
#pragma once

#include <cstdint>
#include <map>
#include <span>
#include <vector>

#include "buffer/page.h"
#include "buffer/store/extent.h"

namespace espalier::buffer {

/// Reservations count free space in page slots. A slot is a run of blocks that is sure to take the
/// image of one page, however badly it compresses. Most images need far less.
inline constexpr std::uint64_t page_slot_blocks = (page_size / block_size) + 1;
inline constexpr std::uint64_t page_slot_bytes = page_slot_blocks * block_size;

/// This class does no I/O and is not thread-safe. ExtentFile's mutex guards it.
class FreeSpace {
 public:
  /// Finds room for images of these lengths, in order, as low as they fit and packed against each
  /// other. Returns their offsets, which are now in use, or nothing if they do not all fit
  /// `within` these blocks. If `open_offset` is not zero, the rest of its block is unused from
  /// there on, and is taken as a part of any free space that follows that block.
  [[nodiscard]] std::vector<std::uint64_t> place(std::span<const std::uint32_t> lengths,
                                                 BlockRange within = all_blocks,
                                                 std::uint64_t open_offset = 0);
  /// Counts one more extent in each of these blocks. release() counts one fewer.
  void use(BlockRange blocks);
  void release(BlockRange blocks);

  /// The block after the last one in use.
  [[nodiscard]] std::uint64_t end() const { return users_.size(); }
  /// The free blocks before end().
  [[nodiscard]] std::vector<BlockRange> holes() const;
  [[nodiscard]] std::uint64_t hole_blocks() const { return hole_blocks_; }
  /// The page slots in holes, at or above the block `floor`. Takes a step for each hole below that.
  [[nodiscard]] std::uint64_t hole_slots(std::uint64_t floor) const;
  [[nodiscard]] bool in_use(std::uint64_t block) const {
    return block < end() && users_[block] > 0;
  }

 private:
  /// These two update the holes when a block gains its first extent, or loses its last.
  void take(std::uint64_t block);
  void give_back(std::uint64_t block);

  std::vector<std::uint16_t> users_ = std::vector<std::uint16_t>(header_blocks, 1);
  // Maps the end of each hole to its first block, so upper_bound(block) finds the hole of a block.
  std::map<std::uint64_t, std::uint64_t> holes_;
  std::uint64_t hole_blocks_ = 0;
  std::uint64_t hole_slots_ = 0;
};

}  // namespace espalier::buffer
