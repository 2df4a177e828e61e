// The allocation of the log file's slots to segments.
//
// A slot is live while it holds a segment that recovery or a rollback may read, or that is about to
// be written. Otherwise it is free. A segment takes the lowest free slot, so space that has been
// written before, which is quicker to sync, is used first, and the end of the file empties out
// after a peak.
//
// Every block vouches that the file has at least a certain number of slots, which is how recovery
// notices a truncated log. It believes any intact block, stale ones included. So the table keeps
// the highest such claim in each slot: the file may be cut only to a size that no block disputes.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <span>
#include <vector>

namespace espalier::wal {

/// The segments from `first` to `last`, both included.
struct SegmentRange {
  std::uint64_t first = 0;
  std::uint64_t last = 0;
};

/// Not thread-safe.
class SlotTable {
 public:
  explicit SlotTable(std::uint64_t first_segment) : next_segment_(first_segment) {}

  [[nodiscard]] std::uint64_t slots() const { return slots_.size(); }
  [[nodiscard]] std::uint64_t live_slots() const { return slot_of_.size(); }
  /// The first segment that has not been given a slot.
  [[nodiscard]] std::uint64_t next_segment() const { return next_segment_; }
  /// The first segment for which there is no slot unless the file grows or slots are recycled.
  [[nodiscard]] std::uint64_t end() const { return next_segment_ + free_.size(); }
  [[nodiscard]] std::optional<std::uint64_t> slot_of(std::uint64_t segment) const;
  [[nodiscard]] bool has_segment_before(std::uint64_t segment) const {
    return !slot_of_.empty() && slot_of_.begin()->first < segment;
  }

  /// Adds free slots. `vouched` is the most that any stale block in them may claim.
  void grow_to(std::uint64_t count, std::uint64_t vouched = 0);
  /// Gives slots to all segments up to and including this one, as far as there are free ones.
  void assign_through(std::uint64_t segment);
  /// Frees the slots of the segments before `segment`, except for those in `keep`.
  void recycle_before(std::uint64_t segment, std::span<const SegmentRange> keep);

  /// How many slots a block of this segment vouches for: its own, and that of the next segment.
  [[nodiscard]] std::uint64_t slots_to_vouch_for(std::uint64_t segment) const;
  /// Records a write of blocks of this segment, which may include its last block. Returns whether
  /// it is the first write ever to that slot.
  bool note_write(std::uint64_t segment, bool fills_slot);

  /// The fewest slots that the file can have while `end()` stays at or above `needed_end`, provided
  /// that the free slots which dispute that size are zeroed.
  [[nodiscard]] std::uint64_t least_slots(std::uint64_t needed_end) const;
  /// The free slots among the first `count` in which a stale block vouches for more than `count`.
  [[nodiscard]] std::vector<std::uint64_t> disputing(std::uint64_t count) const;
  void note_zeroed(std::uint64_t slot) { slots_[slot].vouched = 0; }
  /// Drops the slots from `count` on, which are all free.
  void shrink_to(std::uint64_t count);

 private:
  struct Slot {
    std::uint64_t vouched = 0;  ///< The highest claim of any block in it.
    bool ever_written = false;
  };

  std::vector<Slot> slots_;
  std::map<std::uint64_t, std::uint64_t> slot_of_;  // By segment, for the live slots.
  std::set<std::uint64_t> free_;
  std::uint64_t next_segment_;
};

}  // namespace espalier::wal
