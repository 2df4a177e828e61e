#pragma once

#include <cstdint>
#include <map>
#include <span>
#include <vector>

#include "buffer/page.h"
#include "buffer/store/extent.h"

namespace espalier::buffer {

/// Free space is counted in page slots: runs of blocks of which each is sure to take the image of
/// one page, however badly it compresses. Most images need far less.
inline constexpr std::uint64_t page_slot_blocks = (page_size / block_size) + 1;
inline constexpr std::uint64_t page_slot_bytes = page_slot_blocks * block_size;

/// Which blocks of a file are in use. Extents share blocks, so each block counts its users, and
/// only a block with none is ever written. Not thread-safe.
class FreeSpace {
 public:
  /// Finds room for images of these lengths, in order, as low as they fit and packed against each
  /// other. Returns their offsets, which are now in use, or nothing if they do not all fit
  /// `within` these blocks.
  [[nodiscard]] std::vector<std::uint64_t> place(std::span<const std::uint32_t> lengths,
                                                 BlockRange within = all_blocks);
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
  void take(std::uint64_t block);
  void give_back(std::uint64_t block);

  std::vector<std::uint16_t> users_ = std::vector<std::uint16_t>(header_blocks, 1);
  std::map<std::uint64_t, std::uint64_t> holes_;  // From its end to its first block.
  std::uint64_t hole_blocks_ = 0;
  std::uint64_t hole_slots_ = 0;
};

}  // namespace espalier::buffer
