#include "wal/slot_table.h"

#include <algorithm>
#include <utility>

#include "base/invariant.h"
#include "wal/log_format.h"

namespace espalier::wal {

std::optional<std::uint64_t> SlotTable::slot_of(std::uint64_t segment) const {
  const auto found = slot_of_.find(segment);
  return found == slot_of_.end() ? std::nullopt : std::optional(found->second);
}

void SlotTable::grow_to(std::uint64_t count, std::uint64_t vouched) {
  while (slots() < count) {
    slots_.push_back({.vouched = vouched});
    free_.insert(free_.end(), slots() - 1);
  }
}

void SlotTable::assign_through(std::uint64_t segment) {
  for (; next_segment_ <= segment && !free_.empty(); ++next_segment_) {
    slot_of_.emplace(next_segment_, *free_.begin());
    free_.erase(free_.begin());
  }
}

void SlotTable::recycle_before(std::uint64_t segment, std::span<const SegmentRange> keep) {
  std::vector<SegmentRange> kept(keep.begin(), keep.end());
  std::ranges::sort(kept, {}, &SegmentRange::first);
  auto range = kept.begin();
  for (auto live = slot_of_.begin(); live != slot_of_.end() && live->first < segment;) {
    while (range != kept.end() && range->last < live->first) ++range;
    if (range != kept.end() && range->first <= live->first) {
      ++live;
    } else {
      free_.insert(live->second);
      live = slot_of_.erase(live);
    }
  }
}

std::uint64_t SlotTable::slots_to_vouch_for(std::uint64_t segment) const {
  return std::max({initial_slots, slot_of_.at(segment) + 1, slot_of(segment + 1).value_or(0) + 1});
}

bool SlotTable::note_write(std::uint64_t segment, bool fills_slot) {
  Slot& slot = slots_[slot_of_.at(segment)];
  // A segment's claim never falls, so once it has filled the slot, its latest claim is the highest.
  slot.vouched = std::max(fills_slot ? 0 : slot.vouched, slots_to_vouch_for(segment));
  return !std::exchange(slot.ever_written, true);
}

std::uint64_t SlotTable::least_slots(std::uint64_t needed_end) const {
  std::uint64_t least = initial_slots;
  for (const auto& [segment, slot] : slot_of_) {
    least = std::max({least, slot + 1, slots_[slot].vouched});
  }
  auto slot = free_.begin();
  for (std::uint64_t segment = next_segment_; segment < needed_end && slot != free_.end();
       ++segment) {
    least = std::max(least, *slot++ + 1);
  }
  return least;
}

std::vector<std::uint64_t> SlotTable::disputing(std::uint64_t count) const {
  std::vector<std::uint64_t> found;
  std::copy_if(free_.begin(), free_.lower_bound(count), std::back_inserter(found),
               [&](std::uint64_t slot) { return slots_[slot].vouched > count; });
  return found;
}

void SlotTable::shrink_to(std::uint64_t count) {
  for (; slots() > count; slots_.pop_back()) {
    const bool was_free = free_.erase(slots() - 1) == 1;
    INVARIANT(was_free);
  }
}

}  // namespace espalier::wal
