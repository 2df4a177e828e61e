#include "buffer/store/free_space.h"

#include <utility>

#include "base/invariant.h"

namespace espalier::buffer {
namespace {

std::uint64_t slots_between(std::uint64_t first, std::uint64_t end) {
  return (end - first) / page_slot_blocks;
}

}  // namespace

std::vector<std::uint64_t> FreeSpace::place(std::span<const std::uint32_t> lengths,
                                            BlockRange within, std::uint64_t open_offset) {
  std::vector<std::uint64_t> offsets;
  const auto fill = [&](BlockRange room) {
    std::uint64_t offset = std::max(room.first, within.first) * block_size;
    if (room.first > within.first && divide_up(open_offset, block_size) == room.first) {
      offset = open_offset;
    }
    while (offsets.size() < lengths.size()) {
      const std::uint64_t next = offset + lengths[offsets.size()];
      if (divide_up(next, block_size) > std::min(room.end, within.end)) break;
      offsets.push_back(std::exchange(offset, next));
    }
  };
  for (auto hole = holes_.upper_bound(within.first); hole != holes_.end(); ++hole) {
    const auto& [hole_end, first] = *hole;
    if (offsets.size() == lengths.size() || first >= within.end) break;
    fill({first, hole_end});
  }
  fill({end(), all_blocks.end});
  if (offsets.size() < lengths.size()) return {};

  for (std::size_t i = 0; i < offsets.size(); ++i) use(Extent{offsets[i], 0, lengths[i]}.blocks());
  return offsets;
}

void FreeSpace::use(BlockRange blocks) {
  // The new blocks at the end start as a hole, from which the loop below takes those that are used.
  if (blocks.end > end()) {
    holes_[blocks.end] = end();
    hole_blocks_ += blocks.end - end();
    hole_slots_ += slots_between(end(), blocks.end);
    users_.resize(blocks.end);
  }
  for (std::uint64_t block = blocks.first; block < blocks.end; ++block) {
    if (users_[block]++ == 0) take(block);
  }
}

void FreeSpace::release(BlockRange blocks) {
  for (std::uint64_t block = blocks.first; block < blocks.end; ++block) {
    INVARIANT(in_use(block));
    if (--users_[block] == 0) give_back(block);
  }
}

void FreeSpace::take(std::uint64_t block) {
  const auto hole = holes_.upper_bound(block);
  INVARIANT(hole != holes_.end() && hole->second <= block);
  hole_slots_ -= slots_between(hole->second, hole->first);
  hole_slots_ += slots_between(hole->second, block) + slots_between(block + 1, hole->first);
  if (hole->second < block) holes_.emplace(block, hole->second);
  hole->second = block + 1;
  if (hole->second == hole->first) holes_.erase(hole);
  --hole_blocks_;
}

void FreeSpace::give_back(std::uint64_t block) {
  // The block joins the hole before it, if there is one. The result then either drops off the end,
  // joins the hole after it, or stands alone.
  std::uint64_t first = block;
  if (const auto before = holes_.find(block); before != holes_.end()) {
    first = before->second;
    holes_.erase(before);
    hole_slots_ -= slots_between(first, block);
  }
  ++hole_blocks_;
  if (block + 1 == end()) {
    hole_blocks_ -= end() - first;
    users_.resize(first);
  } else if (users_[block + 1] == 0) {
    const auto after = holes_.upper_bound(block + 1);
    after->second = first;
    hole_slots_ += slots_between(first, after->first) - slots_between(block + 1, after->first);
  } else {
    holes_.emplace(block + 1, first);
    hole_slots_ += slots_between(first, block + 1);
  }
}

std::uint64_t FreeSpace::hole_slots(std::uint64_t floor) const {
  std::uint64_t slots = hole_slots_;
  for (const auto& [hole_end, first] : holes_) {
    if (first >= floor) break;
    slots -= slots_between(first, hole_end) - slots_between(std::min(floor, hole_end), hole_end);
  }
  return slots;
}

std::vector<BlockRange> FreeSpace::holes() const {
  std::vector<BlockRange> holes;
  holes.reserve(holes_.size());
  for (const auto& [hole_end, first] : holes_) holes.push_back({first, hole_end});
  return holes;
}

}  // namespace espalier::buffer
