#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "engine/row/template_reader.h"

namespace espalier::engine::arrow {

/// The strings that a column's staged rows refer to. Those that came from the column's dictionary
/// can be found again by their ids, so that each is looked up and checked only once.
class StringPool {
 public:
  /// A string of the pool. Entries are numbered from 1, and entry 0 is an empty one for NULL.
  using Entry = std::uint32_t;
  static constexpr Entry null_entry = 0;
  /// This many bytes may be read from the start of any string, however short it is.
  static constexpr std::size_t readable_bytes = 32;

  StringPool() { clear(); }

  [[nodiscard]] Entry add(std::string_view bytes);
  /// The id must be positive, and not yet known.
  void remember(std::int64_t id, Entry entry);
  /// Returns null_entry if the id is not known, as zero never is.
  [[nodiscard]] Entry find(std::int64_t id) const { return slots_[slot_of(id)].entry; }
  void clear();

  /// The result is valid until the next add().
  [[nodiscard]] std::string_view operator[](Entry entry) const {
    return {bytes_.view().data() + bounds_[entry], bounds_[entry + 1] - bounds_[entry]};
  }
  [[nodiscard]] std::size_t entries() const { return bounds_.size() - 1; }
  [[nodiscard]] bool knows_ids() const { return known_ids_ > 0; }
  [[nodiscard]] std::size_t used_bytes() const {
    return bounds_.back() + (bounds_.size() * sizeof(std::size_t)) + (slots_.size() * sizeof(Slot));
  }

 private:
  struct Slot {
    std::int64_t id = 0;  // Zero in a free slot.
    Entry entry = null_entry;
  };

  /// Returns the slot that holds the id, or the free one where it would go.
  [[nodiscard]] std::size_t slot_of(std::int64_t id) const {
    const std::size_t mask = slots_.size() - 1;
    std::size_t at = (static_cast<std::uint64_t>(id) * 0x9e37'79b9'7f4a'7c15U) >> shift_;
    while (slots_[at].id != id && slots_[at].id != 0) at = (at + 1) & mask;
    return at;
  }
  void resize_slots(std::size_t count);

  TextBuffer bytes_;
  std::vector<std::size_t> bounds_;  // Entry i is bytes_ from bounds_[i] up to bounds_[i + 1].
  std::vector<Slot> slots_;          // Open addressing, at most half full.
  int shift_ = 0;                    // Leaves as many bits of a hash as select a slot.
  std::size_t known_ids_ = 0;
};

}  // namespace espalier::engine::arrow
