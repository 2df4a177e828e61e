#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <vector>

namespace espalier::wal {

/// Which slot of the log file holds each segment. Every slot is given a segment in advance, so the
/// table also tells how far the log can run before the file must grow. Not thread-safe.
class SlotTable {
 public:
  explicit SlotTable(std::uint64_t first_segment) : first_(first_segment) {}

  [[nodiscard]] std::uint64_t slots() const { return ever_written_.size(); }
  /// The first segment that has no slot.
  [[nodiscard]] std::uint64_t end() const { return first_ + slot_of_.size(); }

  [[nodiscard]] std::optional<std::uint64_t> slot_of(std::uint64_t segment) const {
    if (segment < first_ || segment >= end()) return std::nullopt;
    return slot_of_[segment - first_];
  }

  void grow_to(std::uint64_t count) {
    for (std::uint64_t slot = slots(); slot < count; ++slot) {
      slot_of_.push_back(slot);
      ever_written_.push_back(false);
    }
  }

  /// Gives the slots of all segments before this one to segments still to come. They go ahead of
  /// the slots that were never written, which are slower to sync.
  void recycle_before(std::uint64_t segment) {
    if (segment <= first_) return;
    const auto kept = slot_of_.begin() + static_cast<std::ptrdiff_t>(segment - first_);
    const auto is_written = [this](std::uint64_t slot) -> bool { return ever_written_[slot]; };
    std::rotate(slot_of_.begin(), kept, std::find_if_not(kept, slot_of_.end(), is_written));
    first_ = segment;
  }

  /// Returns whether this is the first write to the slot.
  bool note_write(std::uint64_t slot) {
    const bool first = !ever_written_[slot];
    ever_written_[slot] = true;
    return first;
  }

 private:
  std::uint64_t first_;
  std::vector<std::uint64_t> slot_of_;
  std::vector<bool> ever_written_;
};

}  // namespace espalier::wal
